"""Writes the edge tables of the `transonic` and `wing` examples."""

from pathlib import Path

import numpy as np

EXAMPLES = Path(__file__).parent.parent / "owns_hpc" / "examples"


def transonic():
    """M_2D = 1.2 R_delta / sqrt(R_delta^2 + 290^2) along an isentropic edge, against arc length."""
    r_delta = np.linspace(0, 1160, 233)[1:]
    mach = 1.2 * r_delta / np.hypot(r_delta, 290)
    inlet_mach, inlet_kelvin, inlet_unit_reynolds = 1.2 * 145 / np.hypot(145, 290), 261.545, 6.748e6
    temperature = (1 + 0.2 * inlet_mach**2) / (1 + 0.2 * mach**2)
    viscosity = temperature**1.5 * (inlet_kelvin + 110.4) / (temperature * inlet_kelvin + 110.4)
    unit_reynolds = inlet_unit_reynolds * mach / inlet_mach * temperature**3 / viscosity
    rows = np.vstack([[0, 0], np.column_stack([r_delta**2 / unit_reynolds, mach])])
    np.savetxt(EXAMPLES / "transonic.csv", rows, "%.12g", ",", header="s [m],mach", comments="")


def wing():
    """A Joukowski section at an angle, with Cp from its exact potential flow and the Karman-Tsien rule."""
    centre, angle, mach = -0.1 + 0.02j, np.radians(-4), 0.2
    radius, tail = abs(1 - centre), np.angle(1 - centre)
    circle = radius * np.exp(1j * (tail + np.linspace(0, 2 * np.pi, 243)[1:-1]))
    z = circle + centre + 1 / (circle + centre)
    circulation = 2j * radius * np.sin(angle - tail)
    velocity = np.exp(-1j * angle) - np.exp(1j * angle) * (radius / circle) ** 2 + circulation / circle
    incompressible = 1 - np.abs(velocity / (1 - (circle + centre) ** -2)) ** 2
    root = np.sqrt(1 - mach**2)
    cp = incompressible / (root + mach**2 / (1 + root) * incompressible / 2)
    chord = 2 - z.real.min()
    rows = np.column_stack([(z.real - z.real.min()) / chord, z.imag / chord, cp])
    np.savetxt(EXAMPLES / "wing.csv", rows, "%.8f", ",", header="x/c,y/c,Cp", comments="")


if __name__ == "__main__":
    transonic()
    wing()
