"""The equations on a grid, as far as they are the same for every wave: stencils, and each station's coefficients."""

from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.flow.base import VARIABLES, BaseFlow, Derivatives, Profile, forget_stations
from owns_hpc.flow.far_field import faded
from owns_hpc.flow.grid import STENCIL, Grid, Nodes
from owns_hpc.operators.banded import Pattern
from owns_hpc.operators.equations import navier_stokes

# An equation, a variable and the order of its y-derivative.
Slot = tuple[str, str, int]
# An equation, a variable and its derivative, such as "xy".
Term = tuple[str, str, str]
NODES: dict[str, Nodes] = {"u": "centres", "v": "faces", "w": "centres", "T": "centres", "p": "cells"}

_BATCH_POINTS = 3000  # differentiated at once: enough to hide Python's overhead, and few enough for the cache
_BYTES_A_POINT = 1600  # a station holds about 200 numbers at each height
_KEPT_BYTES = {False: 25e6, True: 150e6}  # of stations, by whether a study will come back to them


class Terms(NamedTuple):
    """The coefficient of each term, on its equation's own nodes."""

    names: tuple[Term, ...]
    values: RealArray  # (term, point)


# The stations last used, of every mesh, so that the waves of a study share their assembly.
_kept: OrderedDict[tuple["Mesh", float, bool], Profile] = OrderedDict()
_kept_points = 0
_names: dict[tuple[Term, ...], tuple[Term, ...]] = {}  # equal lists of terms are one object, and so compare at once


@dataclass(frozen=True, eq=False)
class Mesh:
    """Get one from `shared_mesh`. `spanwise` says whether disturbances vary along the span."""

    flow: BaseFlow
    grid: Grid
    variables: tuple[str, ...]
    spanwise: bool
    adiabatic: bool
    fading: bool
    revisited: bool = False
    derived: dict[Any, Any] = field(default_factory=dict, init=False)  # what others made of it

    @property
    def batch(self) -> int:
        """How many stations are best asked for at once."""
        return max(_BATCH_POINTS // (2 * self.grid.ny), 1)

    def profiles(self, places: Sequence[float], parallel: bool = False) -> list[Profile]:
        """The base flow on the centres and then the faces, with its terms worked out."""
        global _kept_points
        if len(places) == 1 and (key := (self, places[0], parallel)) in _kept:
            _kept.move_to_end(key)
            return [_kept[key]]
        new = [x for x in dict.fromkeys(places) if (self, x, parallel) not in _kept]
        for start in range(0, len(new), self.batch):
            batch = new[start : start + self.batch]
            together = self._samples(batch, parallel)
            names, values = self._differentiate(together)
            for row, x in enumerate(batch):
                profile = _kept[self, x, parallel] = together.row(row, x)
                profile.derived[self] = Terms(names, values[row])
            _kept_points += len(batch) * self.grid.ny
        wanted = [_kept[self, x, parallel] for x in places]
        for x in places:
            _kept.move_to_end((self, x, parallel))
        while _BYTES_A_POINT * _kept_points > _KEPT_BYTES[self.revisited]:
            _kept_points -= _kept.popitem(last=False)[0][0].grid.ny
        return wanted

    def holds(self, x: float, parallel: bool = False) -> bool:
        """Whether a station is assembled already."""
        return (self, x, parallel) in _kept

    def sample(self, x: float, parallel: bool = False) -> Profile:
        """The base flow alone."""
        return self._samples([x], parallel).row(0, x)

    def _samples(self, places: list[float], parallel: bool) -> Profile:
        together = self.flow.profiles(places, self.grid.points)
        if self.fading:
            together = faded(together, *np.array([places, [*map(self.flow.top, places)]])[..., None])
        return together.parallel() if parallel else together

    def terms(self, profile: Profile) -> Terms:
        if self not in profile.derived:
            names, (values,) = self._differentiate(profile.as_rows())
            profile.derived[self] = Terms(names, values)
        terms: Terms = profile.derived[self]
        return terms

    def expand(self, coefficients: ComplexArray) -> ComplexArray:
        """A matrix without its wall rows, from the coefficients of its slots."""
        return (self._stencils @ coefficients.ravel()).reshape(self.grid.ny, len(self.variables), -1)

    def _differentiate(self, together: Profile) -> Terms:
        """For several stations, so the values have a leading axis."""
        ny, gas = self.grid.ny, self.flow.gas
        if self.grid.contour_from:  # for the metric of a body of revolution
            together = replace(together, y=self.grid.contour(together.y)[0])  # type: ignore[arg-type]
        equations = navier_stokes(together, gas, self.flow.reynolds, self.variables, self.spanwise)
        names = tuple((name, *term) for name, equation in equations.items() for term in equation.slopes)
        names = _names.setdefault(names, names)
        values = np.empty((len(together.y), len(names), ny), together.y.dtype)
        for row, (name, variable, derivative) in enumerate(names):
            slope = equations[name].slopes[variable, derivative]
            values[:, row] = (slope[:, ny:] if name == "v" else slope[:, :ny]) if np.ndim(slope) else slope
        # Thompson's far field: no wave comes down, so at the top face dp/dy = rho c dv/dy.
        # The grid mirrors u, w and T there, which silences incoming vorticity and entropy.
        outer = together.state(gas, np.s_[:, -1])
        values[:, names.index(("v", "v", "y")), -1] += outer.density * outer.sound_speed
        return Terms(names, values)

    @cached_property
    def pattern(self) -> Pattern:
        used = self.wall_rows != 0
        for (equation, variable, _), slot in self.slots.items():
            row, column = self.variables.index(equation), self.variables.index(variable)
            used[1:, row, column :: len(self.variables)] |= self.slot_stencils[1:, slot] != 0
        return Pattern(used)

    @cached_property
    def slot_stencils(self) -> RealArray:
        """(n_y, slot, 5)."""
        kinds = [(NODES[variable], NODES[equation], order) for equation, variable, order in self.slots]
        stencils = {kind: self.grid.stencil(*kind) for kind in set(kinds)}
        return np.stack([stencils[kind] for kind in kinds], axis=1)

    @cached_property
    def heights(self) -> RealArray:
        return np.stack([self.grid.faces if name == "v" else self.grid.centres for name in self.variables], axis=1)

    @cached_property
    def widths(self) -> RealArray:
        return np.stack([self.grid.widths(NODES[name]) for name in self.variables], axis=1)

    @cached_property
    def slots(self) -> dict[Slot, int]:
        """Every slot that the flow can fill."""
        return _slots(self.flow, self.variables, self.spanwise)

    @cached_property
    def _stencils(self) -> csr_array:
        """The linear map from the slots' coefficients to a matrix's stored entries, wall rows aside."""
        ny, block = self.grid.ny, len(self.variables)
        parts = []
        for (equation, variable, _), slot in self.slots.items():
            weights = self.slot_stencils[:, slot]
            point, offset = np.nonzero(weights[1:])
            row = (point + 1) * block + self.variables.index(equation)
            entry = (row * STENCIL + offset) * block + self.variables.index(variable)
            parts.append((weights[point + 1, offset], entry, slot * ny + point + 1))
        values, entries, sources = (np.concatenate(part) for part in zip(*parts, strict=True))
        shape = (ny * block * STENCIL * block, len(self.slots) * ny)
        return csr_array((values.astype(complex), (entries.astype(np.int32), sources.astype(np.int32))), shape=shape)

    @cached_property
    def wall_rows(self) -> RealArray:
        """B's rows at the wall, where A and C vanish: no slip, the thermal condition, and p from above."""
        ny, block = self.grid.ny, len(self.variables)
        rows = np.zeros((ny, block, STENCIL, block))
        rows[0, :, 0] = -np.eye(block)
        thermal, pressure = self.variables.index("T"), self.variables.index("p")
        if self.adiabatic:
            rows[0, thermal, :, thermal] = -self.grid.stencil("centres", "centres", 1)[0].real
        rows[0, pressure, :, pressure] += self.grid.stencil("cells", "centres", 0)[0]
        return rows.reshape(ny, block, -1)


def forget_flows() -> None:
    """Free all that earlier studies have left, which would otherwise stay until it was crowded out."""
    global _kept_points
    _kept_points = 0
    _kept.clear()
    shared_mesh.cache_clear()
    _slots.cache_clear()
    forget_stations()


@lru_cache(maxsize=16)
def _slots(flow: BaseFlow, variables: tuple[str, ...], spanwise: bool) -> dict[Slot, int]:
    """They are found from a profile in which nothing vanishes."""
    one = np.ones(1)
    generic = Profile(one, dict.fromkeys(VARIABLES, Derivatives(*[one] * 6)), flow.generic_wall)
    equations = navier_stokes(generic, flow.gas, flow.reynolds, variables, spanwise)
    slots = {(name, variable, by.count("y")) for name in equations for variable, by in equations[name].slopes}
    return {slot: index for index, slot in enumerate(sorted(slots))}


shared_mesh = lru_cache(maxsize=96)(Mesh)
