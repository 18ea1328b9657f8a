from owns_hpc.arrays import ComplexArray, RealArray

def available() -> list[tuple[str, int]]: ...
def factorise(lanes: int, block: int, pencil: ComplexArray, shifts: ComplexArray, factors: RealArray, /) -> None: ...
def solve(
    lanes: int,
    block: int,
    pencil: ComplexArray,
    shifts: ComplexArray,
    factors: RealArray,
    rhs: ComplexArray,
    solution: RealArray,
    errors: RealArray,
    job: int,
    /,
) -> None: ...
def combine(lanes: int, solution: RealArray, weights: ComplexArray, total: ComplexArray, /) -> None: ...
