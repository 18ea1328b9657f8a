"""A flow on planes from the arrays of its file: the mean along the span as a layer, and the rest as harmonics."""

from dataclasses import dataclass, replace

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import InputError
from owns_hpc.flow.gas import Gas
from owns_hpc.flow.profiles import imported_layer
from owns_hpc.flow.tabulated import Layer

_FIELDS = ("u", "v", "w", "t", "p", "rho")
_UNEVEN = 0.02  # of the step along z, by which a point may be off. Numbers that were rounded in a text file leave less
_LEVEL_SEAM = 1.5  # that of an axis along which nothing changes: it is z rather than one with a trend, and else x
_KINK = 3  # the fourth difference across the ends, over the largest between them
_FEWEST_JUDGED = 12  # points along z, for that to mean anything
_SAME_PLANE = 1e-3  # the gap between the first and the last plane, over that between neighbours
_WHOLE_NUMBER = 2e-3  # the largest gap from one, of the periods round a body
_NO_SWEEP = 1e-6  # of the edge speed: the mean of a symmetric flow's w is no larger


@dataclass(frozen=True)
class PlaneData:
    """In the units of the layer's own reference state."""

    mean: Layer
    y: RealArray  # (station, point), of the harmonics
    harmonics: ComplexArray  # (station, point, n - 1, variable), of exp(i n beta z)
    beta: float  # per unit length, or on a body of revolution per radian
    drift: RealArray | None = None  # the slope of the first harmonic's phase, if that is known
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


def imported_planes(arrays: dict[str, RealArray], gas: Gas, axisymmetric: bool) -> tuple[PlaneData, Gas, float]:
    """The planes, their reference state, and that state's Reynolds number per unit length."""
    arrays, remarks = _without_repeated_end(_oriented(arrays))
    varying = {name: arrays[name] for name in _FIELDS if name in arrays}
    if "rho" in varying:  # the mean pressure is that of the product
        constant = gas.gas_constant if arrays["si"] else gas.pressure
        varying["p"] = varying.pop("rho") * arrays["t"] * constant
        arrays = {name: array for name, array in arrays.items() if name != "rho"}
    if np.min(arrays["t"]) <= 0:
        raise InputError("T in flow.file is not positive everywhere. Crop or fill those points.")
    means = {name: array.mean(axis=2) for name, array in varying.items()}
    layer, gas, reynolds = imported_layer(arrays | means, gas, axisymmetric)
    if np.abs(layer.fields[..., 2]).max() < _NO_SWEEP * layer.fields[..., 0].max():
        layer = replace(layer, fields=layer.fields * [1, 1, 0, 1, 1])

    z, harmonics = arrays["z"], np.zeros((*layer.y.shape, (len(arrays["z"]) - 1) // 2, 5), complex)
    period = len(z) * (z[-1] - z[0]) / (len(z) - 1)
    n = np.arange(1, harmonics.shape[2] + 1)
    for k, name in enumerate(_FIELDS[:5]):
        if name in varying:
            like, column = ("u", 0) if k < 3 else (name, k)
            unit = means[like][-1, -1] / layer.fields[-1, -1, column]
            spectrum = np.fft.rfft(varying[name], axis=2)[..., n] / (len(z) * unit)
            harmonics[..., k] = spectrum * np.exp(-2j * np.pi * n * z[0] / period)
    beta = 2 * np.pi / period
    if axisymmetric:
        beta, remark = _periods_round(period, float(layer.radius[0]))
        remarks = (*remarks, remark)
    return PlaneData(layer, layer.y, harmonics, beta, None, remarks, _period_doubts(arrays["u"])), gas, reynolds


def _oriented(arrays: dict[str, RealArray]) -> dict[str, RealArray]:
    """Fields as (station, point, z), with the wall first and z rising. MATLAB's version 7.3 reverses the axes."""
    x, y, z, u = (arrays[name] for name in "xyzu")
    if x.ndim != 1 or z.ndim != 1 or y.ndim not in (1, 2) or len(z) < 2:
        raise InputError(
            "in flow.file, x and z must be lists, with at least 2 values of z, and y a list or stations by points. "
            f"Their shapes are {x.shape}, {z.shape} and {y.shape}."
        )
    points = y.size // len(x) if y.ndim == 2 else len(y)
    shape = (len(x), points, len(z))
    fits = [order for order in ((0, 1, 2), (2, 1, 0)) if u.ndim == 3 and u.transpose(order).shape == shape]
    order = min(fits, key=lambda own: _seam(u.transpose(own)), default=None)  # both fit if x and z are as long
    if order is None:
        raise InputError(
            f"u in flow.file has shape {u.shape}, but x, y and z call for {shape}. Store it as stations by y by z."
        )
    oriented = dict(arrays, y=y.T if y.ndim == 2 and (order[0] or y.shape != shape[:2]) else y)
    if y.ndim == 2 and oriented["y"].shape != shape[:2]:
        oriented["y"] = y
    wall_last, falling = np.ravel(oriented["y"])[0] > np.ravel(oriented["y"])[points - 1], z[0] > z[-1]
    for name in (name for name in _FIELDS if name in arrays):
        if arrays[name].ndim and arrays[name].shape != u.shape:
            raise InputError(f"{name} in flow.file has shape {arrays[name].shape}, but u has {u.shape}.")
        field = np.broadcast_to(arrays[name], u.shape).transpose(order)
        oriented[name] = field[:, :: -1 if wall_last else 1, :: -1 if falling else 1]
    oriented |= {"y": oriented["y"][..., :: -1 if wall_last else 1], "z": z[:: -1 if falling else 1]}
    steps = np.diff(oriented["z"])
    even = np.linspace(oriented["z"][0], oriented["z"][-1], len(z))
    if steps.min() <= 0 or np.abs(oriented["z"] - even).max() > _UNEVEN * steps.mean():
        raise InputError("z in flow.file is not evenly spaced. Interpolate the planes onto even steps over one period.")
    if np.abs(oriented["u"][:, 0]).max() > 1e-3 * np.abs(u).max():
        raise InputError("u in flow.file does not vanish at y = 0. Store it as stations by y by z, from the wall up.")
    return oriented


def _seam(field: RealArray) -> float:
    """The jump from the end of the last axis to its start, over its largest step. A period has about 1 or less."""
    step = np.abs(np.diff(field, axis=-1)).max()
    return float(np.abs(field[..., 0] - field[..., -1]).max() / step) if step else _LEVEL_SEAM


def _period_doubts(u: RealArray) -> tuple[str, ...]:
    """Planes that are not one whole period have a kink where their ends meet."""
    if u.shape[2] < _FEWEST_JUDGED:
        return ()
    kinks = np.abs(np.diff(np.concatenate([u, u[..., :4]], axis=2), 4, axis=2)).max(axis=(0, 1))
    text = "the two ends along z do not meet smoothly, so the planes are not one whole period. Check their extent."
    return (text,) * bool(kinks[-4:].max() > _KINK * kinks[:-4].max() + _NO_SWEEP * np.abs(u).max())


def _without_repeated_end(arrays: dict[str, RealArray]) -> tuple[dict[str, RealArray], tuple[str, ...]]:
    """A symmetric flow on cell centres also ends as it starts, but then its next planes agree as well."""
    fields = np.stack([arrays[name] for name in ("u", "v", "w") if name in arrays])

    def gap(first: int, second: int) -> float:
        return float(np.abs(fields[..., first] - fields[..., second]).max())

    if len(arrays["z"]) < 5 or not gap(0, -1) < _SAME_PLANE * gap(0, 1):
        return arrays, ()
    shorter = {name: array[..., :-1] if name in (*_FIELDS, "z") else array for name, array in arrays.items()}
    if _roughness(fields[..., :-1]) >= _roughness(fields):
        return arrays, ()
    return shorter, ("the last plane along z repeats the first, so it is left out",)


def _roughness(fields: RealArray) -> float:
    """The size of the upper half of the harmonics, which a wrong period raises."""
    spectrum = np.abs(np.fft.rfft(fields, axis=-1)) / fields.shape[-1]
    return float(np.linalg.norm(spectrum[..., (fields.shape[-1] + 2) // 3 :]))


def _periods_round(period: float, radius: float) -> tuple[int, str]:
    """How many periods go round a body, which also shows what z is measured in."""
    turns = {
        "an angle in radians": 2 * np.pi,
        "an angle in degrees": 360,
        "a length at the first station": 2 * np.pi * radius,
    }
    for meaning, turn in turns.items():
        count = round(turn / period)
        if count and abs(turn / period - count) < _WHOLE_NUMBER:
            return count, f"z is taken as {meaning}, so that {count} periods go round the body"
    raise InputError(
        f"z in flow.file has a period of {period:.6g}, which does not go round the body a whole number of times. "
        "Give z as the angle in radians, over one period and without the repeated end."
    )
