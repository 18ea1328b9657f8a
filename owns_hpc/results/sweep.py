"""What a sweep gives back: each wave's curves, their envelope, and its HDF5 file.

A shard, and each side of a transition study, is stored in the same way.
"""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from owns_hpc.arrays import RealArray
from owns_hpc.case.families import FAMILIES
from owns_hpc.case.scales import Scales
from owns_hpc.case.settings import STORED_FLOW, Case, fingerprint
from owns_hpc.case.warnings import coded
from owns_hpc.errors import InputError
from owns_hpc.files import case_file, loading
from owns_hpc.files.storage import (
    add_variable,
    hdf5_image,
    kind_of,
    reading,
    require_writable,
    text_of,
    write_atomically,
)
from owns_hpc.results.envelope import critical_crossing, envelope_and_leaders, growing_families
from owns_hpc.results.march import add_places, measure_name
from owns_hpc.results.outcomes import Outcome, WaveKey, ordered_outcomes


@dataclass(repr=False)
class Sweep:
    """Many waves in one flow. It is returned by `run_sweep`, and for each side by `run_transition`.

    Attributes
    ----------
    x, r_delta, x_metres, x_over_c
        The stations, as in a `Result`.
    f, b, hertz, m, family, trusted
        One value a wave, whose family is that in which it gains most. One that is not trusted is in no envelope.
    n_factor, n_wall
        The curves, as (wave, station), by `output.measure` and by the wall pressure.
    warnings
        Those of `run_sweep`. One with the code "incomplete" means that `transition` cannot be relied on.
    """

    case: Case  # it has no wave of its own
    waves: list[WaveKey]
    x: RealArray
    r_delta: RealArray
    scales: Scales
    outcomes: dict[WaveKey, Outcome] = field(default_factory=dict)  # lacks the waves that have not been run
    shard: tuple[int, int] = (0, 1)  # which, of how many
    x_over_c: RealArray | None = None
    reynolds: float = 0.0  # R, which scales f and b
    version: int = 3  # of the format in which it began
    edge_mach: float | None = None  # halfway along
    warnings: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.warnings = coded(self.warnings)

    @property
    def f(self) -> RealArray:
        return np.array([wave[0] for wave in self.waves], float)

    @property
    def b(self) -> RealArray:
        return np.array([wave[1] for wave in self.waves], float)

    @property
    def hertz(self) -> RealArray | None:
        one = self.scales.hertz(1, self.reynolds)
        return self.f * one if one else None

    @property
    def m(self) -> RealArray | None:
        return (
            np.array([self.scales.azimuthal_wavenumber(b, self.reynolds) for b in self.b])
            if self.scales.radius
            else None
        )

    @property
    def x_metres(self) -> RealArray | None:
        return self.x * self.scales.length if self.scales.length else None

    @property
    def n_factor(self) -> RealArray:
        return np.reshape([outcome.n_factor for outcome in ordered_outcomes(self)], (-1, len(self.x)))

    @property
    def n_wall(self) -> RealArray:
        curves = [
            np.full(len(self.x), np.nan) if item.n_wall is None else item.n_wall for item in ordered_outcomes(self)
        ]
        return np.reshape(curves, (-1, len(self.x)))

    @property
    def family(self) -> list[str]:
        return [outcome.family for outcome in ordered_outcomes(self)]

    @property
    def trusted(self) -> RealArray:
        return np.array([outcome.trusted for outcome in ordered_outcomes(self)], bool)

    @property
    def status(self) -> str:
        """One of "complete", "stopped" and "failed"."""
        statuses = {self.outcomes[wave].status if wave in self.outcomes else "pending" for wave in shard_waves(self)}
        return "stopped" if "pending" in statuses else "failed" if "failed" in statuses else "complete"

    def envelope(self, family: str | None = None) -> RealArray:
        """The largest N-factor at each station, or the most that any wave has gained in one family.

        The families are "ts", "stationary", "travelling", "mack", "goertler" and, on planes, "secondary".
        """
        return envelope_and_leaders(self, family)[0]

    def transition(self) -> dict[str, float]:
        """Where an envelope first reaches its critical N, and the f and b that get there. Empty if none does."""
        return critical_crossing(self)[0]

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the HDF5 file that the `sweep` command would."""
        require_writable(Path(path), overwrite)
        write_sweep(Path(path), self, overwrite)

    def __repr__(self) -> str:
        return f"<Sweep: {self.status}, {len(self.waves)} waves, largest N {self.envelope().max():.2f}>"


def shard_waves(sweep: Sweep) -> list[WaveKey]:
    return sweep.waves[sweep.shard[0] :: sweep.shard[1]]


def write_sweep(
    path: Path,
    sweep: Sweep,
    overwrite: bool,
    attributes: dict[str, Any] | None = None,
    timing: dict[str, float] | None = None,
) -> None:
    def fill(file: Any) -> None:
        file.attrs.update(attributes or {})
        fill_sweep(file, sweep)
        file.create_group("timing").attrs.update(timing or {})
        case_file.write_group(file.create_group("case"), sweep.case, leave_out=(STORED_FLOW,))

    write_atomically(path, hdf5_image("sweep", fill), overwrite)


def fill_sweep(group: Any, sweep: Sweep) -> None:
    outcomes, (envelope, leader), (point, family) = (
        ordered_outcomes(sweep),
        envelope_and_leaders(sweep),
        critical_crossing(sweep),
    )
    case, f, b, length = sweep.case, sweep.f, sweep.b, sweep.scales.length
    group.attrs.update(status=sweep.status, fingerprint=fingerprint(case), title=case.output.title, shard=sweep.shard)
    group.attrs.update(critical_n=case.output.critical_n, measure=measure_name(case), method=case.march.method)
    group.attrs.update(reynolds=sweep.reynolds, stations_version=sweep.version, warnings="\n".join(sweep.warnings))
    group.attrs.update({"edge_mach": sweep.edge_mach} if sweep.edge_mach else {})
    group.attrs.update({f"transition_{name}": value for name, value in point.items()})
    group.attrs.update({"transition_family": family} if point else {})
    group.attrs.update({name: value for name, value in vars(sweep.scales).items() if value})
    along, across = ("x",), ("wave",)
    add_variable(group, "x", sweep.x, along, "distance along the wall", "L")
    add_variable(group, "wave", np.arange(len(f)), across, "index of the case")
    add_variable(group, "r_delta", sweep.r_delta, along, "local Reynolds number")
    add_places(group, sweep.x, length, sweep.x_over_c)
    add_variable(group, "f", f, across, "omega / R")
    add_variable(group, "b", b, across, "beta / R")
    for name, meaning in (("n_factor", "N-factor"), ("u_max", "largest modulus of u")):
        curves = np.reshape([getattr(item, name) for item in outcomes], (-1, len(sweep.x)))
        add_variable(group, name, curves, across + along, meaning)
    add_variable(group, "n_wall", sweep.n_wall, across + along, "N-factor by the wall pressure")
    for name in ("status", "reason", "warnings", "family"):
        add_variable(group, name, [getattr(item, name) for item in outcomes], across, f"{name} of the case")
    add_variable(group, "trusted", sweep.trusted.astype(np.int8), across, "1 if the wave counts in the envelopes")
    add_variable(group, "n_error", np.array([item.n_error for item in outcomes]), across, "estimated error in N")
    for name in dict.fromkeys(name for item in outcomes for name in item.shares or ()):
        shares = np.array([item.share(name) for item in outcomes])
        add_variable(group, f"n_factor_{name}", shares, across + along, "the part of N that was gained in that family")
    add_variable(group, "envelope", envelope, along, "largest N-factor of any wave")
    for name in growing_families(sweep):
        add_variable(group, f"envelope_{name}", sweep.envelope(name), along, "largest N-factor of that family")
    add_variable(group, "envelope_wave", leader, along, "index of the wave that sets the envelope, or -1")
    add_variable(group, "envelope_f", np.append(f, np.nan)[leader], along, "f of that wave")
    add_variable(group, "envelope_b", np.append(b, np.nan)[leader], along, "b of that wave")
    if sweep.hertz is not None:
        add_variable(group, "hertz", sweep.hertz, across, "frequency", "Hz")
        add_variable(group, "envelope_hertz", np.append(sweep.hertz, np.nan)[leader], along, "that wave's", "Hz")
    if sweep.m is not None:
        add_variable(group, "m", sweep.m, across, "waves round the body")
    elif length:
        with np.errstate(divide="ignore"):
            add_variable(
                group, "wavelength", 2 * np.pi * length / (b * sweep.reynolds), across, "spanwise wavelength", "m"
            )


def read_sweep(path: Path) -> Sweep:
    if (kind := kind_of(path)) != "sweep":
        raise InputError(f"{path} is a {kind} file, not a sweep.")
    with reading(path) as file:
        return sweep_in(file, loading.load(path, {}, needs_wave=False))


def sweep_in(group: Any, case: Case) -> Sweep:
    """Format 1 has no families, and trusts every wave."""
    waves, x = list(zip(group["f"][()].tolist(), group["b"][()].tolist(), strict=True)), group["x"][()]
    texts = {
        name: [text_of(item) for item in group[name][()]]
        for name in ("status", "reason", "warnings", "family")
        if name in group
    }
    families = texts.get("family") or ["ts" if f else "stationary" for f, _ in waves]
    trusted = group["trusted"][()].astype(bool).tolist() if "trusted" in group else [True] * len(waves)
    curves = group["n_factor"][()], group["u_max"][()]
    at_wall = group["n_wall"][()] if "n_wall" in group else [None] * len(waves)
    parts = {name: group[f"n_factor_{name}"][()] for name in FAMILIES if f"n_factor_{name}" in group}
    gained = [{name: own[k] for name, own in parts.items() if np.nan_to_num(own[k]).any()} for k in range(len(waves))]
    shares = [own if len(own) > 1 else None for own in gained]
    errors = group["n_error"][()].tolist() if "n_error" in group else [0.0] * len(waves)
    notes = texts["reason"], texts["warnings"], families, trusted
    listed = map(Outcome, texts["status"], *curves, *notes, at_wall, shares, errors)
    return Sweep(
        case,
        waves,
        x,
        group["r_delta"][()],
        Scales(*(float(group.attrs.get(name, 0)) or None for name in ("length", "velocity", "radius"))),
        {wave: outcome for wave, outcome in zip(waves, listed, strict=True) if outcome.status != "pending"},
        (int(group.attrs["shard"][0]), int(group.attrs["shard"][1])),
        group["x_over_c"][()] if "x_over_c" in group else None,
        float(group.attrs.get("reynolds", x[0])),
        int(group.attrs.get("stations_version", 1)),
        float(group.attrs.get("edge_mach", case.flow.mach or 0)) or None,
        tuple(text_of(group.attrs.get("warnings", "")).splitlines()),
    )


def began_at_inlet(sweep: Sweep) -> bool:
    """Format 1 marched every wave from the inlet, and a sweep that began so must go on so."""
    return sweep.version == 1


def has_other_auto_waves(sweep: Sweep) -> bool:
    """Formats 1 and 2 chose other waves for "auto" than a new sweep would."""
    return sweep.version < 3
