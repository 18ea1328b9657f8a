"""The matrices of one cross-plane. They multiply vectors without being formed, and are formed only to be factorised.

A matrix is named by its symbols: what each harmonic makes of a term with no derivative in t or x, and of one with d/dt,
d/dx, d2/dx2, and the mixed derivative that a march folds. Symbols are arrays (5, harmonic), and combine linearly.

A formed matrix is stored as on a line (`operators/banded.py`), with five variables times the harmonics at each height.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, vstack

from owns_hpc.arrays import ComplexArray, IndexArray, RealArray
from owns_hpc.flow.base import VARIABLES
from owns_hpc.flow.grid import STENCIL, window_starts
from owns_hpc.operators.mesh import NODES, Term
from owns_hpc.operators.planes.system import PlaneSystem, PlaneTerms

Symbols = ComplexArray
_COUNT = len(VARIABLES)
_VALUES_AT_ONCE = 12_000  # points times columns in one product, so that its arrays stay in the cache


def _kind(variable: str, derivative: str) -> int:
    """The row of the symbols that a term takes."""
    if "x" not in derivative:
        return int(derivative == "t")
    return 4 if (variable, derivative) == ("v", "xy") else 1 + derivative.count("x")


def _times(matrix: RealArray | ComplexArray, values: ComplexArray) -> ComplexArray:
    """A real matrix takes the real and imaginary parts together, at half the cost."""
    return matrix @ values if np.iscomplexobj(matrix) else (matrix @ values.view(float)).view(complex)


@dataclass(frozen=True)
class _Nodes:
    """The equations that hold on one set of nodes, and the derivatives of the state that they need there."""

    equations: list[int]
    stencils: csr_array  # from the state to each derivative along y, at the heights held
    sources: IndexArray  # for each derivative that is needed, which of those it starts from
    kinds: IndexArray
    synthesis: ComplexArray  # (derivative, point, harmonic)
    analysis: ComplexArray  # (equation, harmonic, point)
    places: tuple[IndexArray, IndexArray, IndexArray]  # of each term: its index, its equation here, its derivative


def _nodes(system: PlaneSystem, names: tuple[Term, ...], heights: range, equations: str) -> _Nodes:
    grid, span, own = system.grid, system.span, [k for k, name in enumerate(names) if name[0] in equations]
    needed = list(dict.fromkeys(names[k][1:] for k in own))
    along_y = list(dict.fromkeys((variable, by.count("y")) for variable, by in needed))
    windows = _COUNT * (window_starts(grid.ny)[heights, None] + np.arange(STENCIL)).ravel()
    starts, shape = STENCIL * np.arange(len(heights) + 1), (len(heights), _COUNT * grid.ny)
    stencils = [
        (
            grid.stencil(NODES[name], NODES[equations[0]], order)[heights].ravel(),
            windows + VARIABLES.index(name),
            starts,
        )
        for name, order in along_y
    ]
    return _Nodes(
        [VARIABLES.index(name) for name in equations],
        csr_array(vstack([csr_array(own, shape) for own in stencils])),
        np.array([along_y.index((variable, by.count("y"))) for variable, by in needed]),
        np.array([_kind(*term) for term in needed]),
        np.array([span.synthesis(variable, span.zeta, by.count("z")) for variable, by in needed]),
        np.array([span.analysis(name) for name in equations]),
        tuple(np.array([(k, equations.index(names[k][0]), needed.index(names[k][1:])) for k in own]).T),  # type: ignore[arg-type]
    )


class PlaneMatrices:
    """The rows at some `heights` of every matrix of one station."""

    def __init__(self, system: PlaneSystem, terms: PlaneTerms, heights: range | None = None) -> None:
        self.system, self.heights = system, range(system.grid.ny) if heights is None else heights
        self.x, self.names, held = terms.x, terms.names, slice(self.heights.start, self.heights.stop)
        self._values, self._constraints = terms.values[..., held], terms.constraints[held]

    def pencil(self, alpha: complex, alpha_slope: complex = 0) -> tuple[Symbols, Symbols]:
        """The A and B that are marched, with C and one mixed viscous term folded about alpha(x), as on a line."""
        own, slope = alpha + self.system.drift(self.x), alpha_slope + self.system.drift(self.x, 2)
        a = self._symbols(0, 0, 1, 2j * own, 0)
        b = self._symbols(-1, 1j * self.system.line.wave.omega, 0, -(own**2) - 1j * slope, -1j * own)
        return a, b - 1j * self.system.drift(self.x) * a

    def local(self, alpha: complex) -> tuple[Symbols, Symbols]:
        """B - i alpha A - alpha^2 C, and its derivative by alpha."""
        own = alpha + self.system.drift(self.x)
        return (
            self._symbols(-1, 1j * self.system.line.wave.omega, -1j * own, own**2, -1j * own),
            self._symbols(0, 0, -1j, 2 * own, -1j),
        )

    def two_way(self, alpha: complex, alpha_slope: complex) -> Symbols:
        """What multiplies an envelope, its first and second derivatives along x, and a rate of damping."""
        own, slope = alpha + self.system.drift(self.x), alpha_slope + self.system.drift(self.x, 2)
        plain = self._symbols(1, -1j * self.system.line.wave.omega, 1j * own, 1j * slope - own**2, 1j * own)
        return np.array(
            [plain, self._symbols(0, 0, 1, 2j * own, 1), self._symbols(0, 0, 0, 1, 0), self._symbols(0, 1, 0, 0, 0)]
        )

    def _symbols(self, *rows: complex | ComplexArray) -> Symbols:
        return np.array([np.broadcast_to(row, self.system.span.count) for row in rows], complex)

    def multiply(self, symbols: Symbols, vectors: ComplexArray) -> ComplexArray:
        """This share of the product with a vector, or with each row of an array, which may have its own symbols."""
        rows = vectors.reshape(-1, self.system.size)
        symbols = np.broadcast_to(symbols, (len(rows), *symbols.shape[-2:]))
        step = max(_VALUES_AT_ONCE // self._values[0].size, 1)
        products = [self._product(symbols[k : k + step], rows[k : k + step]) for k in range(0, len(rows), step)]
        return np.concatenate(products).reshape(*vectors.shape[:-1], -1)

    def _product(self, symbols: Symbols, vectors: ComplexArray) -> ComplexArray:
        (ny, _, harmonics), heights, count = self.system.shape, len(self.heights), len(vectors)
        state, by_kind = np.ascontiguousarray(vectors.T).reshape(ny * _COUNT, -1), symbols.transpose(1, 2, 0)
        product = np.empty((count, heights, _COUNT, harmonics), complex)
        for nodes, coefficients in self._coefficients:
            along_y = (nodes.stencils @ state.view(float)).view(complex).reshape(-1, heights, harmonics, count)
            terms = np.ascontiguousarray(along_y.swapaxes(1, 2))[nodes.sources]
            terms *= by_kind[nodes.kinds, :, None]
            at_points = _times(nodes.synthesis, terms.reshape(len(terms), harmonics, -1)).reshape(len(terms), -1, count)
            sums = np.ascontiguousarray(_times(coefficients, at_points.swapaxes(0, 1)).swapaxes(0, 1))
            own = _times(nodes.analysis, sums.reshape(len(sums), -1, heights * count))
            product[:, :, nodes.equations] = own.reshape(-1, harmonics, heights, count).transpose(3, 2, 0, 1)
        fields, absent = vectors.reshape(count, ny * _COUNT, harmonics), self.system.span.absent
        rows = np.flatnonzero(self._constraints.any(axis=(1, 2)))
        windows = _COUNT * window_starts(ny)[self.heights][rows, None] + np.arange(STENCIL * _COUNT)
        product[:, rows] -= symbols[:, None, None, 0] * (self._constraints[rows] @ fields[:, windows])
        held = fields.reshape(count, ny, _COUNT, harmonics)[:, self.heights.start : self.heights.stop]
        product[:, :, absent] = symbols[:, 0, :1, None] * held[:, :, absent]
        return product.reshape(count, -1)

    @cached_property
    def _coefficients(self) -> list[tuple[_Nodes, RealArray]]:
        """For the centres and the faces, (point and height, equation, derivative)."""
        key, found = (self.names, self.heights), []
        if key not in self.system.derived:
            self.system.derived[key] = [_nodes(self.system, *key, equations) for equations in ("uwTp", "v")]
        for nodes in self.system.derived[key]:  # type: ignore[attr-defined]
            index, equation, derivative = nodes.places
            table = np.zeros((len(nodes.equations), len(nodes.kinds), self._values[0].size))
            table[equation, derivative] = self._values[index].reshape(len(index), -1)
            found.append((nodes, np.ascontiguousarray(table.transpose(2, 0, 1))))
        return found

    def form(self, symbols: Symbols, kind: type = complex) -> ComplexArray:
        """These rows of each matrix that `symbols` lists, as (matrix, height, row, column of the window)."""
        span, heights, count = self.system.span, len(self.heights), self.system.span.count
        matrices: ComplexArray = np.zeros((len(symbols), heights, _COUNT, count, STENCIL, _COUNT, count), kind)
        for (equation, variable), by_order in self._slots.items():
            blocks = np.empty((heights, len(by_order), len(symbols), count, count), complex)
            for k, terms in enumerate(by_order.values()):
                derivatives = [self.names[index][2] for index in terms]
                waves = [
                    self._synthesis[variable, by.count("z")][:, None] * symbols[:, _kind(variable, by)]
                    for by in derivatives
                ]
                columns = np.stack(waves, axis=1).reshape(len(span.zeta), len(terms), -1)
                at_points = _times(np.ascontiguousarray(self._values[terms].transpose(1, 2, 0)), columns)
                own = _times(self._analysis[equation], at_points.reshape(len(span.zeta), -1))
                blocks[:, k] = own.reshape(count, heights, len(symbols), count).transpose(1, 2, 0, 3)
            stencils = np.stack([self._stencil(equation, variable, order) for order in by_order], axis=2)
            spread = _times(stencils, blocks.reshape(heights, len(by_order), -1))
            spread = spread.reshape(heights, STENCIL, len(symbols), count, count).transpose(2, 0, 3, 1, 4)
            matrices[:, :, VARIABLES.index(equation), :, :, VARIABLES.index(variable)] = spread
        diagonal = np.einsum("mjaikbi->mjaikb", matrices)
        diagonal -= symbols[:, None, None, 0, :, None, None] * self._constraints.reshape(
            heights, _COUNT, 1, STENCIL, -1
        )
        own_column = self._own_column()
        for variable, harmonic in np.argwhere(span.absent):
            matrices[:, :, variable, harmonic] = 0
            matrices[:, np.arange(heights), variable, harmonic, own_column, variable, harmonic] = symbols[:, 0, :1]
        return matrices.reshape(len(symbols), heights, self.system.block, -1)

    def mask(self) -> RealArray:
        """Which entries of a formed matrix can be nonzero."""
        heights, count = len(self.heights), self.system.span.count
        along_y = np.zeros((heights, _COUNT, 1, STENCIL, _COUNT, 1), bool)
        for (equation, variable), by_order in self._slots.items():
            used = np.any([self._stencil(equation, variable, order) for order in by_order], axis=0)
            along_y[:, VARIABLES.index(equation), 0, :, VARIABLES.index(variable), 0] = used
        along_y[: int(self.heights.start == 0)] = False
        constrained = self._constraints.reshape(along_y.shape) != 0
        own_column = self._own_column()
        constrained[np.arange(heights), :, 0, own_column, :, 0] |= np.eye(_COUNT, dtype=bool)
        same = np.eye(count, dtype=bool)[:, None, None]
        mask = (along_y & (same | self.system.is_coupled)) | (constrained & same)
        return mask.reshape(heights, self.system.block, -1)

    def entries(self) -> tuple[IndexArray, IndexArray, IndexArray]:
        """For each entry of the mask, its flat position in these rows, and its row and column in the whole."""
        mask, block = self.mask(), self.system.block
        position = np.flatnonzero(mask)
        row, offset = np.divmod(position, mask.shape[2])
        row += self.heights.start * block
        return position, row, block * window_starts(self.system.grid.ny)[row // block] + offset

    def _own_column(self) -> IndexArray:
        """Where each height lies in its own window."""
        return np.array(self.heights) - window_starts(self.system.grid.ny)[self.heights]

    @cached_property
    def _slots(self) -> dict[tuple[str, str], dict[int, list[int]]]:
        """The terms, by equation and variable, and then by the order of their derivative along y."""
        slots: dict[tuple[str, str], dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, (equation, variable, derivative) in enumerate(self.names):
            slots[equation, variable][derivative.count("y")].append(index)
        return slots

    @cached_property
    def _synthesis(self) -> dict[tuple[str, int], ComplexArray]:
        span = self.system.span
        return {(name, order): span.synthesis(name, span.zeta, order) for name in VARIABLES for order in range(3)}

    @cached_property
    def _analysis(self) -> dict[str, ComplexArray]:
        return {name: np.ascontiguousarray(self.system.span.analysis(name)) for name in VARIABLES}

    def _stencil(self, equation: str, variable: str, order: int) -> RealArray:
        key = NODES[variable], NODES[equation], order
        if key not in self.system.derived:
            self.system.derived[key] = self.system.grid.stencil(*key)
        return self.system.derived[key][self.heights.start : self.heights.stop]  # type: ignore[index]
