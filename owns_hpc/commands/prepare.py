"""Write a case: a self-contained .h5 with its base flow, or a commented .toml to edit."""

from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from owns_hpc.commands import arguments as shared
from owns_hpc.commands.launch import Console, launch
from owns_hpc.errors import InputError

if TYPE_CHECKING:
    from owns_hpc.case.settings import Case


def main(argv: Sequence[str] | None = None) -> int:
    parser = shared.new_parser("prepare", __doc__)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("case", nargs="?", help="a TOML or HDF5 case")
    source.add_argument("--example", metavar="NAME", help="such as incompressible, hypersonic, wing or cone")
    shared.add_output(parser, "a name that ends in .h5 or .toml", required=True)
    shared.add_settings(parser)
    parser.add_argument(
        "--profiles", choices=["scaled", "si"], help='write the base flow alone, as kind = "profiles" reads it'
    )
    return launch(parser, _prepare, argv)


def _prepare(arguments: Namespace, console: Console) -> int:
    from owns_hpc.files.loading import example_path
    from owns_hpc.linalg.sharing.ranks import on_root

    case = shared.read_case(arguments.case or example_path(arguments.example), arguments, console)
    on_root(console.comm, lambda: _write(case, arguments, console))
    return 0


def _write(case: "Case", arguments: Namespace, console: Console) -> None:
    from owns_hpc.files import case_file
    from owns_hpc.files.profiles_file import profiles_image
    from owns_hpc.files.storage import hdf5_image, require_writable, write_atomically
    from owns_hpc.planning.flows import make_scaled_flow, with_base_flow

    path, suffix = arguments.output, arguments.output.suffix.lower()
    if suffix not in ((".h5", ".hdf5") if arguments.profiles else (".h5", ".hdf5", ".toml")):
        raise InputError(f"-o {path} must end in .h5{'' if arguments.profiles else ' or .toml'}.")
    require_writable(path, arguments.overwrite)
    if suffix == ".toml":
        content = case_file.as_toml(_with_tables_beside(case, path, console)).encode()
    else:
        case = with_base_flow(case)
        scaled = make_scaled_flow(case)
        scaled.wave(case)  # refuses now what the march would refuse
        end = scaled.domain(case)[1]
        for remark in scaled.remarks:
            console.say(remark)
        for warning in scaled.warnings:
            console.warn(warning)
        if arguments.profiles:
            content = profiles_image(scaled.flow, scaled.scales, end, arguments.profiles == "si", scaled.streaks)
        else:
            content = hdf5_image("case", lambda file: case_file.write_group(file, case))
    write_atomically(path, content, arguments.overwrite)
    console.say(f"wrote {path}")


def _with_tables_beside(case: "Case", path: Path, console: Console) -> "Case":
    """TOML holds no arrays, so a table that is an example's, or is only inside an .h5, gets a file of its own."""
    from owns_hpc.case.settings import FILE_KEYS, NOTES, changed, data_of, values_of
    from owns_hpc.files.loading import EXAMPLES
    from owns_hpc.files.storage import write_atomically

    for key, name in values_of(case).items():
        if key not in FILE_KEYS or (Path(name).exists() and Path(name).parent != EXAMPLES.absolute()):
            continue
        if key == "flow.file" and Path(name).exists():  # an example's own, which is too large for a table
            continue
        if key in ("flow.file", "flow.grid_file"):
            raise InputError(
                f"the profiles came from {name}, which is gone. Write them out with --profiles, and set flow.file."
            )
        table = {label: column for label, column in data_of(case)[key].items() if label not in NOTES}
        x_label = "x [m]" if "in_metres" in data_of(case)[key] else "x/c" if "in_chords" in data_of(case)[key] else "x"
        rows = [
            ",".join(x_label if label == "x" else label for label in table),
            *(",".join(repr(float(value)) for value in row) for row in zip(*table.values(), strict=True)),
        ]
        content, copy = ("\n".join(rows) + "\n").encode(), path.with_name(f"{path.stem}.{key.split('.')[1]}.csv")
        if not (copy.exists() and copy.read_bytes() == content):
            if copy.exists():
                raise InputError(f"{copy} exists and holds another table. Move it, or choose another name with -o.")
            write_atomically(copy, content)
        console.say(f"wrote {copy}")
        case = changed(case, {key: copy.name} | ({"flow.columns": None} if key == "flow.table" else {}))
    return case
