"""The filter of every station. Parameters are placed once for each stretch over which little changes."""

from bisect import bisect_right
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.linalg.sharing.ranks import on_root, shared_map
from owns_hpc.methods.placement import Placement, Placer
from owns_hpc.modes.trapped import LOWEST_TRAPPING_MACH, trapped_modes
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.stations import backward_weights
from owns_hpc.rational.automatic import sample_count
from owns_hpc.rational.branches import LocalSpectrum
from owns_hpc.rational.filter import Filter, Parameters, find_poles
from owns_hpc.rational.targets import JUDGED_RADIUS, Stepping, judge

_TRAPPED_SAMPLES = 12  # stations at which trapped modes are computed. They are interpolated between
_BACKFLOW_REACH = 1.35  # in x, either way: half of the longest stretch
_FROZEN_SLACK = np.array([[7], [3], [3], [6]])  # how much more a fixed filter bears of each change in `_stretches`
_SAMPLES = 1000  # stations at which the change of the edge is measured
_FROZEN_SAMPLES = 3  # the same for each e-fold of x, where filters are frozen to save work
# A stretch ends when the log of the step has changed by this much, since the step's pole moves with it.
_STEP_CHANGE = 0.2
_SUBSONIC_CHANGE = 0.01  # or the Mach number by this share of its distance from 1, in a subsonic stream
_SUPERSONIC_CHANGE = 0.1  # or by this share in a supersonic one
_NEAREST_SONIC = 0.02  # that distance is taken as no less, so that stretches stay finite at Mach 1
_LAYER_CHANGE = 0.1  # or log x by this much, since the trapped modes move as the layer thickens


@dataclass(frozen=True)
class StretchFilter:
    """The filter of one stretch, placed for its middle station."""

    placement: Placement
    projector: Filter
    mode: complex
    shift: complex  # of the implicit step
    error: float  # on the marched wave, per step
    growth: float  # of the fastest spurious wave, per step

    @property
    def poles(self) -> ComplexArray:
        return self.projector.poles

    @property
    def absorbs_step(self) -> bool:
        """Whether a zero of the filter sits on the implicit step's pole, which then needs no solve."""
        return bool(self.placement.parameters.removal[0] == self.shift)


class StationSpectra:
    """What placement needs to know of any station, without its pencil. Making one is collective."""

    def __init__(self, plan: Plan, comm: MPI.Intracomm) -> None:
        self._plan = plan
        samples = 2 + int(_FROZEN_SAMPLES * np.log(plan.x[-1] / plan.x[0])) if plan.frozen_filter else _TRAPPED_SAMPLES
        self._sampled = np.geomspace(plan.x[0], plan.x[-1], samples if len(plan.x) > 2 else 2)
        if comm.size == 1 and not plan.plane:  # they are assembled much faster together
            trapping = [x for x in self._sampled.tolist() if plan.system.flow.edge(x).mach >= LOWEST_TRAPPING_MACH]
            plan.reference.search.mesh.profiles(trapping, parallel=True)
        self._trapped = shared_map(comm, self.trapped, list(self._sampled))

    def trapped(self, x: float) -> tuple[ComplexArray, float]:
        return trapped_modes(self._plan.reference.search, x, complex(self._plan.track.alpha(x)))

    def spectrum(self, index: int) -> LocalSpectrum:
        plan, x = self._plan, self._plan.x[index]
        after = int(np.clip(np.searchsorted(self._sampled, x), 1, len(self._sampled) - 1))
        (rungs_before, ladder_before), (rungs_after, ladder_after) = self._trapped[after - 1 : after + 1]
        share = float(np.interp(x, self._sampled[after - 1 : after + 1], [0, 1]))
        if len(rungs_before) and len(rungs_after):
            # The first rung may be another mode at the next sample, so it is covered at both ends too.
            pairs = zip(rungs_before, rungs_after, strict=False)
            between = [before * (after / before) ** share for before, after in pairs]
            rungs = np.array(sorted([*between, rungs_before[0], rungs_after[0]], key=lambda rung: -rung.imag))
        else:
            rungs = np.append(rungs_before, rungs_after)
        ladder = ladder_before + share * (ladder_after - ladder_before)
        wave = plan.system.wave
        return LocalSpectrum(
            plan.system.flow.edge(x),
            wave.omega.real,
            plan.system.outer_beta(x) if plan.system.flow.radius else wave.beta,
            complex(plan.mode[index]),
            rungs,
            ladder,
            plan.system.flow.strongest_backflow(x / _BACKFLOW_REACH, x * _BACKFLOW_REACH),
        )

    def stepping(self, index: int) -> Stepping:
        plan = self._plan
        step = 1.5 / backward_weights(plan.x, min(max(index, 2), len(plan.x) - 1))[0]
        return Stepping(complex(plan.carrier[index]), step, len(plan.x), plan.case.march.tolerance, plan.kept_waves)


class FilterSchedule:
    """Known whole to every rank, and the same for any number of them. Making one is collective."""

    def __init__(self, plan: Plan, comm: MPI.Intracomm, spectra: StationSpectra | None = None) -> None:
        self._plan, self.spectra = plan, spectra or StationSpectra(plan, comm)
        self._starts = _stretches(plan)
        self._start_list = self._starts.tolist()
        middles = ((self._starts + np.append(self._starts[1:], len(plan.x)) - 1) // 2).tolist()
        placer = Placer(plan.case, plan.system)
        if plan.case.projector.placement == "sleeman":  # each choice follows from the last
            self._designs = on_root(comm, lambda: [self._design(placer, index) for index in middles])
        else:
            self._designs = shared_map(comm, lambda index: self._design(placer, index), middles)
        self._moved: dict[tuple[int, complex], tuple[Parameters, Filter]] = {}

    def design(self, index: int) -> StretchFilter:
        return self._designs[max(bisect_right(self._start_list, index) - 1, 0)]

    def at(self, index: int, shift: complex) -> tuple[Parameters, Filter]:
        """The stretch's filter, with the parameters that sat on the mode and on the step moved along."""
        design = self.design(index)
        old = design.placement.parameters
        if self._plan.frozen_filter:
            return old, design.projector
        if (index, shift) in self._moved:
            return self._moved[index, shift]
        parameters = Parameters(
            np.where(old.retention == design.mode, self._plan.mode[index], old.retention),
            np.where(old.removal == design.shift, shift, old.removal),
            old.balance,
        )
        poles = find_poles(parameters, design.poles)
        projector = replace(design.placement, parameters=parameters).filter(poles, self._plan.case.projector.weights)
        if self._plan.inputs:  # a study of inputs marches the same stations many times, both ways
            self._moved[index, shift] = parameters, projector
        return parameters, projector

    def _design(self, placer: Placer, index: int) -> StretchFilter:
        spectrum, stepping = self.spectra.spectrum(index), self.spectra.stepping(index)
        placement = placer.place(float(self._plan.x[index]), spectrum, stepping)
        poles = find_poles(placement.parameters)
        projector = placement.filter(poles, self._plan.case.projector.weights)
        error, growth = judge(projector, spectrum, stepping, sample_count(len(poles)))
        if self._plan.frozen_filter:  # no parameter moves with the mode
            stretch = np.searchsorted(self._starts, np.arange(len(self._plan.x)), "right")
            error += 1.5 * float(np.abs(projector(self._plan.mode[stretch == stretch[index]]) - 1).mean())
        return StretchFilter(placement, projector, spectrum.mode, stepping.shift, error, growth)


def _stretches(plan: Plan) -> ComplexArray:
    """The first station of each stretch. One ends when the mode, the step or the sound has moved enough."""
    x, system = plan.x, plan.system
    size = plan.mode_size
    mode_change = np.abs(np.diff(plan.mode)) / (JUDGED_RADIUS * size[1:])
    steps = np.log(np.diff(x))
    step_change = np.abs(np.diff(steps, prepend=steps[0])) / _STEP_CHANGE
    sampled = x[:: -(-len(x) // _SAMPLES)] if not system.flow.uniform_edge else x[:1]
    mach = np.interp(x, sampled, [system.flow.edge(place).mach for place in sampled])
    # The acoustic branches move as 1 / (1 - M), and matter less once the pinch has gone.
    sound_change = (
        np.abs(np.diff(mach))
        / np.maximum(np.abs(1 - mach[1:]), _NEAREST_SONIC)
        / np.where(mach[1:] < 1, _SUBSONIC_CHANGE, _SUPERSONIC_CHANGE)
    )
    layer_change = np.diff(np.log(x)) / _LAYER_CHANGE
    changes = np.array([mode_change, step_change, sound_change, layer_change])
    progress = np.cumsum((changes / _FROZEN_SLACK if plan.frozen_filter else changes).max(axis=0))
    crossing = np.diff(mach >= 1)
    return 1 + np.flatnonzero((np.diff(np.floor(progress), prepend=-1) > 0) | crossing)
