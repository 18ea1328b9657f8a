"""The units that fields declare, in SI."""

import re

from owns_hpc.flow.cfd.systems import FOOT, POUND, SLUG

_POUND_FORCE = SLUG * FOOT
LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6, "in": 0.0254, "ft": FOOT}
LENGTHS |= {"meter": 1.0, "metre": 1.0, "centimeter": 1e-2, "millimeter": 1e-3, "inch": 0.0254, "foot": FOOT}
MASSES = {"kg": 1.0, "g": 1e-3, "slug": SLUG, "slugs": SLUG, "lbm": POUND, "lb": POUND}
MASSES |= {"kilogram": 1.0, "gram": 1e-3, "poundmass": POUND}
# A factor, and then an offset.
TEMPERATURES = {"k": (1.0, 0.0), "r": (5 / 9, 0.0), "c": (1.0, 273.15), "f": (5 / 9, 459.67 * 5 / 9)}
_PRESSURES = {"pa": 1.0, "pascal": 1.0, "hpa": 1e2, "kpa": 1e3, "mpa": 1e6, "mbar": 1e2, "bar": 1e5, "atm": 101325.0}
_PRESSURES |= {"torr": 101325 / 760, "psf": _POUND_FORCE / FOOT**2}
_PRESSURES |= dict.fromkeys(("psi", "psia"), _POUND_FORCE / 0.0254**2)

# The powers of mass, length and time.
Powers = tuple[int, int, int]
DIMENSIONS: dict[str, Powers] = {"rho": (1, -3, 0), "p": (1, -1, -2), "e": (1, -1, -2), "mu": (1, -1, -1)}
DIMENSIONS |= dict.fromkeys("xyz", (0, 1, 0)) | dict.fromkeys("uvw", (0, 1, -1))
DIMENSIONS |= dict.fromkeys(("mx", "my", "mz"), (1, -2, -1))
_KINDS: dict[Powers, dict[str, float]] = {
    (0, 1, 0): LENGTHS | {"feet": FOOT, "inches": 0.0254},
    (1, 0, 0): MASSES,
    (0, 0, 1): {"s": 1.0, "sec": 1.0},
    (1, -1, -2): _PRESSURES,
    (1, 1, -2): {"n": 1.0, "lbf": _POUND_FORCE},
    (1, 2, -2): {"j": 1.0, "kj": 1e3},
}
_WORDS = {word: (factor, powers) for powers, own in _KINDS.items() for word, factor in own.items()}


def conversion(name: str, unit: str) -> tuple[float, float] | None:
    """The factor and offset that bring a variable to SI, from a unit such as "slug/ft3" or "kg m^-2 s^-1".

    It is None if the unit is not known, or is not one for that variable.
    """
    if name == "t":
        word = re.sub(r"deg(rees?)?|[^a-z]", "", unit)
        return (
            TEMPERATURES.get(word[:1])
            if word in (*TEMPERATURES, "kelvin", "rankine", "celsius", "fahrenheit")
            else None
        )
    factor, total = 1.0, [0, 0, 0]
    for below, part in enumerate(unit.replace("\xb2", "2").replace("\xb3", "3").split("/")[:4]):
        for word, exponent in re.findall(r"([a-z]+)[\^*]*(-?\d(?!\d))?", part)[:4]:
            if word not in _WORDS:
                return None
            power = int(exponent or 1) * (-1 if below else 1)
            factor *= _WORDS[word][0] ** power
            total = [old + power * own for old, own in zip(total, _WORDS[word][1], strict=True)]
    return (factor, 0.0) if tuple(total) == DIMENSIONS.get(name) else None
