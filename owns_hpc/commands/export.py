"""Convert any result to CSV, or a result's disturbance field to VTK for ParaView."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from owns_hpc.commands import arguments as shared
from owns_hpc.commands.launch import Console, launch
from owns_hpc.errors import InputError, OwnsError

if TYPE_CHECKING:
    from owns_hpc.arrays import RealArray
    from owns_hpc.case.settings import Case


def main(argv: Sequence[str] | None = None) -> int:
    parser = shared.new_parser("export", __doc__)
    parser.add_argument("file", type=Path, metavar="FILE.h5")
    shared.add_output(parser, "a name that ends in .csv or .vtk", required=True)
    return launch(parser, _export, argv)


def _export(arguments: Namespace, console: Console) -> int:
    from owns_hpc.files.storage import require_writable, write_atomically
    from owns_hpc.linalg.sharing.ranks import on_root
    from owns_hpc.planning.layer_table import layer_table
    from owns_hpc.results import exports
    from owns_hpc.results.kinds import as_csv
    from owns_hpc.results.march import read_result_file

    source, path, suffix = arguments.file, arguments.output, arguments.output.suffix.lower()
    if suffix not in (".csv", ".vtk"):
        raise InputError(f"-o {path} must end in .csv or .vtk.")

    def layer(case: "Case", x: "RealArray", r_delta: "RealArray") -> "dict[str, RealArray]":
        try:
            return layer_table(case, x, r_delta)
        except OwnsError as error:
            console.say(f"the layer's thicknesses are left out: {error}")
            return {}

    def work() -> None:
        require_writable(path, arguments.overwrite)
        content = exports.field_vtk(read_result_file(source)) if suffix == ".vtk" else as_csv(source, layer)
        write_atomically(path, content, arguments.overwrite)

    on_root(console.comm, work)
    console.say(f"wrote {path}")
    return 0
