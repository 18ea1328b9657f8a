"""Find where a laminar layer turns turbulent, from a section, from its pressures, or from any case."""

import sys
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING

from owns_hpc.commands import arguments as shared
from owns_hpc.commands.launch import EXIT_STOPPED, Console, launch
from owns_hpc.errors import InputError, NumericalError

if TYPE_CHECKING:
    from owns_hpc.case.settings import Case
    from owns_hpc.results.parts import Parts
    from owns_hpc.results.polar import Polar
    from owns_hpc.results.transition import Transition
    from owns_hpc.studies.envelopes.coordinates import OperatingPoint
    from owns_hpc.studies.envelopes.sides import StreamFlags


def main(argv: Sequence[str] | None = None) -> int:
    parser = shared.new_parser("transition", f"{__doc__} Several tables or incidences make a polar.")
    parser.add_argument(
        "sources",
        nargs="+",
        metavar="CASE|TABLE|SECTION",
        help="a case, a table such as XFOIL's DUMP, a file of coordinates, or a name such as naca2412",
    )
    shared.add_output(parser, "the study (default: NAME.transition.h5, or for several polar.h5)")
    point = parser.add_mutually_exclusive_group()
    point.add_argument("--alpha", metavar="LIST", help="a section's incidence in degrees: 2, 0,2,4 or start:stop:count")
    point.add_argument("--cl", metavar="LIST", help="its lift coefficient, instead")
    parser.add_argument("--mach", type=float, metavar="M", help="of the stream normal to the leading edge")
    parser.add_argument("--reynolds", type=float, metavar="RE", help="of that stream, on the chord")
    parser.add_argument("--temperature", type=float, metavar="K", help="of that stream (default: 288.15)")
    parser.add_argument("--gas", help="air (the default), nitrogen, helium, or water, which needs no --mach")
    parser.add_argument("--chord", type=float, metavar="METRES", help="normal to the leading edge (default: 1)")
    parser.add_argument("--sweep", type=float, metavar="DEGREES", help="of the leading edge (default: 0)")
    parser.add_argument("--section", metavar="FILE", help="the coordinates, for a table with no y")
    parser.add_argument("--slice", type=int, metavar="N", help="which of a table's slices along the span, from 1")
    parser.add_argument("--element", type=int, metavar="N", help="which of its elements (default: the longest)")
    parser.add_argument("--side", choices=["upper", "lower", "both"], help="(default: both)")
    parser.add_argument("--critical-n", type=float, metavar="N", help="the N-factor of transition (default: 9)")
    parser.add_argument("--turbulence", type=float, metavar="PERCENT", help="of the stream, which sets that N instead")
    parser.add_argument("--restart", action="store_true", help="keep the waves that an earlier run finished")
    shared.add_settings(parser)
    return launch(parser, _transition, _joined(sys.argv[1:] if argv is None else argv), checkpoints=True)


def _joined(argv: Sequence[str]) -> list[str]:
    """argparse takes a list such as -2:6:9 for a flag, unless it is joined to its own."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in ("--alpha", "--cl") and not word.startswith("--"):
            words[-1] += f"={word}"
        else:
            words.append(word)
    return words


def _transition(arguments: Namespace, console: Console) -> int:
    from owns_hpc.commands.reports.transition import polar_table, stream_lines, summarise
    from owns_hpc.linalg.sharing.ranks import on_each, on_root
    from owns_hpc.results.parts import Parts
    from owns_hpc.results.polar import polar_of
    from owns_hpc.results.transition import write_transition

    if arguments.critical_n is not None:
        arguments.set.append(f"output.critical_n={arguments.critical_n}")
    from_tables = arguments.alpha is None and arguments.cl is None
    studies, paths = (_study_tables if from_tables else _study_section)(arguments, console)
    if studies is None:
        console.say("stopped, with the finished waves kept. Go on with --restart.")
        return EXIT_STOPPED

    is_polar, sources = len(studies) > 1, list(map(Path, arguments.sources)) if from_tables else paths[: len(studies)]
    polar = on_root(console.comm, lambda: polar_of(sources, studies)) if is_polar else {}

    def write() -> None:
        """Rank 0 draws a polar, which takes as long as the others do to write its studies."""
        comm, spared = console.comm, int(is_polar and console.comm.size > 1)
        for path, study in list(zip(paths, studies, strict=False))[comm.rank - spared :: comm.size - spared]:
            if comm.rank >= spared and not study.failure:
                write_transition(path, study, arguments.overwrite or arguments.restart)
        if is_polar and comm.rank == 0:
            _write_polar(polar, paths[len(studies) :])

    def finish() -> None:
        for path, study in zip(paths, studies, strict=False):
            if study.failure:
                console.warn(f"{study.case.output.title}: {study.failure}")
            Parts.beside(path).remove()
            if len(studies) == 1:
                console.say(summarise(study))
            warnings = {name: side.warnings for name, side in study.sides.items()}
            for text in dict.fromkeys(text for own in warnings.values() for text in own):
                sides = " and ".join(name for name, own in warnings.items() if text in own)
                console.warn(f"{f'{study.case.output.title}, ' * (len(studies) > 1)}{sides}: {text}")
        if is_polar:
            console.say("\n".join([polar_table(polar), *stream_lines(studies[0].case)]))
        console.say(f"{'result':<8}{', '.join(map(str, paths[len(studies) :] or paths))}")

    on_each(console.comm, write)
    on_root(console.comm, finish)
    is_complete = all(side.complete for study in studies for side in study.sides.values())
    return 0 if is_complete and not any(study.failure for study in studies) else NumericalError.exit_status


def _study_tables(arguments: Namespace, console: Console) -> tuple[list["Transition"] | None, list[Path]]:
    from owns_hpc.linalg.sharing.folders import require_shared_folder
    from owns_hpc.linalg.sharing.ranks import on_root
    from owns_hpc.studies.envelopes.sides import remarks_on, study_cases

    names = [Path(source).stem for source in arguments.sources]
    names = names if len(set(names)) == len(names) else [f"{k + 1}-{name}" for k, name in enumerate(names)]
    cases = on_root(console.comm, lambda: [_read(source, arguments) for source in arguments.sources])
    paths, parts = on_root(console.comm, lambda: _claim(arguments, names))
    require_shared_folder(console.comm, paths[0])
    for case, sides in cases:
        for remark in remarks_on(case, sides, arguments.side):
            console.say(f"{'table':<8}{f'{case.output.title}: ' * (len(cases) > 1)}{remark}")
    jobs = [(*case, own) for case, own in zip(cases, parts, strict=True)]
    with console.progress():
        return study_cases(jobs, console.comm, console.warn, console.stop_requested), paths


def _study_section(arguments: Namespace, console: Console) -> tuple[list["Transition"] | None, list[Path]]:
    from owns_hpc.linalg.sharing.folders import require_shared_folder
    from owns_hpc.linalg.sharing.ranks import on_root
    from owns_hpc.studies.envelopes.coordinates import operating_points, study_points

    def read() -> list["OperatingPoint"]:
        if others:
            raise InputError("--alpha and --cl take one section. Run the command once for each.")
        given = _conditions(arguments)
        return operating_points(
            source, shared.overrides(arguments), given, arguments.alpha, arguments.cl, arguments.side
        )

    source, *others = arguments.sources
    points = on_root(console.comm, read)
    names = [f"{Path(source).stem}_{point.label}" for point in points]
    paths, parts = on_root(console.comm, lambda: _claim(arguments, names))
    require_shared_folder(console.comm, paths[0])
    jobs = list(zip(points, parts, strict=True))
    with console.progress():
        return study_points(jobs, console.comm, console.warn, console.stop_requested), paths


def _conditions(arguments: Namespace) -> "StreamFlags":
    from owns_hpc.studies.envelopes.sides import StreamFlags

    return StreamFlags(**{item.name: getattr(arguments, item.name) for item in fields(StreamFlags)})


def _read(source: str, arguments: Namespace) -> tuple["Case", dict[str, "Case"]]:
    from owns_hpc.studies.envelopes.sides import case_of, sides_of

    try:
        case = case_of(source, shared.overrides(arguments), _conditions(arguments))
        return case, sides_of(case, arguments.side)
    except InputError as error:
        raise error if source in str(error) else InputError(f"{source}: {error}") from None


def _claim(arguments: Namespace, names: list[str]) -> tuple[list[Path], list["Parts"]]:
    """Check every output before any work: each study's file, and after them a polar's own three."""
    from owns_hpc.files.storage import require_writable
    from owns_hpc.results.parts import Parts

    if len(names) == 1:
        paths = [shared.output_path(Namespace(case=arguments.sources[0], output=arguments.output), "transition")]
    else:
        polar = arguments.output or Path("polar.h5")
        paths = [polar.with_name(f"{name}.transition.h5") for name in names]
        paths += [polar.with_suffix(suffix) for suffix in (".h5", ".csv", ".png")]
    for path in paths:
        if any(path.exists() and Path(source).exists() and path.samefile(source) for source in arguments.sources):
            raise InputError(f"{path} is one of the tables. Choose another name with -o.")
        require_writable(path, arguments.overwrite or arguments.restart)
    folders = [Parts.beside(path) for path in paths[: len(names)]]
    for parts in folders:
        parts.claim(arguments.restart, arguments.overwrite, "study")
    return paths, folders


def _write_polar(polar: "Polar", paths: list[Path]) -> None:
    from owns_hpc.figures.pictures import draw, save
    from owns_hpc.files.storage import write_atomically
    from owns_hpc.results.exports import columns_csv
    from owns_hpc.results.polar import write_polar

    write_polar(paths[0], polar)
    write_atomically(paths[1], columns_csv(polar))
    save(draw(paths[:1], None), paths[2])
