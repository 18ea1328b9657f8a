"""From a file, an example's name or a dictionary to a checked case."""

import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from owns_hpc.case.consistency import ALTERNATIVES, check_consistency
from owns_hpc.case.gases import GAS_DEFAULTS, WATER_DEFAULTS
from owns_hpc.case.keys import convert, suggestion
from owns_hpc.case.settings import FILE_KEYS, GAS_TABLE, RULES, SECTIONS, Case, data_of, values_of
from owns_hpc.errors import InputError
from owns_hpc.files import case_file
from owns_hpc.files.attachments import read_attachment
from owns_hpc.files.fields.lookup import read_field
from owns_hpc.files.matlab import is_binary
from owns_hpc.files.planes_file import marched_case, read_planes
from owns_hpc.flow.real_gas.tabulation import table_for

EXAMPLES = Path(__file__).parent.parent / "examples"


def example_names() -> list[str]:
    return sorted(path.stem for path in EXAMPLES.glob("*.toml"))


def example_path(name: str) -> Path:
    if name.lower() not in example_names():
        raise InputError(f"there is no example called {name!r}. {suggestion(name.lower(), example_names())}")
    return EXAMPLES / f"{name.lower()}.toml"


def parse_assignments(assignments: list[str]) -> dict[str, Any]:
    """The values of `--set section.key=value`. An empty value takes the key back to its default."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        name, equals, text = (part.strip() for part in assignment.partition("="))
        if not equals:
            raise InputError(f"--set {assignment} has no value. Write --set section.key=value.")
        try:
            overrides[name] = (
                tomllib.loads(f"value = {text}")["value"] if text.startswith(("[", '"', "'")) else text or None
            )
        except tomllib.TOMLDecodeError:
            overrides[name] = text
    return overrides


def load(
    source: Case | str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, Any],
    needs_wave: bool = True,
    arrays: case_file.Data | None = None,
) -> Case:
    """Read, override and check. A sweep, which sets the wave itself, passes `needs_wave` as false.

    `arrays` take the place of the files that their keys name.
    """
    sections, data, folder = _read(source)
    data |= arrays or {}
    raw = _flatten(sections)
    changes = {_known(name): value for name, value in overrides.items()}
    for name in changes:
        data.pop(name, None)
        for replaced in _replaced_by(name):
            raw.pop(replaced, None)
    if "flow.kind" in changes and changes["flow.kind"] != _flatten(sections).get("flow.kind"):
        data.pop("flow.file", None)
    if "flow.columns" in changes:
        data.pop("flow.table", None)
    values = {
        name: convert(name, RULES[name], value)
        for name, value in (raw | changes).items()
        if value is not None and not _asks_for_default(name, value)
    }
    values = GAS_DEFAULTS[values.get("flow.gas", "air")] | values
    values = (WATER_DEFAULTS if values.get("flow.gas") == "water" else {}) | values
    for name in FILE_KEYS:
        if name not in values:
            data.pop(name, None)
        elif name not in data:
            # A file that the case names is beside the case; one named on the command line is where the user is.
            path = ((Path() if name in changes else folder) / Path(values[name]).expanduser()).absolute()
            readers = {"cfd": read_field, "planes": read_planes}
            own = readers.get(values.get("flow.kind", "")) if name == "flow.file" else None
            read = own(path) if own else read_attachment(name, path, values.get("flow.columns"))
            values[name], data[name] = str(path), read
    if "harmonics" in data.get("flow.file", {}):
        values = _with_marched_gas(values, data)
    built: dict[str, Any] = {
        section: kind(**{name.split(".")[1]: value for name, value in values.items() if name.startswith(f"{section}.")})
        for section, kind in SECTIONS.items()
    }
    case = Case(**built, _data=data)
    check_consistency(case, needs_wave)
    stored = data.pop(GAS_TABLE, None)
    if case.flow.chemistry != "perfect":
        data[GAS_TABLE] = table_for(case.flow.gas, case.flow.chemistry, stored)
    return case


def _with_marched_gas(values: dict[str, Any], data: case_file.Data) -> dict[str, Any]:
    """Planes from a nonlinear march have that march's gas."""
    sections, arrays = marched_case(data["flow.file"])
    gas = {f"flow.{name}": sections["flow"][name] for name in ("gas", "chemistry")}
    if GAS_TABLE in arrays:
        data.setdefault(GAS_TABLE, arrays[GAS_TABLE])
    return (WATER_DEFAULTS if gas["flow.gas"] == "water" else {}) | gas | values


def _replaced_by(name: str) -> list[str]:
    """An override takes the place of the keys that say the same, and another gas brings its own constants."""
    if name == "flow.gas":
        return [key for defaults in GAS_DEFAULTS.values() for key in defaults]
    shapes = (["forcing.r_from", "forcing.r_to"], ["forcing.centre_metres", "forcing.width_metres"])
    if name in shapes[0] + shapes[1]:
        return shapes[name in shapes[0]]
    return [key for names in ALTERNATIVES if name in names for key in names]


def _read(source: Case | str | os.PathLike[str] | Mapping[str, Any]) -> tuple[Mapping[str, Any], case_file.Data, Path]:
    if isinstance(source, Case):
        return values_of(source), dict(data_of(source)), Path()
    if isinstance(source, Mapping):
        return source, {}, Path()
    path = Path(source)
    if str(source) in example_names() and not path.is_file():
        path = example_path(str(source))
    return (
        (*case_file.read_binary(path), path.parent) if is_binary(path) else (case_file.read_toml(path), {}, path.parent)
    )


def _flatten(sections: Mapping[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for section, content in sections.items():
        items = (
            {f"{section}.{name}": value for name, value in content.items()}
            if isinstance(content, Mapping)
            else {section: content}
        )
        for name, value in items.items():
            if _known(name) in flat:
                raise InputError(f"{_known(name)} is given twice, in different letter case. Remove one.")
            flat[_known(name)] = value
    return flat


def _known(spelling: str) -> str:
    name = spelling.strip().lower().replace("-", "_")
    if name in RULES:
        return name
    section, _, item = name.rpartition(".")
    elsewhere = [known for known in RULES if known.endswith(f".{item}")]
    if section and section not in SECTIONS:
        raise InputError(f"[{section}] is not a section (in {spelling}). {suggestion(section, list(SECTIONS))}")
    if elsewhere:
        raise InputError(f"{spelling} is not a key. Did you mean {' or '.join(elsewhere)}?")
    keys = [known.split(".")[1] for known in RULES if known.startswith(section)]
    advice = suggestion(item, keys).replace("Did you mean ", f"Did you mean {section}." if section else "Did you mean ")
    raise InputError(f"{spelling} is not a key. {advice}")


def _asks_for_default(name: str, value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "auto" and name.startswith(("grid.", "march.nx"))
