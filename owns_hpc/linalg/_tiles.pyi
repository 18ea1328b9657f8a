from owns_hpc.arrays import ComplexArray, RealArray

def bytes_needed(points: int, block: int, /) -> int: ...
def factorise(points: int, block: int, pencil: ComplexArray, shift: complex, factors: RealArray, /) -> float: ...
def solve(
    points: int,
    block: int,
    pencil: ComplexArray,
    shift: complex,
    factors: RealArray,
    vector: ComplexArray,
    solution: ComplexArray,
    job: int,
    /,
) -> float: ...
def krylov(
    points: int,
    block: int,
    pencil: ComplexArray,
    shifts: ComplexArray,
    factors: RealArray,
    scale: RealArray,
    start: ComplexArray,
    basis: ComplexArray,
    parts: ComplexArray,
    /,
) -> float: ...
def eigenpairs(matrix: ComplexArray, values: ComplexArray, vectors: ComplexArray, /) -> float: ...
