"""One BLAS thread a rank, unless the user says otherwise. Private."""

import os

_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "BLIS_NUM_THREADS")


def user_chose_threads() -> bool:
    return any(os.environ.get(name) for name in _VARIABLES)


def default_to_one_thread() -> None:
    """Takes effect only before NumPy is imported."""
    if not user_chose_threads():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))
