"""A sweep's waves and places, in the units that its case knows."""

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.results.outcomes import SweptWaves, WaveKey


def wave_name(sweep: SweptWaves, wave: WaveKey) -> str:
    """In hertz and millimetres, if the case has them."""
    (f, b), length = wave, sweep.scales.length
    hertz = sweep.scales.hertz(f, sweep.reynolds)
    parts = [f"f = {f:.4g}" if not hertz else f"{hertz / 1e3:.4g} kHz" if hertz >= 1e4 else f"{hertz:.0f} Hz"]
    if sweep.scales.radius:
        parts.append(f"m = {sweep.scales.azimuthal_wavenumber(b, sweep.reynolds):g}")
    elif b:
        span = length and 2e3 * np.pi * length / abs(b * sweep.reynolds)
        parts.append(f"{span:.3g} mm along the span" if span else f"b = {b:.4g}")
    return ", ".join(parts[not f and len(parts) > 1 :])


def place_at(sweep: SweptWaves, x: float) -> dict[str, float]:
    """A place in every unit that is known. Separation lies just past the last station."""

    def at(values: RealArray) -> float:
        beyond = max(x - sweep.x[-1], 0) and (x - sweep.x[-1]) * (values[-1] - values[-2]) / (sweep.x[-1] - sweep.x[-2])
        return float(np.interp(x, sweep.x, values) + beyond)

    place = {"x": x, "r_delta": at(sweep.r_delta**2) ** 0.5}
    place |= {"metres": x * sweep.scales.length} if sweep.scales.length else {}
    return place | ({} if sweep.x_over_c is None else {"x_over_c": at(sweep.x_over_c)})
