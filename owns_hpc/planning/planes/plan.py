"""The plan of a march on cross-planes: its symmetry, mode, grid and stations."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.case.planning_rules import DEFAULT_RULES
from owns_hpc.case.settings import Case, changed
from owns_hpc.errors import InputError
from owns_hpc.linalg.eigen import Mode
from owns_hpc.linalg.sharing.teams import Teams
from owns_hpc.modes.continuation import Track
from owns_hpc.modes.planes.local import PlaneProblem
from owns_hpc.modes.planes.search import PlaneMode, extended, find_modes, mode_near, modes_at, probes
from owns_hpc.modes.search import NoModeError
from owns_hpc.operators.planes.span import Span, reduced
from owns_hpc.operators.planes.states import peak_velocity
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.operators.system import System, Wave
from owns_hpc.planning.forcing import make_forcing
from owns_hpc.planning.plan import FEWEST_MARCHED, Plan, check_curvature, make_plan, plan_stations, with_resolution
from owns_hpc.planning.planes.inputs import inlet_on_plane, input_symmetry
from owns_hpc.planning.planes.memory import share_poles
from owns_hpc.planning.planes.resolution import choose_plane, lost_mode, search_plane, search_points
from owns_hpc.planning.reference_mode import ReferenceMode, drifting_mode
from owns_hpc.planning.resolution import GridErrors, grid_from, grid_without_mode, needs_fading, search_grid
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.planning.stations import DEFAULT_TOLERANCE, StepLimit
from owns_hpc.planning.step_limits import step_limits
from owns_hpc.timing import Costs

_STEP_CARE = 1.5  # times the stations of a line: modes lie closer, and marching again would cost more than this
_TURN_A_STEP = 0.027  # radians by which a mode's shape may change in a step, at the default tolerance
_LIMIT_DIGITS = 3  # of a step limit that follows from the mode, on which teams agree to about eight
_INLET_TOLERANCE = 1e-9  # relative, of the inlet's eigenvalue
_SAME_SHAPE = 0.8  # the modal correlation below which an iteration has found another mode than the tracked one
_CROWDED_DECAY = 0.3  # in the log of the amplitude: the most that a mode with rivals is marched through
_INPUT_SPEEDS = (0.35, 0.5, 0.7, 1.0)  # over the stream's: they span those of the layer's waves
_SPARE_NZ = 1.5  # with no mode to judge by, the factor on the search's points along z


def _domain(case: Case, scaled: ScaledFlow) -> tuple[float, float]:
    """One station with no outlet named is the inlet alone, so nothing is sought behind it."""
    start, end = scaled.domain(case)
    return start, start if case.march.nx == 1 and not (case.march.r_end or case.march.to_metres) else end


def plane_modes(case: Case, scaled: ScaledFlow, comm: MPI.Intracomm, costs: Costs) -> list[PlaneMode]:
    """The modes that a case could march, the most amplified first. Collective."""
    systems, (start, end) = _search_systems(case, scaled), _domain(case, scaled)
    if case.grid.ny or case.grid.nz:  # refuse what cannot fit before any work is done
        given = systems[0].on_grid(grid_from(case.grid, systems[0].grid), case.grid.nz or systems[0].span.nz)
        share_poles(given, comm, case.projector.solver or "", case.projector.ranks_per_pole)
    with costs.timing("mode search"), teams_for(case, systems[0], comm) as teams:
        if case.disturbance.alpha is None:
            return find_modes(systems, probes(systems[0].streaks, start, end), teams)
        return [mode_near(systems, case.disturbance.alpha, start, teams)]


def fastest_growth(case: Case, scaled: ScaledFlow) -> float:
    """The highest rate that one rank finds in a quick search: halfway, at the outlet, and at the strongest streaks."""
    systems, (start, end) = _search_systems(case, scaled), _domain(case, scaled)
    x, streaks = probes(systems[0].streaks, start, end), systems[0].streaks
    places = {float(x[np.interp(x, streaks.x, streaks.amplitudes).argmax()]), float(x[len(x) // 2]), end}
    with closing(Teams(MPI.COMM_SELF, 1)) as alone:
        found = (modes_at(PlaneProblem(system, place, alone)) for place in sorted(places) for system in systems)
        return max((-pair.mode.alpha.imag for pairs in found for pair in pairs), default=0.0)


def make_plane_plan(
    case: Case,
    scaled: ScaledFlow,
    comm: MPI.Intracomm,
    costs: Costs,
    modes: list[PlaneMode] | None = None,
    resumed: float | None = None,
) -> Plan:
    """The plan that marches the first of `modes`, which are sought if they are not given. Collective.

    `resumed` is the x at which a checkpoint's march began.
    """
    assert scaled.streaks is not None
    if not scaled.streaks.count:
        return _uniform_plan(case, scaled, comm, costs, resumed)
    needs_mode = not (case.forcing.kind or case.disturbance.profile) or case.disturbance.alpha is not None
    with suppress(*[NoModeError] * (not needs_mode)):
        modes = modes or plane_modes(case, scaled, comm, costs)
    modes = modes or []
    for first in range(len(modes)):
        with suppress(*[NoModeError] * (first < len(modes) - 1 or not needs_mode)):
            plan = _plan_of(case, scaled, comm, costs, modes[first:], resumed)
            return replace(plan, lost_modes=tuple(modes[:first]))
    return replace(_plan_of(case, scaled, comm, costs, [], resumed), lost_modes=tuple(modes))


def _plan_of(
    case: Case, scaled: ScaledFlow, comm: MPI.Intracomm, costs: Costs, modes: list[PlaneMode], resumed: float | None
) -> Plan:
    """Raises `NoModeError` if the first of the modes is one that only the search's grid has."""
    (start, end), from_mode = _domain(case, scaled), not (case.forcing.kind or case.disturbance.profile)
    if not modes:
        begin, (plane, errors, reference) = start, _without_mode(case, scaled)
    else:
        with costs.timing("mode search"), teams_for(case, modes[0].search, comm) as teams:
            mode = extended(modes[0], np.array([start, end]), teams)
        modes = [mode, *modes[1:]]
        reference = ReferenceMode(mode.search.line, mode.track)
        begin = _start(reference, start, modes) if from_mode and case.march.method != "lst" else start
        begin = begin if resumed is None else resumed * (1 - 1e-9)
        judged = mode.track.between(max(begin, start), end).while_alive()
        with costs.timing("grid choice"), teams_for(case, mode.search, comm) as teams:
            plane, errors, mode = choose_plane(case.grid, mode, judged, case.march.tolerance, teams)
        reference = replace(reference, track=mode.track)
    plane = replace(plane, line=replace(plane.line, absorbing=not from_mode))
    share_poles(plane, comm, case.projector.solver or "", case.projector.ranks_per_pole)
    if not plane.line.fading:
        check_curvature(scaled.flow, plane.grid.y_max, start, end)
    forcing = make_forcing(case, plane.line, (start, end), scaled.scales.length)
    limits = [
        _rounded(own) for own in step_limits(case, plane.line, reference, forcing, None, start, end, DEFAULT_RULES)
    ]
    if reference.has_mode and case.march.method != "lst":
        limits += _shape_limits(mode, case.march.tolerance)
    finer = changed(case, {"march.tolerance": case.march.tolerance / _STEP_CARE**2})
    x, wanted_steps, spacing = plan_stations(finer, plane.line, reference, limits, start, end)
    case = with_resolution(case, plane.grid, len(x), spacing)
    case = changed(case, {"grid.nz": plane.span.nz, "disturbance.symmetry": plane.span.symmetry})
    first = int(np.clip(np.searchsorted(x, begin), 0, max(len(x) - FEWEST_MARCHED, 0)))
    with costs.timing("inlet mode"):
        alpha = complex(reference.track.alpha(x[first]))
        if from_mode:
            inlet = _inlet_mode(case, plane, reference.track, float(x[first]), comm)
        else:
            inlet = Mode(alpha, inlet_on_plane(case, plane, float(x[first])))
    if inlet.vector.any() and not peak_velocity(plane, inlet.vector) and case.output.measure == "u_max":
        case = changed(case, {"output.measure": "energy"})  # u starts from nothing, so it has no N-factor
    lead_in = x[: first + 1] if first else x[:0]
    return Plan(
        case,
        plane.line,
        reference,
        x[first:],
        wanted_steps[first:],
        inlet,
        errors,
        forcing,
        lead_in,
        own_waves=() if from_mode else _input_waves(plane, start),
        plane=plane,
        modes=tuple(modes),
    )


def _input_waves(plane: PlaneSystem, x: float) -> tuple[complex, ...]:
    """An input starts the waves of its own harmonic, and not only the mode. The filter must be exact on them too."""
    line, span = plane.line, plane.span
    sideways = 0.0 if span.symmetry else span.floquet * plane.streaks.phase(x, 1) / span.beta
    return tuple(complex(sideways + line.wave.omega.real / (speed * line.flow.edge(x).u)) for speed in _INPUT_SPEEDS)


def _start(reference: ReferenceMode, inlet: float, modes: list[PlaneMode]) -> float:
    """Damped modes crowd together on a plane, and a march among them passes from one to another.

    So if other modes grow as well, the march starts shortly ahead of its own mode's neutral point.
    """
    track, symmetry = reference.track, modes[0].search.span.symmetry
    has_rival = any(mode.search.span.symmetry == symmetry and mode.strength[1] > 0 for mode in modes[1:])
    if not (has_rival and track.n_factor() and reference.decay_from(inlet) > _CROWDED_DECAY):
        return max(reference.safe_start(inlet), float(track.x[0]))
    (x, logs, _), neutral = track.growth, track.neutral_point()
    return float(x[(x < neutral) & (logs > np.interp(neutral, x, logs) + _CROWDED_DECAY / 2)].max(initial=x[0]))


@contextmanager
def teams_for(case: Case, system: PlaneSystem, comm: MPI.Intracomm) -> Iterator[Teams]:
    """For eigenvalue problems. A rank solves one alone if it can. Collective."""
    least = case.projector.ranks_per_pole
    try:
        size = share_poles(system, comm, "band" if least == 1 else "mumps", least).ranks_per_pole
    except InputError:
        size = share_poles(system, comm, case.projector.solver or "", least).ranks_per_pole
    with closing(Teams(comm, size)) as teams:
        yield teams


def _search_systems(case: Case, scaled: ScaledFlow) -> list[PlaneSystem]:
    """One for each symmetry that the case leaves open."""
    flow, streaks, (start, end) = scaled.flow, scaled.streaks, _domain(case, scaled)
    assert streaks is not None
    f, b = scaled.scales.scaled_wave(case, flow.reynolds)
    if not f:
        raise InputError('kind = "planes" follows travelling waves, so disturbance.f must be above 0.')
    floquet, chosen = reduced(b * flow.reynolds, streaks.beta), case.disturbance.symmetry
    can_mirror = streaks.symmetric and floquet in (0, streaks.beta / 2)
    if chosen and not streaks.symmetric:
        raise InputError(f'the flow has no mirror plane, so no wave is "{chosen}". Remove disturbance.symmetry.')
    if chosen and not can_mirror:
        raise InputError(
            f"a wave is {chosen} only if disturbance.b is 0 or half of the flow's own, which is "
            f"{streaks.beta / (2 * flow.reynolds):.7g}. Change it, or remove disturbance.symmetry."
        )
    if chosen or not can_mirror:
        symmetries = [chosen]
    elif case.forcing.kind or case.disturbance.profile:
        symmetries = [input_symmetry(case, b)]
    else:
        symmetries = ["sinuous", "varicose"]
    wave = Wave(f * flow.reynolds, floquet, case.disturbance.wall == "adiabatic")
    grid, nz = search_plane(case.grid, search_grid(flow, wave, start, end), search_points(streaks, start, end))
    fading = needs_fading(flow, case.grid.y_max or grid.y_max, start, end)
    spans = [Span(streaks.beta, floquet, nz, streaks.count, symmetry) for symmetry in symmetries]
    if any(span.absent[-1].all() for span in spans):
        raise InputError(f"grid.nz is {nz}, which leaves no room for a sinuous wave. Raise it, or leave it out.")
    lines = [System(flow, replace(wave, beta=span.longest), grid, keep_w=True, fading=fading) for span in spans]
    return [PlaneSystem(line, streaks, span, b * flow.reynolds) for line, span in zip(lines, spans, strict=True)]


def _without_mode(case: Case, scaled: ScaledFlow) -> tuple[PlaneSystem, GridErrors, ReferenceMode]:
    search, (start, end) = _search_systems(case, scaled)[0], _domain(case, scaled)
    line = search_grid(scaled.flow, search.line.wave, start, end)
    grid = grid_without_mode(case.grid, line, case.march.tolerance, scaled.flow.edge(start).mach)
    plane = search.on_grid(grid, case.grid.nz or 2 * int(_SPARE_NZ * search.span.nz / 2))
    return plane, GridErrors(0, start, 0, start), drifting_mode(search.line, start, end)


def _uniform_plan(case: Case, scaled: ScaledFlow, comm: MPI.Intracomm, costs: Costs, resumed: float | None) -> Plan:
    """With nothing to join the harmonics, the modes are those of a line, and so is their plan."""
    assert scaled.streaks is not None
    if case.disturbance.symmetry:
        raise InputError(
            "the flow is uniform along z, so it has no streak to be symmetric about. Remove disturbance.symmetry."
        )
    plan = make_plan(case, scaled, comm, costs, keep_w=True, resumed=resumed)
    if plan.system.sponge or plan.system.grid.contour_from:
        raise InputError(
            'this mode radiates sound, which planes cannot absorb. The flow is uniform: use kind = "profiles".'
        )
    beta = plan.system.wave.beta
    plane = PlaneSystem(plan.system, scaled.streaks, Span(scaled.streaks.beta, beta, case.grid.nz or 1, 0), beta)
    share_poles(plane, comm, case.projector.solver or "", case.projector.ranks_per_pole)
    state = np.zeros(plane.shape, complex)
    state[..., 0] = plan.inlet.vector.reshape(plan.system.shape)
    case = changed(plan.case, {"grid.nz": plane.span.nz})
    return replace(plan, case=case, plane=plane, inlet=Mode(plan.inlet.alpha, state.ravel()))


def _rounded(limit: StepLimit) -> StepLimit:
    """A mode's last digits depend on the team that found it. The stations must not, or a restart would be refused."""
    length, step = (float(f"{value:.{_LIMIT_DIGITS}g}") for value in (limit.end - limit.start, limit.step))
    return StepLimit(limit.start, limit.start + length, step)


def _shape_limits(mode: PlaneMode, tolerance: float) -> list[StepLimit]:
    """A vortex rolls up over a distance far shorter than x, and its modes change with it."""
    limits, search = [], mode.search
    with closing(Teams(MPI.COMM_SELF, 1)) as alone:
        for one, other in zip(mode.track.eigenpairs, mode.track.eigenpairs[1:], strict=False):
            problem = PlaneProblem(search, other.x, alone)
            turn = np.arccos(
                min(problem.correlation(problem.adopt(one.mode.vector, one.heights), other.mode.vector), 1)
            )
            step = _TURN_A_STEP * np.sqrt(tolerance / DEFAULT_TOLERANCE) * (other.x - one.x) / max(turn, 1e-9)
            limits.append(StepLimit(one.x, other.x, float(f"{step:.2g}")))  # rounded, so that every rank agrees
    return limits


def mode_on(plane: PlaneSystem, track: Track, x: float, teams: Teams, tolerance: float) -> tuple[Mode, bool]:
    """The tracked mode on any grid, with 1 for its largest u, and whether it was found or is only the track's guess."""
    problem = PlaneProblem(plane, x, teams)
    guess = track.guess(problem)  # type: ignore[arg-type]
    mode = (
        problem.refine(guess, tolerance) if track.x[0] <= x * (1 + 1e-12) and x <= track.x[-1] * (1 + 1e-12) else None
    )
    found = mode is not None and problem.correlation(mode.vector, guess.vector) > _SAME_SHAPE
    alpha, vector = mode if mode and found else guess
    return Mode(alpha, vector / peak_velocity(plane, vector)), found


def _inlet_mode(case: Case, plane: PlaneSystem, track: Track, x: float, comm: MPI.Intracomm) -> Mode:
    with teams_for(case, plane, comm) as teams:
        mode, found = teams.map(lambda place: mode_on(plane, track, place, teams, _INLET_TOLERANCE), [x])[0]
    # Ahead of its growth a mode may be hard to tell from its neighbours. The search's shape is then start enough.
    if not found and track.x[0] <= x and (mode.alpha.imag < 0 or not track.n_factor()):
        raise lost_mode(mode.alpha)
    return mode
