"""The families of instability, and the critical N that a case gives to each."""

from owns_hpc.case.settings import Case
from owns_hpc.case.turbulence import NEVER, QUIET, macks_n

FAMILIES = {
    "ts": "Tollmien-Schlichting",
    "stationary": "stationary crossflow",
    "travelling": "travelling crossflow",
    "mack": "Mack mode",
    "goertler": "Görtler vortices",
    "secondary": "waves on streaks",
}
_FIRST_MODE_MACH = 1.5  # above it, the Tollmien-Schlichting family goes by Mack's name for it


def family_name(family: str, edge_mach: float | None) -> str:
    return "first mode" if family == "ts" and (edge_mach or 0) > _FIRST_MODE_MACH else FAMILIES[family]


def critical_n(case: Case, family: str) -> float:
    output = case.output
    own = {"ts": output.critical_n_ts, "mack": output.critical_n_mack, "travelling": output.critical_n_travelling}
    own["goertler"] = output.critical_n_goertler
    crossflow = output.critical_n_crossflow if family in ("stationary", "travelling") else None
    stream = None
    # Roughness, and not the stream, starts the steady vortices.
    if output.turbulence and family not in ("stationary", "goertler"):
        is_quiet = family == "travelling" and output.turbulence < QUIET
        stream, crossflow = (NEVER, None) if is_quiet else (macks_n(output.turbulence), crossflow)
    return next(value for value in (own.get(family), crossflow, stream, output.critical_n) if value is not None)
