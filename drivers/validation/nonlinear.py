"""Nonlinear marches against the two-way solve, and the classical routes to breakdown. --dns names the swept plate's."""

from drivers.study import Study, gap, march  # isort: skip

import numpy as np

from drivers.flows import grid, plate, swept_plate
from owns_hpc.figures.harmonic_figures import harmonics

study = Study(__doc__, {"--dns": {"help": "x, and the peak u of harmonics 0 to 5"}, "--only": {"default": ""}})
COARSE = study.size(grid(71, 5, 300, 160), grid(21, 5, 100, 10) | {"march.r_end": 420}) | {"march.spacing": "graded"}
TWO_WAY = {"march.method": "lhns", "projector.solver": "mumps"}
RMS = 100 * 2**0.5
MACH_3, PAIR = plate(3, 103.6, 3e-5, 9.7e-5, 1000, 1500), [1, 1, 3e-3]


def waves(harmonics, *seeds):
    return {"nonlinear.harmonics": harmonics, "nonlinear.waves": list(seeds)}


def curve(result, m, n):
    return result.harmonic_u_max[(result.harmonic_m == m) & (result.harmonic_n == n)][0]


def judged():
    pair = waves([2, 2], [1, 1, 4e-3]) | {"disturbance.b": 2e-4} | study.size({"march.r_end": 700, "march.nx": 90}, {})
    cases = {"plane wave": ("nonlinear", waves([3, 0], [1, 0, 1.7678e-3])), "oblique pair": ("nonlinear", pair)}
    if not study.quick:
        cases["pair at Mach 3"] = (MACH_3, waves([2, 2], PAIR) | grid(71, 9, 250, 120) | {"march.r_end": 1300})
    for name, (case, settings) in cases.items():
        ours, theirs = (march(case, COARSE, settings, method) for method in ({}, TWO_WAY))
        row = {"case": name, "peak, % rms": RMS * ours.peak()[0], "two-way": RMS * theirs.peak()[0]}
        misfits = np.abs(ours.harmonic_u_max - theirs.harmonic_u_max).max(axis=1)
        each = zip(ours.harmonic_m, ours.harmonic_n, misfits, theirs.harmonic_u_max.max(axis=1), strict=True)
        row |= {"largest gap, %": 100 * gap(ours, theirs)}
        yield row | {"over each peak, %": ", ".join(f"({m}, {n}) {100 * a / b:.1f}" for m, n, a, b in each if b)}


def roughness():
    """The wake of a long bump and of a short one, at no height to speak of and at a finite one."""
    long = plate(3.5, 92, 0, 1.2e-4, 300, 1500, wall=285) | {"forcing": {"r_from": 310, "r_to": 1300}}
    short = plate(0.3, 288, 0, 8e-4, 550, 660) | {"forcing": {"centre_metres": 0.121, "width_metres": 4e-3}}
    bumps = {
        "long": (long, grid(31, 20, 200, 120) | {"march.spacing": "graded"}, 4),
        "short": (short, grid(31, 3, 40, 81) | {"flow.unit_reynolds": 3e6}, 0.25),
    }
    for name, (case, settings, tall) in bumps.items():
        for height in (1e-4, tall):
            keys = settings | waves([0, 2]) | {"forcing.kind": "roughness", "forcing.amplitude": height}
            ours, theirs = (march(case, keys, method).harmonic_u_max[:, -1] for method in ({}, TWO_WAY))
            gaps = 100 * (ours / theirs - 1)
            yield {"bump": name, "amplitude": height} | {f"gap in n = {n}, %": gaps[n] for n in (1, 2)}


def sensitivity():
    """How much of a gap to other codes the inlet can explain."""
    for share in (1, 0.988, 0.965):
        result = march("nonlinear", waves([5, 0], [1, 0, share * 1.7678e-3]))
        yield {"inlet over 0.25%": share, "peak, % rms": RMS * result.peak()[0], "at": result.peak()[1]}


def swept():
    theirs = np.loadtxt(study.arguments.dns, delimiter=",", skiprows=1)
    for constant in (1.8574, 1.874):
        case, length, inlet_speed = swept_plate(study.path("_edge.csv"), constant)
        result = march(case, waves([0, 8], [0, 1, 1.75e-3 / inlet_speed]), {"march.to_metres": 2074 * length})
        row = {"constant of the edge velocity": constant}
        for n in (1, 2, 3):
            ours = 2 * inlet_speed * np.interp(theirs[:, 0], result.x_metres / length, curve(result, 0, n))
            kept = (theirs[:, n + 1] > 0.1 * theirs[:, n + 1].max()) & (theirs[:, 0] > 600)
            errors = 100 * (ours / theirs[:, n + 1].clip(1e-30) - 1)
            row |= {
                f"n = {n}: worst, %": errors[kept][np.abs(errors[kept]).argmax()],
                f"n = {n}: at the end": errors[-1],
            }
        yield row


def subharmonic():
    """Joslin, Streett and Chang's (1993) DNS, read from its plot among glimPSE's cases: rms at the spanwise peak."""
    places = [503.5, 561, 597, 630, 662]
    theirs = {(2, 0): [7.5e-3, 1.13e-2, 1.34e-2, 1.38e-2, 1.27e-2], (1, 1): [6.0e-5, 3.1e-4, 1.5e-3, 9.2e-3, 5.9e-2]}
    curves = {}
    for phase in (0, 90):  # The resonance amplifies the part at about 90 degrees, and damps the rest.
        seeds = waves([6, 3], [2, 0, 4.8e-3 / 2**0.5], [1, 1, 1.45e-5 / 2**0.5, phase])
        result = march(plate(0.02, 288, 62e-6, 3.3032e-4, 426, 700), seeds, {"output.field_stride": None})
        for m, n in theirs:
            logarithm = np.interp(places, result.r_delta, np.log(curve(result, m, n)))
            curves[(m, n), f"OWNS-S, phase {phase}"] = 2**0.5 * (1 + n) * np.exp(logarithm)
    study.figure(harmonics(result), "subharmonic")
    curves |= {(harmonic, "DNS"): values for harmonic, values in theirs.items()}
    for (harmonic, name), row in sorted(curves.items()):
        yield {"harmonic": harmonic, "by": name} | dict(zip(map(str, places), row, strict=True))


def oblique():
    result = march(MACH_3, waves([3, 6], PAIR), {"output.field_stride": None})
    study.figure(harmonics(result), "oblique")
    passes = result.r_delta[np.argmax(curve(result, 0, 2) > curve(result, 1, 1))]
    row = {"(0, 2) passes (1, 1) at": passes, "friction departs at": result.departure_r_delta}
    yield row | {"ends at": result.r_delta[-1], "as": result.status}


for part in (
    [judged]
    if study.quick
    else [judged, roughness, sensitivity, subharmonic, oblique, *[swept] * bool(study.arguments.dns)]
):
    if study.arguments.only in part.__name__:
        study.table(list(part()), part.__name__)
