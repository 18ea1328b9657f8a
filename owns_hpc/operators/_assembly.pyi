from owns_hpc.arrays import ComplexArray, IndexArray, RealArray

def assemble(
    points: int,
    block: int,
    slots: int,
    routes: IndexArray,
    stencils: RealArray,
    wall: RealArray,
    values: RealArray,
    factors: ComplexArray,
    mixing: ComplexArray,
    matrices: ComplexArray,
    /,
) -> None: ...
