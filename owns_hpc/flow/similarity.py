"""The compressible boundary layer of a flat plate."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import make_interp_spline

from owns_hpc.arrays import RealArray
from owns_hpc.errors import NumericalError
from owns_hpc.flow.base import SPLINE_DEGREE, BaseFlow, Splines, WallShape
from owns_hpc.flow.gas import Gas

_POINTS = 600  # enough for the sharp edge of a hypersonic layer, whose second derivatives the equations need
_TOP = 14  # in Howarth's height, where the defect of u is below rounding
_TOLERANCE, _MOST_NODES = 1e-7, 20000  # of the collocation; eigenvalues are then good to seven digits
_STEEPEST_WALL = 0.1  # in ln(T) over the first step; on a very cold wall, even steps would not resolve it
_GUESS_RATE = 0.4  # u = tanh(rate height) has about Blasius' wall shear


@dataclass(frozen=True)
class Similarity:
    """The similar profiles against eta = y sqrt(U / (nu x)). `v` is multiplied by R_delta."""

    eta: RealArray
    u: RealArray
    v: RealArray
    temperature: RealArray


def solve_similarity(gas: Gas, wall_temperature: float | None) -> Similarity:
    """Solve for a wall at a temperature (over the edge's), or for an adiabatic wall if it is None."""
    from scipy.integrate import solve_bvp  # slow to import, and a prepared case does not need it

    # In Howarth's density-weighted height the layer has much the same thickness at every Mach number.
    def slopes(_: RealArray, state: RealArray) -> RealArray:
        stream, u, shear, log_temperature, heat_flux, _height = state
        local = gas.at(np.exp(log_temperature), 1.0)
        density, specific_heat = local.density, local.specific_heat
        u_slope, temperature_slope = shear / (density * local.viscosity), heat_flux / (density * local.conductivity)
        return np.array(
            [
                u,
                u_slope,
                -stream * u_slope / 2,
                temperature_slope / local.temperature,
                -stream * specific_heat * temperature_slope / 2 - gas.eckert * shear * u_slope,
                1 / density,
            ]
        )

    def conditions(wall: RealArray, edge: RealArray) -> RealArray:
        thermal = wall[4] if wall_temperature is None else wall[3] - np.log(wall_temperature)
        return np.array([wall[0], wall[1], wall[5], thermal, edge[1] - 1, edge[3]])

    height = np.linspace(0, _TOP * gas.thermal_thickness, _POINTS)
    guess = _crocco_guess(gas, wall_temperature, height)
    with np.errstate(all="ignore"):
        solution = solve_bvp(slopes, conditions, height, guess, tol=_TOLERANCE, max_nodes=_MOST_NODES)
    if not solution.success:
        raise NumericalError(
            f"the flat-plate profile at Mach {gas.mach:g} did not converge ({solution.message}). "
            "Check flow.mach, flow.temperature and flow.wall."
        )
    if abs(solution.y[3, 0] - solution.sol(height[1])[3]) > _STEEPEST_WALL:
        height = solution.x  # the collocation's own nodes, which crowd where they are needed
    stream, u, _, log_temperature, _, eta = solution.sol(height)
    temperature = np.exp(log_temperature)
    return Similarity(eta, u, (eta * u - stream / gas.at(temperature, 1.0).density) / 2, temperature)


def _crocco_guess(gas: Gas, wall_temperature: float | None, height: RealArray) -> RealArray:
    u, edge, step = np.tanh(_GUESS_RATE * height), gas.at(1.0, 1.0), height[1]
    recovery = edge.enthalpy + np.sqrt(edge.prandtl) * gas.eckert / 2
    wall = recovery if wall_temperature is None else gas.at(wall_temperature, 1.0).enthalpy
    local = gas.at_enthalpy(wall + (recovery - wall) * u + (edge.enthalpy - recovery) * u**2, 1.0)
    return np.array(
        [
            np.cumsum(u) * step,
            u,
            local.density * local.viscosity * np.gradient(u, step),
            np.log(local.temperature),
            local.density * local.conductivity * np.gradient(local.temperature, step),
            np.cumsum(1 / local.density) * step,
        ]
    )


class FlatPlate(BaseFlow):
    """The similar layer, whose inlet is at the local Reynolds number `reynolds`."""

    swept = False
    uniform_edge = True
    x_range = (0.0, np.inf)
    _uniform = ("w", "p")

    def __init__(self, gas: Gas, reynolds: float, similarity: Similarity, curvature: float = 0.0) -> None:
        """To first order a wall's curvature leaves the layer alone, and acts only on disturbances."""
        self.gas, self.reynolds, self._curvature = gas, reynolds, curvature
        ones = np.ones_like(similarity.eta)
        columns = [similarity.u, similarity.v / reynolds, 0 * ones, similarity.temperature, gas.pressure * ones]
        spline = make_interp_spline(similarity.eta, np.stack(columns, axis=1), SPLINE_DEGREE)
        self._knots, self._inlet = spline.t, spline.c

    def r_delta(self, x: RealArray) -> RealArray:
        return np.sqrt(self.reynolds * x)

    def x_at(self, r_delta: float) -> float:
        return r_delta**2 / self.reynolds

    def _splines(self, x: float) -> Splines:
        scale, factors = float(np.sqrt(x / self.reynolds)), np.zeros((3, 5))
        factors[0] = 1
        factors[:, 1] = np.sqrt(self.reynolds / x) * np.array([1, -0.5 / x, 0.75 / x**2])  # v falls as 1/sqrt(x)
        return Splines((scale, scale / (2 * x), -scale / (4 * x**2)), self._inlet[:, None] * factors, self.wall(x))

    def wall(self, x: float) -> WallShape:
        return WallShape(self._curvature)
