"""Inlet disturbances that are not modes."""

import numpy as np
from scipy.interpolate import CubicSpline

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.settings import Case, data_of
from owns_hpc.errors import InputError
from owns_hpc.operators.states import peak_values
from owns_hpc.operators.system import System

_VORTEX_SCALES = 4  # lengths of the vortex's decay in a layer's thickness, which puts the peak of v halfway up
_SAME_WAVE = 0.01  # relative: the gap in R, omega or beta within which an optimal input is still the case's own
_SAME_MACH = 0.05  # the same for the Mach number. Below Mach 1 it is an absolute gap
_ASYMMETRY = 0.05  # of a profile's peak: less than this is what an iteration or rounding left, and is dropped


def inlet_profile(case: Case, system: System) -> ComplexArray:
    """The table of `disturbance.profile` on the marching grid. It is zero above the table's top."""
    table = data_of(case)["disturbance.profile"]
    if "reynolds" in table:
        _check_optimal(case, system, table)
    y, heights = table["y"], system.heights()
    if y[0] != 0 or (np.diff(y) <= 0).any():
        raise InputError("y in disturbance.profile must rise from 0 at the wall, in units of the reference length.")
    columns = {name: table.get(f"{name}_re", 0 * y) + 1j * table.get(f"{name}_im", 0 * y) for name in "uvwtp"}
    if not np.any(list(columns.values())):
        raise InputError("disturbance.profile is zero everywhere. Give it columns such as u_re, v_re and w_im.")
    if columns["w"].any() and "w" not in system.variables:
        raise InputError("disturbance.profile has a w, which a plane wave in this flow lacks. Remove it, or set b.")
    state = np.zeros(system.shape, complex)
    for k, name in enumerate(system.variables):
        state[:, k] = np.nan_to_num(CubicSpline(y, columns[name.lower()], extrapolate=False)(heights[:, k]))
    return state.ravel()


def _check_optimal(case: Case, system: System, found: dict[str, RealArray]) -> None:
    """Lengths are in L, so an optimal input fits any unit Reynolds number, but only its own inlet and wave."""
    flow, wave, own = system.flow, system.wave, {name: float(value) for name, value in found.items() if not value.ndim}
    pairs = [
        ("an inlet at R_delta", own["reynolds"], flow.reynolds),
        ("f", own["omega"] / own["reynolds"], wave.omega.real / flow.reynolds),
        ("m", own["m"], wave.beta * flow.radius)
        if "m" in own
        else ("b", own["beta"] / own["reynolds"], wave.beta / flow.reynolds),
    ]
    misfits = [pair for pair in pairs if abs(pair[1] - pair[2]) > _SAME_WAVE * abs(pair[1])]
    mach = case.flow.mach
    if "mach" in found and mach is not None and abs(own["mach"] - mach) > _SAME_MACH * max(mach, 1):
        misfits.append(("flow.mach", own["mach"], mach))
    if misfits:
        name, theirs, ours = misfits[0]
        whose = "the first of nonlinear.waves" if case.nonlinear.waves and name in ("f", "b", "m") else "this case"
        raise InputError(
            f"disturbance.profile is the optimal input for {name} = {theirs:.5g}, but {whose} has {ours:.5g}. Make "
            "the two agree. To use its shape regardless, write it as a table with `owns export`, and name that."
        )


def unit_wave(system: System, profile: ComplexArray, mirrored: bool) -> ComplexArray:
    """A profile as a wave of a nonlinear march, with 1 for its largest velocity component.

    If that is u, it is real and positive at its peak. Otherwise v is, so that a steady vortex lifts fluid at z = 0.
    `mirrored` says that the flow is symmetric about z = 0.
    """
    peaks = peak_values(system, profile)
    u, v, w = (peaks.get(name, 0j) for name in "uvw")
    size = max(abs(u), abs(v), abs(w)) or abs(peaks["T"]) or abs(peaks["p"])
    lead = u if abs(u) == size else v or u or -1j * w or peaks["T"] or peaks["p"]
    state = profile.reshape(system.shape) * abs(lead) / (lead * size)
    if not mirrored or (system.wave.omega and system.wave.beta):
        return state.ravel()
    is_w = np.array(system.variables) == "w"
    symmetric = np.where(is_w, 1j * state.imag, state.real) if system.wave.beta else state * ~is_w
    if np.abs(state - symmetric).max() > _ASYMMETRY * np.abs(state).max():
        fix = "Give u, v, T and p as real, and w as imaginary." if system.wave.beta else "Remove its w."
        raise InputError(f"without sweep a nonlinear march is symmetric in z, but disturbance.profile is not. {fix}")
    return symmetric.ravel()


def vortex(system: System, x: float) -> ComplexArray:
    """A pair of streamwise vortices that fills the layer, which lifts it into streaks."""
    state, (v, w) = np.zeros(system.shape, complex), (system.variables.index(name) for name in "vw")
    size, beta = system.flow.thickness(x) / _VORTEX_SCALES, float(system.beta(x))
    y = system.heights() / size
    state[:, v] = y[:, v] ** 2 * np.exp(-y[:, v])
    state[:, w] = 1j * (2 - y[:, w]) * y[:, w] * np.exp(-y[:, w]) / (size * beta)
    return state.ravel()
