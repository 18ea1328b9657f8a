"""The inputs that gain most, for one wave or for a map of them."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.case.settings import Case, changed, fingerprint
from owns_hpc.case.warnings import coded, warning
from owns_hpc.checks.error_monitor import JUDGED_HEIGHT
from owns_hpc.checks.linear_maps import MarchMonitor
from owns_hpc.errors import InputError, NumericalError, OwnsError
from owns_hpc.linalg.sharing.memory import require_memory
from owns_hpc.linalg.sharing.work_queue import as_they_come_free
from owns_hpc.linalg.singular import leading_inputs
from owns_hpc.methods.adjoint import Propagator
from owns_hpc.methods.gains import EnergyMap
from owns_hpc.operators.states import on_faces, station_norms
from owns_hpc.planning.scaled_flow import ScaledFlow
from owns_hpc.progress import now_doing
from owns_hpc.results.march import FIELD_VARIABLES
from owns_hpc.results.outcomes import WaveKey
from owns_hpc.results.parts import Parts
from owns_hpc.results.studies import GainMap, Optimal
from owns_hpc.studies.envelopes.waves import listed_values
from owns_hpc.studies.open_inputs import open_plan, quadrature, scaled_flow_for
from owns_hpc.studies.simulation import StudyStopped
from owns_hpc.timing import Costs

# Each fault of an input, with the key that cures it, the factor on that, and the warning's code and text.
_REMEDIES = {
    "height": ("y_max", 3, "low-domain", "the optimal input reaches the top of the domain"),
    "spacing": ("ny", 1.5, "coarse-grid", "the grid does not resolve the optimal input"),
}
_MOST_REFINEMENTS = 2  # enough to cure each of those faults once
_AT_TOP = 0.02  # of the input's peak, on the last three points
_COARSEST = 0.05  # its fourth difference inside the layer, over that peak
_GAIN_SLACK = 2  # a gain is the square of an amplitude, so it may err by twice the tolerance
_RESIDUAL_SHARE = 0.3  # of the root of the tolerance. A gain's error is about the square of its residual


def optimal(case: Case, comm: MPI.Intracomm) -> Optimal:
    """Collective."""
    case, scaled, notices = scaled_flow_for(case, comm)
    return _optimal(case, scaled, [*notices, *scaled.warnings], comm)


def _optimal(case: Case, scaled: ScaledFlow, notices: list[str], comm: MPI.Intracomm) -> Optimal:
    """The gain is found again on a better grid if its input reaches the top, or is not resolved.

    An optimisation exploits whatever a grid gets wrong, so the input shows faults that the response does not.
    """
    found, suspect = _on_one_grid(case, scaled, comm)
    findings = list[str]()
    for remaining in range(_MOST_REFINEMENTS, 0, -1):
        if not suspect:
            break
        name, factor, code, fault = _REMEDIES[suspect]
        value = getattr(found.case.grid, name)
        finer = {f"grid.{name}": type(value)(factor * value)}
        now_doing(f"checking the gain with grid.{name} = {factor * value:.0f}")
        resolved = {f"grid.{key}": getattr(found.case.grid, key) for key in ("ny", "y_half", "y_max")}
        better, next_suspect = _on_one_grid(changed(case, resolved | finer), scaled, comm)
        change, is_given = abs(found.gain[0] / better.gain[0] - 1), getattr(case.grid, name) is not None
        if not is_given:
            found, suspect = better, next_suspect
        if change < _GAIN_SLACK * case.march.tolerance:
            break
        if is_given or (suspect and remaining == 1):
            text = f"{fault}, and the gain moves by {change:.1%} with a better grid. Raise grid.{name} from {value:g}."
            findings.append(warning(code, text))
            break
    return replace(found, warnings=(*notices, *findings, *found.warnings))


def _on_one_grid(case: Case, scaled: ScaledFlow, comm: MPI.Intracomm) -> tuple[Optimal, str]:
    """The gains, and which of `_REMEDIES` the leading input calls for, if any."""
    now_doing("iterating on the march and its adjoint")
    costs, count = Costs(), case.optimal.count
    plan = open_plan(case, scaled, case.optimal.input, comm, costs)
    vectors = (6 * count + 12) * (1 if case.optimal.input == "inlet" else len(plan.x))
    fix = "Lower optimal.count, march.nx or grid.ny."
    require_memory(comm, 16 * plan.system.pattern.size * vectors, "the decomposition", fix)
    with closing(Propagator(plan, comm, costs)) as propagator:
        mapping = EnergyMap(propagator, quadrature(plan.x))
        if count > min(mapping.shape) // 3:
            raise InputError(f"optimal.count is {count}, too many for so few unknowns. Lower it.")
        residual = _RESIDUAL_SHARE * case.march.tolerance**0.5
        inputs = leading_inputs((mapping.apply, mapping.adjoint), mapping.shape, count, residual, comm)
        if len(inputs) < count:
            raise NumericalError(f"only {len(inputs)} of the gains converged. Lower optimal.count.")
        responses = sorted((_Response(mapping, vector) for vector in inputs), key=lambda response: -response.gain)
    stored = [index for index in range(len(plan.x)) if plan.stores(index) or index == len(plan.x) - 1]
    length = scaled.scales.length
    found = Optimal(
        case=plan.case,
        warnings=tuple(responses[0].warnings()),
        length=length,
        velocity=scaled.scales.velocity,
        gain=np.array([response.gain for response in responses]),
        x=plan.x,
        r_delta=scaled.flow.r_delta(plan.x),
        x_metres=plan.x * length if length else None,  # type: ignore[arg-type]
        energy=np.array([response.monitor.rows["energy"] for response in responses]),
        u_max=np.array([response.monitor.rows["u_max"] for response in responses]),
        input_energy=np.array([response.input_energy for response in responses]),
        y=plan.system.grid.faces,
        variable=np.array(FIELD_VARIABLES),
        field_x=plan.x[stored],
        input=np.array([response.inputs for response in responses]),
        response=np.array([response.states for response in responses]),
    )
    return found, responses[0].suspect


class _Response:
    """One input marched once more, and kept at the stations that are stored. The input's energy is 1."""

    def __init__(self, mapping: EnergyMap, vector: ComplexArray) -> None:
        plan, phases, system = mapping.plan, mapping.propagator.phases, mapping.system
        vector = vector * 2**0.5 / np.linalg.norm(vector) / np.exp(1j * np.angle(vector[np.abs(vector).argmax()]))
        quiet = np.zeros(system.pattern.size, complex)
        inlet = mapping.field(vector, 0) if mapping.kind == "inlet" else quiet
        self.monitor, self.input_energy = MarchMonitor(mapping.propagator, inlet), np.zeros(len(plan.x))
        self.inputs: list[ComplexArray] = []
        self.states: list[ComplexArray] = []
        sizes = np.zeros(3)  # of the input anywhere: its peak, at the top, and its fourth difference

        def see(index: int, state: ComplexArray) -> None:
            self.monitor.see(index, state)
            put_in = mapping.field(vector, index) * phases[index] if index in mapping.input_stations else quiet
            norms = station_norms(system, system.profile(plan.x[index]))
            at_wall = np.linalg.norm(norms.wall_roots * put_in[: system.shape[1]]) / 2**0.5
            self.input_energy[index] = at_wall if mapping.kind == "wall" else norms.energy(put_in)
            fields = put_in.reshape(system.shape)[1:, :-1]
            inside = fields[
                : max(int(system.grid.centres.searchsorted(JUDGED_HEIGHT * system.flow.thickness(plan.x[index]))), 5)
            ]
            np.maximum(sizes, [np.abs(part).max() for part in (fields, fields[-3:], np.diff(inside, 4, axis=0))], sizes)
            if plan.stores(index) or index == len(plan.x) - 1:
                self.inputs.append(on_faces(system, put_in))
                self.states.append(on_faces(system, state * phases[index]))

        see(0, inlet)
        self.gain = float(np.linalg.norm(mapping.apply(vector, see)) ** 2 / 2)
        self.suspect = "height" if sizes[1] > _AT_TOP * sizes[0] else "spacing" * int(sizes[2] > _COARSEST * sizes[0])
        self._weights = None if mapping.kind == "inlet" else quadrature(plan.x)

    def warnings(self) -> list[str]:
        """An optimal forcing is its own adjoint, so an error counts by the share that has gone in and not come out."""
        if self._weights is None:
            return self.monitor.warnings()
        put_in, come_out = (
            np.cumsum(size**2 * self._weights) for size in (self.input_energy, self.monitor.rows["energy"])
        )
        return self.monitor.warnings(np.abs(put_in / put_in[-1] - come_out / come_out[-1]))


def gain_map(
    given: Case,
    lists: dict[str, str],
    comm: MPI.Intracomm,
    parts: Parts | None = None,
    stop_requested: Callable[[], bool] = lambda: False,
    report: Callable[[WaveKey, float], None] = lambda wave, gain: None,
) -> GainMap:
    """Ranks take the waves as they come free. Collective. Raises `StudyStopped` if it is asked to stop."""
    case, scaled, notices = scaled_flow_for(changed(given, {"projector.ranks_per_pole": 1}), comm)
    f, b = listed_values(case, scaled, lists)
    if f is None or b is None:
        raise InputError("a map of gains needs its frequencies and wavenumbers: list them, or give them in the case.")
    waves, others = [(one, other) for one in f for other in b], ("frequency", "wavelength", "m", "alpha")

    def gains(wave: WaveKey, group: MPI.Intracomm) -> tuple[list[float], list[str]]:
        name = (fingerprint(case), wave)
        if parts and (kept := parts.load(name)):
            return kept[0], kept[1]
        values = {"disturbance.f": wave[0], "disturbance.b": wave[1], "output.field_stride": 0}
        try:
            found = _optimal(changed(case, values | {f"disturbance.{key}": None for key in others}), scaled, [], group)
        except OwnsError as error:
            return [np.nan] * case.optimal.count, [warning("wave-failed", f"it has no gain: {error}")]
        if parts:
            parts.save(name, (found.gain, found.warnings))
        report(wave, found.gain[0])
        return found.gain.tolist(), list(found.warnings)

    done = as_they_come_free(comm, 1, gains, waves, stop_requested)
    if len(done) < len(waves):
        raise StudyStopped
    kinds: dict[str, list[str]] = {}
    for index, (one, other) in enumerate(waves):
        for text in coded(done[index][1]):
            kinds.setdefault(text.code, []).append(f"such as f = {one:.5g}, b = {other:.5g}: {text}")
    counted = [f"{len(like)} wave{'s' * (len(like) > 1)}, {like[0]}" for like in kinds.values()]
    hertz = scaled.scales.hertz(1, scaled.flow.reynolds)
    return GainMap(
        case=case,
        warnings=(*notices, *scaled.warnings, *counted),
        length=scaled.scales.length,
        velocity=scaled.scales.velocity,
        f=np.array(f),
        b=np.array(b),
        hertz=np.array(f) * hertz if hertz else None,  # type: ignore[arg-type]
        gain=np.reshape([done[index][0] for index in range(len(waves))], (len(f), len(b), -1)),
    )
