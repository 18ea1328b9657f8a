"""The functions that `owns_hpc` exports."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from owns_hpc.case.settings import Case
from owns_hpc.case.warnings import coded
from owns_hpc.errors import InputError, NumericalError
from owns_hpc.files import loading
from owns_hpc.heap import keep_freed_memory
from owns_hpc.results.march import Result, read_result_file
from owns_hpc.results.studies import GainMap, Neutral, Optimal, Receptivity
from owns_hpc.results.sweep import Sweep
from owns_hpc.results.transition import Transition
from owns_hpc.threads import held_threads

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Source = Case | str | os.PathLike[str] | Mapping[str, Any]
Values = Sequence[float] | float | str | None
_Value = TypeVar("_Value")


def load_case(source: Source, overrides: Mapping[str, Any] | None = None) -> Case:
    """Read and check a case.

    Parameters
    ----------
    source
        A TOML or HDF5 file, the name of an example, a dictionary of sections, or another case.
    overrides
        Values by dotted name, such as ``{"march.nx": 400}``. None takes a key back to its default.

    Raises
    ------
    InputError
        With the key that is wrong, and the fix.
    """
    return loading.load(source, overrides or {})


def run(
    source: Source, overrides: Mapping[str, Any] | None = None, *, verify: bool = False, comm: "Intracomm | None" = None
) -> Result:
    """March a case and return its curves. Nothing is written; warnings are issued as `UserWarning`.

    Parameters
    ----------
    source, overrides
        As for `load_case`.
    verify
        Also refine each setting in turn, and put the error bars in `Result.error_bars`.
    comm
        The ranks that share the march, all of which must call this. By default, this process alone.

    Raises
    ------
    InputError
        If the case is wrong.
    NumericalError
        If the march fails. Its `partial` attribute holds the stations before the failure, if any.
    """
    from owns_hpc.studies.simulation import simulate
    from owns_hpc.studies.verification import with_error_bars

    with _working(comm) as ranks:
        case = _on_root(ranks, lambda: load_case(source, overrides))
        result = simulate(case, ranks)
        if verify and result.status == "complete":
            result = with_error_bars(case, result, ranks)
    _warn(ranks, result.warnings)
    if result.status != "complete":
        error = NumericalError(result.message)
        error.partial = result
        raise error
    return result


def run_sweep(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    f: Values = None,
    b: Values = None,
    hertz: Values = None,
    wavelength: Values = None,
    m: Values = None,
    pairs: bool = False,
    comm: "Intracomm | None" = None,
) -> Sweep:
    """March many waves, and return their curves and envelope. A wave that fails is warned of, and the rest go on.

    Parameters
    ----------
    source, overrides, comm
        As for `run`. The case needs no wave and no `march.r_start`.
    f, hertz
        The frequencies, as omega / R or in hertz: numbers, or "auto" for the unstable band, which is the default.
    b, wavelength, m
        The spanwise wavenumbers, as beta / R, as wavelengths in metres, or as waves round a body; or "auto".
    pairs
        Pair the two lists item by item, instead of crossing them.
    """
    from owns_hpc.studies.envelopes.sweep import prepare_sweep, run_waves
    from owns_hpc.studies.envelopes.sweep_review import oblique_warning, wave_warnings
    from owns_hpc.studies.field_check import check_envelope

    lists = _lists(f=f, frequency=hertz, b=b, wavelength=wavelength, m=m)
    with _working(comm) as ranks:
        case = _on_root(ranks, lambda: loading.load(source, overrides or {}, needs_wave=False))
        marcher, notices = prepare_sweep(case, lists, pairs, ranks)
        run_waves(marcher, ranks)
        sweep = marcher.sweep
        notices += check_envelope(sweep, marcher.scaled, ranks).warnings
        sweep.warnings = coded([*notices, *wave_warnings(sweep, failures=True), *oblique_warning(marcher, ranks)])
    _warn(ranks, sweep.warnings)
    return sweep


def run_transition(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    mach: float | None = None,
    reynolds: float | None = None,
    temperature: float | None = None,
    chord: float | None = None,
    sweep: float | None = None,
    section: str | os.PathLike[str] | None = None,
    side: str | None = None,
    slice: int | None = None,
    element: int | None = None,
    gas: str | None = None,
    turbulence: float | None = None,
    alpha: Values = None,
    cl: Values = None,
    comm: "Intracomm | None" = None,
) -> Transition | Any:
    """Find where each side turns turbulent. It returns a `Transition`, or for several `alpha` or `cl`, a list of them.

    Parameters
    ----------
    source, overrides, comm
        As for `run`, but `source` may also be a table of pressures, which then needs `mach` and `reynolds`.
    mach, reynolds
        Those of the stream normal to the leading edge. The Reynolds number is formed with the chord.
    temperature, chord, sweep
        The stream's temperature in K, the chord in metres, and the sweep in degrees.
    section
        A file of coordinates, for a table that has no y.
    side
        "upper", "lower" or "both", which is the default.
    slice, element
        Which of several in the table, counted from 1.
    gas
        "air", "nitrogen", "helium" or "water".
    turbulence
        That of the stream, in per cent. It sets the critical N.
    alpha, cl
        Incidences in degrees, or lift coefficients: a number, a list, or text such as "0:8:9". `source` is then a file
        of coordinates or a name such as "naca2412". A point that does not converge has no sides, and a `failure`.
    """
    from owns_hpc.studies.envelopes.sides import StreamFlags, case_of, sides_of, study_cases

    given = StreamFlags(mach, reynolds, temperature, chord, sweep, section, slice, element, gas, turbulence)
    notices, listed = list[str](), cl if alpha is None else alpha
    with _working(comm) as ranks:
        if listed is None:
            case = _on_root(ranks, lambda: case_of(source, overrides or {}, given))
            sides = _on_root(ranks, lambda: sides_of(case, side))
            studies = study_cases([(case, sides, None)], ranks, notices.append) or []
        else:
            from owns_hpc.studies.envelopes.coordinates import operating_points, study_points

            points = _on_root(ranks, lambda: operating_points(source, overrides or {}, given, alpha, cl, side))
            studies = study_points([(point, None) for point in points], ranks, notices.append) or []
    for study in studies:
        title = f"{study.case.output.title}, " * (len(studies) > 1)
        notices += [f"{title}{name}: {text}" for name, own in study.sides.items() for text in own.warnings]
        notices += [title + study.failure] * bool(study.failure)
    _warn(ranks, notices)
    return studies if len(studies) > 1 else studies[0]


def run_neutral(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    f: Values = None,
    hertz: Values = None,
    comm: "Intracomm | None" = None,
) -> Neutral:
    """Map local theory's growth rate over R_delta and f, and find the neutral curve and the critical point.

    Parameters
    ----------
    source, overrides, comm
        As for `run`. The case's own b or m is kept, and its f is not used.
    f, hertz
        The frequencies. Without them, the unstable band.
    """
    from owns_hpc.studies.neutral import neutral_curve

    with _working(comm) as ranks:
        case = _on_root(ranks, lambda: loading.load(source, overrides or {}, needs_wave=False))
        found = neutral_curve(case, _lists(f=f, frequency=hertz), ranks)
    _warn(ranks, found.warnings)
    return found


def run_receptivity(
    source: Source, overrides: Mapping[str, Any] | None = None, *, comm: "Intracomm | None" = None
) -> Receptivity:
    """Find the response at the outlet to forcing anywhere on the wall, as a `Receptivity`.

    Parameters
    ----------
    source, overrides, comm
        As for `run`.
    """
    from owns_hpc.studies.receptivity import receptivity

    with _working(comm) as ranks:
        found = receptivity(_on_root(ranks, lambda: load_case(source, overrides)), ranks)
    _warn(ranks, found.warnings)
    return found


def run_optimal(
    source: Source, overrides: Mapping[str, Any] | None = None, *, comm: "Intracomm | None" = None
) -> Optimal:
    """Find the largest gains of one wave, with their inputs and responses, as an `Optimal`.

    Parameters
    ----------
    source, overrides, comm
        As for `run`.
    """
    from owns_hpc.studies.optimal import optimal

    with _working(comm) as ranks:
        found = optimal(_on_root(ranks, lambda: load_case(source, overrides)), ranks)
    _warn(ranks, found.warnings)
    return found


def run_gain_map(
    source: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    f: Values = None,
    b: Values = None,
    hertz: Values = None,
    wavelength: Values = None,
    m: Values = None,
    comm: "Intracomm | None" = None,
) -> GainMap:
    """Find the largest gains of every pair from a list of frequencies and one of wavenumbers, as a `GainMap`.

    Parameters
    ----------
    source, overrides, comm
        As for `run`.
    f, hertz
        The frequencies, as omega / R or in hertz. Without them, the case's own.
    b, wavelength, m
        The spanwise wavenumbers, as beta / R, as wavelengths in metres, or as waves round a body.
    """
    from owns_hpc.studies.optimal import gain_map

    lists = _lists(f=f, frequency=hertz, b=b, wavelength=wavelength, m=m)
    with _working(comm) as ranks:
        found = gain_map(_on_root(ranks, lambda: loading.load(source, overrides or {}, needs_wave=False)), lists, ranks)
    _warn(ranks, found.warnings)
    return found


def read_result(path: str | os.PathLike[str]) -> Result:
    """Read a march's file into a `Result`.

    Parameters
    ----------
    path
        A file that the command `march` or `Result.save` wrote, in any released format.
    """
    return read_result_file(Path(path))


def read_study(path: str | os.PathLike[str]) -> Any:
    """Read the file of any other study, into what the function that runs that study returns.

    Parameters
    ----------
    path
        A file that a command or a result's `save` wrote, in any released format.
    """
    from owns_hpc.results.kinds import read_any

    return read_any(Path(path))


def _lists(**given: Values) -> dict[str, str]:
    """As the flags would give them, by the disturbance's key."""
    lists = {
        key: values if isinstance(values, str) else ",".join(repr(float(value)) for value in np.ravel(values))
        for key, values in given.items()
        if values is not None
    }
    if any(len(set(lists) & same) > 1 for same in ({"f", "frequency"}, {"b", "wavelength", "m"})):
        raise InputError("give only one of f and hertz, and only one of b, wavelength and m.")
    return lists


@contextmanager
def _working(comm: "Intracomm | None") -> Iterator["Intracomm"]:
    from mpi4py import MPI

    keep_freed_memory()
    with held_threads():
        yield comm or MPI.COMM_SELF


def _on_root(ranks: "Intracomm", work: Callable[[], _Value]) -> _Value:
    from owns_hpc.linalg.sharing.ranks import on_root

    return on_root(ranks, work)


def _warn(ranks: "Intracomm", messages: Iterable[str]) -> None:
    for message in coded(messages) if ranks.rank == 0 else ():
        issued = UserWarning(str(message))
        issued.code = message.code  # type: ignore[attr-defined]
        warnings.warn(issued, stacklevel=3)
