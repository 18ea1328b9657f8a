"""The plan of a nonlinear march: which harmonics there are, and a linear plan for each on common stations."""

from dataclasses import replace
from functools import partial

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import RealArray
from owns_hpc.case.planning_rules import DEFAULT_RULES, PlanningRules
from owns_hpc.case.settings import Case, changed
from owns_hpc.errors import InputError
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.memory import require_memory
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.modes.continuation import Track
from owns_hpc.modes.search import NoModeError
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.inlet import unit_wave
from owns_hpc.planning.plan import HarmonicNumber, Harmonics, Plan, inlet_state, make_plan
from owns_hpc.planning.reference_mode import ReferenceMode, reference_mode
from owns_hpc.planning.resolution import search_grid
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.timing import Costs

_STRONG = 1e-3  # an amplitude at which harmonics need a finer grid and shorter steps than one wave does
_RADIANS_A_STEP = 0.1  # of a wave relative to its carrier
_POLES = 40  # a typical order, for the memory that factors take
_INSULATED = 1e-3  # a wall is taken as adiabatic if its temperature gradient, in the inlet's scales, is below this
_MOST_SUBDIVISIONS = 8  # of the linear march's steps, which bounds the cost when the seeded waves differ much in speed
_STRONG_POINTS = 1.2  # the factor on ny for strong waves, whose harmonics have thinner layers
_NO_MODE = "the wave {} in nonlinear.waves has no mode to start from. Remove it."


def make_nonlinear_plan(
    case: Case, scaled: ScaledFlow, comm: MPI.Intracomm, costs: Costs, rules: PlanningRules = DEFAULT_RULES
) -> Plan:
    """The leading wave's plan, which holds the others. It is a linear march's while the wave is weak. Collective."""
    flow, highest = scaled.flow, [int(k) for k in case.nonlinear.harmonics or ()]
    seeds = {(int(m), int(n)): (size, sum(phase)) for m, n, size, *phase in case.nonlinear.waves or ()}
    f, b = scaled.scales.scaled_wave(case, flow.reynolds)
    mirrored = not flow.swept
    _check(seeds, f, b, mirrored)
    forced = _forced_harmonic(case, scaled, highest)
    sources = list(dict.fromkeys([*seeds, *([forced] if forced else [])]))
    shaped = next(iter(seeds)) if case.disturbance.profile else None
    count = (highest[0] + 1) * (highest[1] * (2 - mirrored) + 1)
    _check_memory(case, count, highest, case.grid.ny or 130, comm, estimate=True)
    numbers = _reachable(sources, highest, mirrored)
    leader = forced or max(seeds, key=lambda number: (number[0] > 0, seeds[number][0]))
    others = dict.fromkeys(f"disturbance.{key}" for key in ("frequency", "wavelength", "m"))
    modal = changed(case, {"disturbance.profile": None})
    alone = changed(
        case if leader == shaped else modal, others | {"disturbance.f": leader[0] * f, "disturbance.b": leader[1] * b}
    )
    keep_w = any(n for _, n in numbers)
    plan = make_plan(alone, scaled, comm, costs, keep_w=keep_w)

    def system_of(number: HarmonicNumber, like: System) -> System:
        wave = Wave(number[0] * f * flow.reynolds, number[1] * b * flow.reynolds, plan.system.wave.adiabatic)
        return replace(like, wave=wave)

    with costs.timing("mode search"):
        references = {leader: plan.reference} | {
            number: _reference(system_of(number, plan.reference.search), plan.x, number, comm, number != shaped)
            for number in seeds
            if number != leader
        }
    carriers = _locked_carriers(references, numbers, plan.track.x, mirrored)
    mismatch = max(np.abs(references[k].track.alpha(plan.track.x).real - carriers[k]).max() for k in sources)
    sizes = [(number, size) for number, (size, _) in seeds.items()] + [(leader, abs(case.forcing.amplitude))] * bool(
        forced
    )
    # A streak is up to about R times as strong as the vortex that lifts it.
    is_streak = rules.long_streak_steps and not (leader[0] or flow.swept or plan.reference.has_mode)
    strength = max(size * np.exp(references[number].track.growth[1].max()) for number, size in sizes)
    if finer := _finer(case, plan, strength * (flow.reynolds if is_streak else 1), mismatch, is_streak):
        plan = make_plan(changed(alone, finer), scaled, comm, costs, keep_w=keep_w)
    _check_memory(plan.case, len(numbers), highest, plan.system.grid.ny, comm, estimate=False)

    plans, quiet = [], Mode(0j, np.zeros(plan.system.pattern.size, complex))
    for number in numbers:
        system = replace(system_of(number, plan.system), absorbing=number != leader)
        if number == (0, 0):  # it is as steady as the base flow, so it has the same wall
            insulated = (
                case.flow.wall == "adiabatic"
                and abs(np.ravel(flow.profile(plan.x[0], np.zeros(1)).fields["T"].y)[0]) < _INSULATED
            )
            system = replace(system, wave=Wave(0.0, 0.0, bool(insulated)), absorbing=False)
        inlet, own_waves = quiet, tuple[complex, ...]()
        if number in seeds:
            own = case if number == shaped else modal
            mode = on_root(comm, partial(_unit_inlet, own, system, references[number], float(plan.x[0]), number))
            inlet = Mode(mode.alpha, mode.vector * seeds[number][0] * np.exp(1j * np.radians(seeds[number][1])))
            own_waves = (mode.alpha,)
        reference = ReferenceMode(
            system_of(number, plan.reference.search), Track(references[leader].track.x, carriers[number] + 0j)
        )
        locked = replace(plan, system=system, reference=reference, inlet=inlet, own_waves=own_waves, forcing=None)
        plans.append(replace(plan, inlet=inlet if number in seeds else plan.inlet) if number == leader else locked)
    harmonics = Harmonics(
        numbers, plans, numbers.index(leader), mirrored, [numbers.index(number) for number in sources]
    )
    resolved = {key: getattr(plan.case, key) for key in ("grid", "march", "output")}
    return replace(plans[harmonics.leader], case=replace(case, **resolved), harmonics=harmonics)


def _check(seeds: dict[HarmonicNumber, tuple[float, float]], f: float, b: float, mirrored: bool) -> None:
    for (m, n), (_, phase) in seeds.items():
        if (m and not f) or (n and not b):
            raise InputError(
                f"nonlinear.waves has the wave ({m}, {n}), but disturbance.{'f' if m and not f else 'b'} is 0. "
                "Give that a value, or set the multiple to 0."
            )
        if mirrored and (n < 0 or (m == 0 and phase % 180)):
            raise InputError(
                f"without sweep, each wave comes with its mirror image, so ({m}, {n}) in nonlinear.waves must have "
                "n of 0 or more, and if m is 0, a phase of 0 or 180."
            )


def _forced_harmonic(case: Case, scaled: ScaledFlow, highest: list[int]) -> HarmonicNumber | None:
    """That of the case's own f and b, if it has a forcing."""
    forcing = case.forcing
    if not forcing.kind:
        return None
    wave = scaled.wave(case)
    m, n = int(wave.omega != 0), int(wave.beta != 0)
    if m > highest[0] or n > highest[1]:
        raise InputError(
            f"the forcing has the case's own f and b, so it drives the harmonic ({m}, {n}), but nonlinear.harmonics is "
            f"{highest}. Raise that, or set disturbance.{'f' if m > highest[0] else 'b'} to 0."
        )
    is_w, amplitude = forcing.variable == "w" and forcing.kind != "roughness", complex(forcing.amplitude)
    symmetric = "without sweep a nonlinear march is symmetric about z = 0, so"
    if not scaled.flow.swept and is_w and not n:
        raise InputError(f"{symmetric} a plane wave has no w to force. Give disturbance.b, or force u, v or t.")
    if not scaled.flow.swept and not m and (amplitude.real if is_w else amplitude.imag):
        fix = f"[0, {abs(amplitude):g}]" if is_w else f"{abs(amplitude):g}"
        raise InputError(
            f"{symmetric} a steady forcing of w must be imaginary, and any other real. Set forcing.amplitude = {fix}."
        )
    return m, n


def _unit_inlet(case: Case, system: System, reference: ReferenceMode, x: float, number: HarmonicNumber) -> Mode:
    if number[0] and not (reference.has_mode or case.disturbance.profile):
        raise InputError(_NO_MODE.format(number))
    mode = inlet_state(case, system, reference, x, quiet=False)
    return Mode(mode.alpha, unit_wave(system, mode.vector, not system.flow.swept)) if case.disturbance.profile else mode


def _reachable(seeds: list[HarmonicNumber], highest: list[int], mirrored: bool) -> list[HarmonicNumber]:
    """The harmonics that sums and differences of the seeds give. Each stands for its conjugate too."""
    steps = {(way * m, way * side * n) for m, n in seeds for way in (1, -1) for side in (1, -1 if mirrored else 1)}
    found, new = {(0, 0)}, {(0, 0)}
    while new:
        reached = {(m + dm, n + dn) for m, n in new for dm, dn in steps}
        new = {(m, n) for m, n in reached if abs(m) <= 2 * highest[0] and abs(n) <= 2 * highest[1]} - found
        found |= new
    kept = ((m, n) for m, n in found if 0 <= m <= highest[0] and abs(n) <= highest[1])
    return sorted((m, n) for m, n in kept if n >= 0 or (m and not mirrored))


def _reference(
    search: System, x: RealArray, number: HarmonicNumber, comm: MPI.Intracomm, needs_mode: bool
) -> ReferenceMode:
    start, end = float(x[0]), float(x[-1])
    try:
        return reference_mode(
            replace(search, grid=search_grid(search.flow, search.wave, start, end), sponge=None),
            start,
            end,
            None,
            comm,
            needs_mode,
        )
    except NoModeError:
        raise InputError(_NO_MODE.format(number)) from None


def _locked_carriers(
    references: dict[HarmonicNumber, ReferenceMode], numbers: list[HarmonicNumber], x: RealArray, mirrored: bool
) -> dict[HarmonicNumber, RealArray]:
    """m a + n c, so that a product of harmonics falls on the carrier of their sum. The first references set a and c."""
    rows: list[tuple[int, int]] = []
    values = []
    for (m, n), reference in references.items():
        if np.linalg.matrix_rank([*rows, (m, n * (not mirrored))]) > len(rows):
            rows.append((m, n * (not mirrored)))
            values.append(reference.track.alpha(x).real)
    a, c = np.linalg.pinv(np.array(rows, float)) @ values if rows else (0 * x, 0 * x)
    return {(m, n): m * a + n * c for m, n in numbers}


def _finer(case: Case, plan: Plan, strength: float, mismatch: float, is_streak: bool) -> dict[str, object]:
    """What the case leaves open is chosen for one weak wave, and strong ones need more.

    A streak with no mode grows slowly and has no waves along x, so it needs only the finer grid.
    """
    finer: dict[str, object] = {}
    parts = max(
        1 + (strength > _STRONG and not is_streak),
        min(np.diff(plan.x).max() * mismatch / _RADIANS_A_STEP, _MOST_SUBDIVISIONS),
    )
    if case.march.nx is None and parts > 1:
        finer |= {"march.nx": int(parts * (len(plan.x) - 1)) + 1, "march.spacing": plan.case.march.spacing}
    if case.grid.ny is None and strength > _STRONG:
        grid = plan.system.grid
        finer |= {"grid.ny": int(_STRONG_POINTS * grid.ny), "grid.y_half": grid.y_half, "grid.y_max": grid.y_max}
    return finer


def _check_memory(case: Case, count: int, highest: list[int], ny: int, comm: MPI.Intracomm, estimate: bool) -> None:
    """Before the harmonics are listed, a quarter of those that there may be is counted."""
    count, points = max(count // (4 if estimate else 1), 1), (3 * highest[0] + 1) * (3 * highest[1] + 1)
    factors = 16 * ny * 125 * (_POLES + 20) * count / comm.size
    physical = 8 * points * (2 * ny * 200 / comm.size + 12 * count)
    fields = 3 * 80 * ny * 100 * count * (comm.rank == 0 and case.output.field_stride != 0)
    what = f"a nonlinear march with harmonics up to {highest}"
    require_memory(comm, factors + physical + fields, what, "Lower nonlinear.harmonics, or use more nodes.")
