"""Which waves a sweep marches: those listed, or the unstable band."""

import numpy as np
from mpi4py import MPI

from owns_hpc.case.keys import Rule, convert
from owns_hpc.case.settings import RULES, Case, changed
from owns_hpc.errors import InputError
from owns_hpc.linalg.sharing.ranks import shared_map
from owns_hpc.modes.tracker import ModeTracker
from owns_hpc.operators.system import Wave
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.results.outcomes import WaveKey

MOST_CASES = 100_000
_LADDER = 1.25  # ratio between the values that are tested for instability
_CASES_A_RUNG = 3  # waves that are marched for each of those steps, so that the envelope is smooth
_PROBES = 6  # the fewest stations at which each value is tested
_PROBE_EVERY = 5  # of the stations at which modes are tracked
# Of omega that is tested, in units of the local thickness and speed: wider than any instability's.
_FREQUENCY_RANGE = (0.02, 8.0)
_BETA_RANGE = (0.1, 12.0)  # the same of beta


def parse_list(flag: str, rule: Rule, text: str) -> list[float]:
    """`1e-5,2e-5` or `start:stop:count`, each value checked by the rule."""
    if ":" not in text:
        return [convert(flag, rule, item) for item in text.split(",")]
    parts = text.split(":")
    if len(parts) != 3 or not parts[2].strip().isdecimal() or not 1 <= int(parts[2]) <= MOST_CASES:
        raise InputError(f"{flag} {text} must be a,b,c or start:stop:count, with a count from 1 to {MOST_CASES}.")
    start, stop = (convert(flag, rule, part) for part in parts[:2])
    return [float(f"{value:.15g}") for value in np.linspace(start, stop, int(parts[2]))]


def listed_values(case: Case, scaled: ScaledFlow, lists: dict[str, str]) -> list[list[float] | None]:
    """The values of f and of b, from the flags or the case. None stands for those that are to be found."""

    def in_scales(key: str, value: float) -> float:
        plane_wave = {"disturbance.f": 0.0, "disturbance.frequency": None, "disturbance.wavelength": None}
        plane_wave |= {"disturbance.m": None}
        alone = changed(case, plane_wave | {f"disturbance.{key}": value})
        return scaled.scales.scaled_wave(alone, scaled.flow.reynolds)[key not in ("f", "frequency")]

    axes: list[list[float] | None] = []
    for keys in (("f", "frequency"), ("b", "wavelength", "m")):
        key = next((key for key in keys if key in lists), None)
        own = [in_scales(key, value) for key in keys if (value := getattr(case.disturbance, key)) is not None]
        if key is None and keys[0] == "b":
            axes.append(own or [0.0])
        elif key is None:  # the case's own frequency holds only when b is swept
            axes.append(own if lists and own else None)
        elif lists[key].lower() == "auto":
            axes.append(None)
        else:
            flag = {"frequency": "--hertz"}.get(key, f"--{key}")
            axes.append([in_scales(key, value) for value in parse_list(flag, RULES[f"disturbance.{key}"], lists[key])])
    return axes


def listed_waves(f: list[float] | None, b: list[float] | None, paired: bool) -> list[WaveKey] | None:
    """The pairs of the two lists, or every combination, without repeats. None if some values are yet to be found."""
    if paired:
        if f is None or b is None or len(f) != len(b):
            raise InputError("--pairs needs two lists of the same length.")
        return list(dict.fromkeys(zip(f, b, strict=True)))
    if f is None or b is None:
        return None
    if len(f) * len(b) > MOST_CASES:
        raise InputError(f"the sweep has {len(f) * len(b)} cases, and the limit is {MOST_CASES}. Shorten the lists.")
    return list(dict.fromkeys((one_f, one_b) for one_b in b for one_f in f))


def choose_waves(
    case: Case, scaled: ScaledFlow, tracker: ModeTracker, lists: dict[str, str], paired: bool, comm: MPI.Intracomm
) -> list[WaveKey]:
    """The (f, b) of each case. `lists` holds the text of the flags given, by disturbance key. Collective."""
    f, b = listed_values(case, scaled, lists)
    if (waves := listed_waves(f, b, paired)) is not None:
        return waves
    if f is None and b is None:
        raise InputError("give --f auto too, to have both f and b found for you.")
    return [
        wave
        for fixed in dict.fromkeys(f or b or [])
        for wave in _unstable_band(case, scaled, tracker, fixed, f is None, comm)
    ]


def _unstable_band(
    case: Case, scaled: ScaledFlow, tracker: ModeTracker, fixed: float, along_f: bool, comm: MPI.Intracomm
) -> list[WaveKey]:
    """Waves across every rung of a wide ladder that is unstable somewhere, and one rung beyond."""
    flow = scaled.flow
    start, end = scaled.domain(case)
    inside = tracker.stations[tracker.stations > start][::-_PROBE_EVERY]
    places = np.append(inside, start) if len(inside) > _PROBES else np.geomspace(end, start, _PROBES)
    units = np.array([(flow.edge(x).u if along_f else flow.h3(x)) / flow.thickness(x) for x in places]) / flow.reynolds
    low, high = _FREQUENCY_RANGE if along_f else _BETA_RANGE
    rungs = np.arange(
        int(np.log(low * units.min()) / np.log(_LADDER)) - 1, int(np.log(high * units.max()) / np.log(_LADDER)) + 1
    )

    def pair(value: float) -> tuple[float, float]:
        unit_b = 1 / (flow.radius * flow.reynolds) if flow.radius else 0
        return (value, fixed) if along_f else (fixed, round(value / unit_b) * unit_b if unit_b else value)

    def unstable(rung: int) -> bool:
        f, b = pair(_LADDER**rung)
        if not f and not b:
            return False
        wave = Wave(f * flow.reynolds, b * flow.reynolds, case.disturbance.wall == "adiabatic")
        in_range = places[(low * units < _LADDER ** (rung + 1)) & (high * units > _LADDER ** (rung - 1))]
        return any(seed.mode.alpha.imag < 0 for x in in_range for seed in tracker.search(wave, float(x)))

    found = rungs[np.array(shared_map(comm, unstable, rungs.tolist()), bool)]
    steps = {
        _CASES_A_RUNG * int(rung) + offset for rung in found for offset in range(-_CASES_A_RUNG, _CASES_A_RUNG + 1)
    }
    return list(dict.fromkeys(pair(float(f"{_LADDER ** (step / _CASES_A_RUNG):.4g}")) for step in sorted(steps)))
