"""Everything about a march that does not depend on its state: grid, stations, mode and carrier."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.planning_rules import DEFAULT_RULES, PlanningRules
from owns_hpc.case.settings import Case, changed
from owns_hpc.errors import InputError, NumericalError
from owns_hpc.flow.base import BaseFlow
from owns_hpc.flow.grid import Grid
from owns_hpc.linalg.eigen import Mode, nearest_modes
from owns_hpc.linalg.sharing.memory import require_memory
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.modes.continuation import Track
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.planes.search import PlaneMode
from owns_hpc.modes.trapped import parabolic_step_floor
from owns_hpc.operators.planes.system import PlaneSystem
from owns_hpc.operators.states import peak_velocity
from owns_hpc.operators.system import System
from owns_hpc.planning.forcing import Forcing, Roughness, make_forcing
from owns_hpc.planning.inlet import inlet_profile, vortex
from owns_hpc.planning.reference_mode import ReferenceMode, reference_mode
from owns_hpc.planning.resolution import GridErrors, choose_grid, grid_without_mode, needs_fading, search_grid
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.planning.stations import StepLimit, graded_density, place_stations
from owns_hpc.planning.step_limits import fixed_carrier, step_limits
from owns_hpc.rational.branches import BETA_SHARE_OF_SIZE
from owns_hpc.timing import Costs

HarmonicNumber = tuple[int, int]  # the multiples m of f and n of b
FEWEST_MARCHED = 8  # stations that are left to the march, however late its mode starts to grow
PSE_MARGIN = 1.05  # PSE's default step, over its floor
_MATRICES_HELD = 60  # a generous count of banded matrices, in factors, operators and messages
_FIELDS_STORED = 100  # by default: enough to draw the field, in a file of modest size
_SHIFT_OFFSET = 1e-5  # relative: keeps shift-invert off the eigenvalue itself, where the matrix is singular
_MODE_COUNTS = (1, 12)  # the nearest mode is usually the one. If it is not, more are sought
_SAME_SHAPE = 0.95  # the modal correlation with the tracked mode that shows it to be the same
_INLET_TOLERANCE = 1e-9  # of Newton's iteration, so that the inlet does not depend on the eigensolver that started it
_HIGHEST_OVER_CONCAVE = 0.8  # the domain's height over a concave wall's radius. At 1 the normals cross


@dataclass(frozen=True)
class Plan:
    """A march, ready to run. `case` has its grid and stations filled in."""

    case: Case
    system: System
    reference: ReferenceMode
    x: RealArray
    wanted_steps: RealArray  # the length of each step that the tolerance calls for
    inlet: Mode  # its vector is the state at the first station
    grid_errors: GridErrors
    forcing: Forcing | None = None
    lead_in: RealArray = field(default_factory=lambda: np.zeros(0))  # stations up to x[0], left to local theory
    in_study: bool = False  # whether it is one of many waves, whose grid and stations the user does not set
    frozen_filter: bool = False  # whether a few fixed filters serve the whole march
    inputs: str | None = None  # what a study puts in: "inlet", "volume", "wall", or at the wall for "receptivity"
    own_waves: tuple[complex, ...] = ()  # of a harmonic: wavenumbers that it holds beside its carrier
    harmonics: "Harmonics | None" = None  # of a nonlinear march, whose leading wave this plan is
    plane: PlaneSystem | None = None  # on planes, the equations. `system` is then that of the mean flow's line
    modes: tuple[PlaneMode, ...] = ()  # on planes, those that were found. The first is the one marched
    lost_modes: tuple[PlaneMode, ...] = ()  # and those ranked above it that finer grids do not have

    @property
    def track(self) -> Track:
        return self.reference.track

    @property
    def from_mode(self) -> bool:
        """Whether the disturbance starts as the tracked mode, and so should stay that."""
        return self.reference.has_mode and not (self.forcing or self.case.disturbance.profile or self.inputs)

    @property
    def kept_waves(self) -> tuple[complex, ...]:
        """The wavenumbers beside the carrier on which the filter must be exact."""
        return (
            (self.forcing.wavenumbers if self.forcing else ())
            + self.reference.other_waves(self.inputs)
            + self.own_waves
        )

    @cached_property
    def mode_size(self) -> RealArray:
        """The scale on which distances from the mode are judged. A crossflow wave's alpha can be near 0."""
        return np.maximum(np.abs(self.mode), BETA_SHARE_OF_SIZE * np.abs(self.system.beta(self.x)))

    @cached_property
    def wavenumber(self) -> RealArray:
        return np.hypot(np.abs(self.mode), self.system.beta(self.x))

    @cached_property
    def r_delta(self) -> RealArray:
        return self.system.flow.r_delta(self.x)

    @cached_property
    def mode(self) -> ComplexArray:
        """The tracked eigenvalue at each station."""
        return self.track.alpha(self.x)

    @cached_property
    def mode_slope(self) -> ComplexArray:
        return self.track.slope(self.x)

    @cached_property
    def mode_phase(self) -> ComplexArray:
        return self.track.phase(self.x)

    @cached_property
    def carrier(self) -> ComplexArray:
        """The wavenumber that is factored out of the state at each station."""
        choice = self.case.march.carrier
        if choice == "mode":
            return self.mode
        return np.full(len(self.x), fixed_carrier(choice, self.system), complex)

    @cached_property
    def carrier_phase(self) -> ComplexArray:
        return self.mode_phase if self.case.march.carrier == "mode" else self.carrier * (self.x - self.x[0])

    @cached_property
    def stride(self) -> int:
        """Every so many states are stored; none if it is 0."""
        given = self.case.output.field_stride
        return -(-(self.case.march.nx or 1) // _FIELDS_STORED) if given is None else given

    def stores(self, index: int) -> bool:
        return bool(self.stride) and (index + max(len(self.lead_in) - 1, 0)) % self.stride == 0

    @property
    def result_bytes(self) -> int:
        """About the size of the result's file."""
        stored = len(self.x) // self.stride + 1 if self.stride else 0
        copies = len(self.harmonics.numbers) + 2 if self.harmonics else 1
        copies = 3 * self.plane.span.nz // 2 + 1 if self.plane else copies
        return 50_000 + 104 * len(self.x) + 80 * self.system.grid.ny * stored * copies


@dataclass(frozen=True)
class Harmonics:
    """The mean comes first. If `mirrored`, each wave with n > 0 stands for its mirror image too."""

    numbers: list[HarmonicNumber]
    plans: list[Plan]
    leader: int
    mirrored: bool
    seeded: list[int]

    @property
    def steady(self) -> bool:
        return not any(m for m, _ in self.numbers)


def make_plan(
    case: Case,
    scaled: ScaledFlow,
    comm: MPI.Intracomm,
    costs: Costs,
    rules: PlanningRules = DEFAULT_RULES,
    inputs: str | None = None,
    keep_w: bool = False,
    resumed: float | None = None,
) -> Plan:
    """Find the mode, then choose what the case leaves open. Collective.

    A checkpoint can go on only under the plan that it began with, so it gives its `rules`, and as `resumed`
    the x at which its march began.
    """
    flow, wave, (start, end) = scaled.flow, scaled.wave(case), scaled.domain(case)
    keep_w |= (case.forcing.kind is not None and case.forcing.variable == "w") or inputs == "receptivity"
    keep_w |= inputs is not None and "w" in (case.optimal.variables or ())
    from_mode = not (case.forcing.kind or case.disturbance.profile or inputs)
    _check_memory(case, case.grid.ny or 200, case.march.nx or 500, comm)
    with costs.timing("mode search"):
        grid = search_grid(flow, wave, start, end)
        fading = rules.fades_outer_flow and needs_fading(flow, case.grid.y_max or grid.y_max, start, end)
        search = System(flow, wave, grid, keep_w, fading=fading)
        reference = reference_mode(
            search, start, end, case.disturbance.alpha, comm, from_mode, case.march.method == "lst", rules.radiation
        )
        from_mode &= reference.has_mode
    begin = reference.safe_start(start) if from_mode and case.march.method != "lst" else start
    begin = start if case.nonlinear.waves else begin  # its amplitude is given there
    begin = begin if resumed is None else resumed * (1 - 1e-9)
    with costs.timing("grid choice"):
        if reference.has_mode:
            judged = (
                reference.track
                if case.forcing.kind or inputs
                else reference.track.between(max(begin, start), end).while_alive()
            )
            grid, errors = choose_grid(
                case.grid, reference.search, judged, case.march.tolerance, comm, rules.crowds_wall
            )
        elif case.march.method in ("lst", "pse"):
            raise InputError(f"{case.march.method} follows a mode, and this disturbance has none. Use owns-s.")
        else:
            grid = grid_without_mode(case.grid, search.grid, case.march.tolerance, flow.edge(start).mach)
            errors = GridErrors(0, start, 0, start)
    system = replace(reference.search, grid=grid, absorbing=not from_mode, revisited=inputs is not None)
    if not system.fading:
        check_curvature(flow, grid.y_max, start, end)
    forcing = make_forcing(case, system, (start, end), scaled.scales.length)
    limits = step_limits(case, system, reference, forcing, inputs, start, end, rules)
    x, wanted_steps, spacing = plan_stations(case, system, reference, limits, start, end)
    if isinstance(forcing, Roughness) and rules.follows_raised_wall:
        forcing.follow(x)
    _check_memory(case, grid.ny, len(x), comm)
    case = with_resolution(case, grid, len(x), spacing)
    first = int(np.clip(np.searchsorted(x, begin), 0, max(len(x) - FEWEST_MARCHED, 0)))
    with costs.timing("inlet mode"):
        inlet = on_root(
            comm, lambda: inlet_state(case, system, reference, float(x[first]), quiet=bool(forcing or inputs))
        )
    if inlet.vector.any() and not peak_velocity(system, inlet.vector) and case.output.measure == "u_max":
        case = changed(case, {"output.measure": "energy"})  # u starts from nothing, so it has no N-factor
    lead_in = x[: first + 1] if first else x[:0]
    return Plan(
        case, system, reference, x[first:], wanted_steps[first:], inlet, errors, forcing, lead_in, inputs=inputs
    )


def with_resolution(case: Case, grid: Grid, count: int, spacing: str) -> Case:
    resolved = {"grid.ny": grid.ny, "grid.y_half": grid.y_half, "grid.y_max": grid.y_max}
    return changed(case, resolved | {"march.nx": count, "march.spacing": spacing})


def plan_stations(
    case: Case, system: System, reference: ReferenceMode, limits: list[StepLimit], start: float, end: float
) -> tuple[RealArray, RealArray, str]:
    """The stations, the steps that the tolerance calls for, and the name of the spacing."""
    samples, density = graded_density(start, end, limits, case.march.tolerance, system.flow.edge(start).mach)
    count = case.march.nx
    if count is None and case.march.method == "pse":
        floor = parabolic_step_floor(reference.search, reference.track, start, end)[1].max()
        count = max(int((end - start) / (PSE_MARGIN * floor)), 2) + 1
    spacing = case.march.spacing or ("even" if count else "graded")
    x = place_stations(samples, density, count, spacing == "even")
    return x, 1 / np.interp(x[1:], samples, density), spacing


def inlet_state(case: Case, system: System, reference: ReferenceMode, x: float, quiet: bool) -> Mode:
    alpha = complex(reference.track.alpha(np.array(x)))
    if quiet:
        return Mode(alpha, np.zeros(system.pattern.size, complex))
    if case.disturbance.profile is not None:
        vector = inlet_profile(case, system)
    elif reference.has_mode:
        alpha, vector = _eigenmode(LocalProblem(system, x), reference.track, case.projector.solver == "mumps")
        alpha = complex(reference.track.alpha(np.array(x))) if system.sponge else alpha  # the track has no echo
    else:
        vector = vortex(system, x)
    return Mode(alpha, vector / (peak_velocity(system, vector) or np.abs(vector).max()))


def _eigenmode(problem: LocalProblem, track: Track, use_slepc: bool) -> Mode:
    """The tracked mode on the marching grid, by shift-invert."""
    guess = track.guess(problem)
    pencil, shift = problem.folded(guess.alpha), guess.alpha * (1 + _SHIFT_OFFSET)
    for count in _MODE_COUNTS:
        modes = nearest_modes(problem.system.pattern, pencil, shift, count, use_slepc)
        best = max(modes, key=lambda mode: problem.correlation(mode.vector, guess.vector), default=guess)
        if modes and problem.correlation(best.vector, guess.vector) > _SAME_SHAPE:
            break
    # Shift-invert saw C folded about the guess. Newton's iteration restores it in full.
    mode = problem.refine(best, _INLET_TOLERANCE)
    if mode is None:
        raise NumericalError(f"the inlet mode near alpha = {guess.alpha:.5g} is not found on this grid; raise grid.ny")
    return mode


def check_curvature(flow: BaseFlow, y_max: float, start: float, end: float) -> None:
    concave = -min(flow.wall(x).curvature for x in np.linspace(start, end, 200))
    if concave * y_max > _HIGHEST_OVER_CONCAVE:
        raise InputError(
            f"the wall is concave with a radius of {1 / concave:.3g}, and its normals cross. "
            f"Set grid.y_max below {_HIGHEST_OVER_CONCAVE / concave:.3g}."
        )


def _check_memory(case: Case, ny: int, nx: int, comm: MPI.Intracomm) -> None:
    stride = case.output.field_stride
    stored = _FIELDS_STORED if stride is None else nx // stride if stride else 0
    working = 16 * ny * 125 * _MATRICES_HELD + 600 * nx
    field = 3 * 16 * 5 * ny * stored if comm.rank == 0 else 0
    require_memory(
        comm, working + field, "this march", "Lower grid.ny, raise output.field_stride, or use fewer ranks a node."
    )
