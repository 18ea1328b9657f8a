"""The part of a strip's response that travels upstream, which a one-way march lacks.

It is found by a Fourier transform along x, with the layer frozen as it is at the strip's middle, or along a long
strip at several places. It is added to what is reported, and is never marched.
"""

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray
from owns_hpc.linalg.sharing.ranks import shared_map
from owns_hpc.linalg.single import factors_at
from owns_hpc.methods.step import FAR_SHIFT, Steps
from owns_hpc.rational.filter import rejected_response

_LONGEST_PERIOD = 40  # of the transform, in lengths of the strip
_WAVES_A_STRIP = 6  # the shortest that are kept
_WRAPPING = 4.0  # the log of what sound loses in a period, so that it does not come round again
_SPECTRUM_SAMPLES = 400  # of the strip, for its Fourier transform: many to each of the shortest waves
_PERIOD_MARGIN = 3  # the period over the stretch that is reported, which keeps the strip's periodic images away from it
_FILTER_ERROR = 0.03  # the most that the filter removes of a wave that travels downstream
_RESONANT = 10  # a response this many times the median is that of a wave which travels by itself
_LAYER_CHANGE = 0.2  # in log x, over which one frozen layer serves
_FURTHEST_AHEAD = 0.45  # in periods: the field has faded to nothing here, short of halfway to the next image


class NearField:
    """Making one is collective."""

    def __init__(self, steps: Steps, comm: MPI.Intracomm) -> None:
        plan, forcing = steps.plan, steps.plan.forcing
        assert forcing is not None
        self._width, self._end = forcing.end - forcing.start, forcing.end
        self._period = min(_PERIOD_MARGIN * (forcing.end - plan.x[0] + 2 * self._width), _LONGEST_PERIOD * self._width)
        count = int(_WAVES_A_STRIP * self._period / self._width)
        self._wavenumbers = (2 * np.pi * np.arange(-count, count + 1) + 1j * _WRAPPING) / self._period
        x = np.linspace(forcing.start, forcing.end, _SPECTRUM_SAMPLES)
        spectrum = np.exp(-1j * np.outer(self._wavenumbers, x - self._end)) @ [forcing.strength(place) for place in x]
        pieces = int(np.log(forcing.end / forcing.start) / _LAYER_CHANGE)
        places = np.geomspace(forcing.start, forcing.end, pieces + 2) if pieces else [forcing.end - self._width / 2]
        stations = np.unique(np.clip(np.searchsorted(plan.x, places), 1, len(plan.x) - 1)).tolist()
        self._frozen_at, factors = plan.x[stations], (spectrum * (x[1] - x[0]) / self._period)[:, None]
        self._parts = [factors * self._responses(steps, index, comm) for index in stations]

    def _responses(self, steps: Steps, index: int, comm: MPI.Intracomm) -> ComplexArray:
        """To a unit of the strip's shape at each wavenumber, in the layer of one station."""
        plan = steps.plan
        assert plan.forcing is not None
        profile, projector = plan.system.profile(plan.x[index]), steps.schedule.at(index, steps.shift(index))[1]
        pencil, sources = plan.system.pencil(profile, plan.mode[index]), plan.forcing.shapes(profile)
        shifts = [*self._wavenumbers, *projector.poles, FAR_SHIFT]

        def solve(shift: complex) -> ComplexArray:
            factors = factors_at(plan.system.pattern, pencil, shift)
            return np.array([factors.solve(-source) for source in sources])

        solved = np.array(shared_map(comm, solve, shifts)).swapaxes(0, 1)
        own, at_poles, at_wall = np.split(solved, [len(self._wavenumbers), -1], axis=1)
        rejected = np.array([rejected_response(projector, wavenumber) for wavenumber in self._wavenumbers])
        removed, sizes = 1 - projector(self._wavenumbers), np.abs(own[0]).max(axis=1)
        # Among the convected waves the whole response is huge, and what the filter removes of it is only its own error.
        own[:, (np.abs(removed) < _FILTER_ERROR) & (sizes > _RESONANT * np.median(sizes))] = at_wall
        parts = removed[:, None] * own + rejected @ at_poles
        # The march has put back the wall's value already.
        parts -= (1 - projector.constant) * at_wall
        return np.sum([(1j * self._wavenumbers[:, None]) ** order * part for order, part in enumerate(parts)], axis=0)

    def __call__(self, x: float) -> ComplexArray | float:
        """It fades far ahead of the strip, where a frozen layer says little, and behind it, where there is none."""
        ahead, behind = (self._end - x) / self._period, (x - self._end) / self._width
        share = np.clip(10 * (_FURTHEST_AHEAD - ahead), 0, 1) * np.clip(2 - 4 * behind, 0, 1)
        if not share:
            return 0.0
        waves, place = (
            np.exp(1j * self._wavenumbers * (x - self._end)),
            np.interp(x, self._frozen_at, range(len(self._parts))),
        )
        near = range(int(place), min(int(place) + 2, len(self._parts)))
        return share * np.sum([(1 - abs(place - k)) * waves @ self._parts[k] for k in near], axis=0)
