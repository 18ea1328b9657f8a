"""A section's shape, from a NACA name or from coordinates, cut into panels."""

import re
from typing import Literal

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicSpline

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.errors import InputError

# A short bubble at a Reynolds number of 4e6 is 0.03 of the chord long, and these put three panels in it.
PANELS = 240
# Panels are this much denser for each unit of the root of the curvature, and at the tail, where speeds change fast.
_NOSE_CROWDING, _TAIL_CROWDING = 1.1, 1.5
_TAIL_LENGTH = 0.03  # of the chord, over which that crowding fades
_CURVED_FROM = 0.3  # of the chord from the tail; nearer, the curvature is mostly the noise of a thin edge
WIDEST_GAP = 0.05  # of the chord, at the trailing edge; a wider one sheds vortices, or the file lacks some rows

_NACA = re.compile(r"(?i)naca[ _-]?\d[\d_a()-]*")  # six-series names too, which are refused with advice
# The five-digit mean lines for a design lift of 0.3: where the cubic ends, and its factor (Jacobs and Pinkerton 1935).
_FIVE_DIGIT = {1: (0.0580, 361.4), 2: (0.1260, 51.64), 3: (0.2025, 15.957), 4: (0.2900, 6.643), 5: (0.3910, 3.230)}


def is_naca_name(name: str) -> bool:
    return _NACA.fullmatch(name) is not None


def naca(name: str) -> ComplexArray:
    """The points of a four- or five-digit section, from the lower trailing edge round the nose."""
    digits = name[4:].lstrip(" _-")
    digits *= digits.isdigit()
    x = (1 - np.cos(np.linspace(0, np.pi, 161))) / 2
    if len(digits) == 4 and (digits[0] == "0" or digits[1] != "0"):
        camber, crest = int(digits[0]) / 100, int(digits[1]) / 10 or 0.5
        reach = np.where(x < crest, crest, 1 - crest)
        mean, slope = camber * (1 - ((x - crest) / reach) ** 2), -2 * camber * (x - crest) / reach**2
    elif len(digits) == 5 and int(digits[1]) in _FIVE_DIGIT and digits[2] == "0":
        end, factor = _FIVE_DIGIT[int(digits[1])]
        factor, ahead = factor * int(digits[0]) / 12, np.minimum(x - end, 0)
        mean, slope = factor * (ahead**3 + end**3 * (1 - x)), factor * (3 * ahead**2 - end**3)
    else:
        raise InputError(
            f"{name} is not a four-digit section such as naca2412, or a five-digit one without reflex such as "
            "naca23012. Give a file of its coordinates."
        )
    if not int(digits[-2:]):
        raise InputError(f"{name} has no thickness. Its last two digits are that, in per cent of the chord.")
    half = int(digits[-2:]) / 20 * (0.2969 * np.sqrt(x) + np.polyval([-0.1015, 0.2843, -0.3516, -0.1260, 0], x))
    offset = 1j * half * np.exp(1j * np.arctan(slope))
    return np.append((x + 1j * mean - offset)[:0:-1], x + 1j * mean + offset)


def panel_nodes(points: ComplexArray, panels: int = PANELS) -> ComplexArray:
    """Nodes on a spline through clockwise points, crowded at the nose and the tail. The chord becomes 1.

    The axes keep their direction, since an incidence is measured from the x axis.
    """
    tail = (points[0] + points[-1]) / 2
    if abs(points[0] - points[-1]) > WIDEST_GAP * np.abs(points - tail).max():
        raise InputError(
            f"the section's two ends lie more than {WIDEST_GAP:g} of the chord apart. It needs both sides, each as far "
            "as the trailing edge. For a blunter trailing edge, bring pressures from CFD."
        )
    along = np.append(0, np.cumsum(np.abs(np.diff(points))))
    spline, fine = CubicSpline(along, points), np.linspace(0, along[-1], 6001)
    shape, tangent = spline(fine), spline(fine, 1)
    nose = shape[np.abs(shape - tail).argmax()]
    chord = abs(tail - nose)
    curvature = chord * np.abs((spline(fine, 2) / tangent).imag / tangent)
    from_tail = np.minimum(fine, along[-1] - fine) / chord
    at_nose = np.sqrt(_blurred(curvature * (from_tail > _CURVED_FROM), 10, "symmetric"))
    wanted = 1 + _NOSE_CROWDING * at_nose + _TAIL_CROWDING * np.exp(-from_tail / _TAIL_LENGTH)
    progress = cumulative_trapezoid(1 / _eased(1 / wanted, fine / chord), fine, initial=0)
    nodes: ComplexArray = spline(np.interp(np.linspace(0, progress[-1], panels + 1), progress, fine))
    return (nodes - nose) / chord


def _eased(sizes: RealArray, s: RealArray, slope: float = 5.0) -> RealArray:
    """Sizes that change no faster than `slope`, so that neighbouring panels differ by about 7% at most."""
    forward = np.minimum.accumulate(sizes - slope * s) + slope * s
    backward = np.minimum.accumulate((sizes + slope * s)[::-1])[::-1] - slope * s
    return _blurred(np.minimum(forward, backward), 15, "edge")


def _blurred(values: RealArray, width: int, ends: Literal["symmetric", "edge"]) -> RealArray:
    """By a Gaussian of so many samples. SciPy's own filter takes longer to import than the panels take to lay."""
    weights = np.exp(-((np.arange(-4 * width, 4 * width + 1) / width) ** 2) / 2)
    return np.convolve(np.pad(values, 4 * width, ends), weights / weights.sum(), "valid")
