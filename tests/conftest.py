import os

import pytest
from hypothesis import HealthCheck, settings

from owns_hpc.threads import hold_threads

hold_threads()
os.environ.setdefault("OMPI_MCA_ess_singleton_isolated", "1")
os.environ.setdefault("OMPI_MCA_mpi_yield_when_idle", "1")  # there are more ranks than cores
os.environ.setdefault("OMPI_MCA_hwloc_base_binding_policy", "none")  # and another test may hold one of the cores
os.environ["PIP_NO_INDEX"] = "1"  # clusters have no package index
pytest.register_assert_rewrite("support")

settings.register_profile(
    "quick", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport():
    """pytest-mpi skips in silence without --with-mpi or with too few ranks, so every skip counts as a failure."""
    report = (yield).get_result()
    if report.skipped:
        report.outcome, report.longrepr = "failed", f"no test may be skipped: {report.longrepr}. Use `make test`."


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder, with a small case in it."""
    from support import SMALL_TOML

    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.toml").write_text(SMALL_TOML)
    return tmp_path
