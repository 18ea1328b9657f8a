"""What a sweep prints at its end."""

from pathlib import Path

from owns_hpc.case.families import critical_n
from owns_hpc.case.warnings import INCOMPLETE, coded
from owns_hpc.commands.launch import Console
from owns_hpc.errors import NumericalError
from owns_hpc.results.envelope import critical_crossing
from owns_hpc.results.march import measure_name
from owns_hpc.results.outcomes import FINISHED, WaveKey, blank_outcome
from owns_hpc.results.sweep import Sweep, shard_waves

_MOST_LISTED = 10
_LEAST_KILOHERTZ = 1e4  # Hz; lower frequencies read better as they are


def in_hertz(hertz: float) -> str:
    return f"{hertz / 1e3:.5g} kHz" if hertz >= _LEAST_KILOHERTZ else f"{hertz:.5g} Hz"


def wave_label(sweep: Sweep, wave: WaveKey) -> str:
    """With more digits than `wave_name`, so that neighbours in a list can be told apart."""
    hertz, m = sweep.scales.hertz(wave[0], sweep.reynolds), sweep.scales.azimuthal_wavenumber(wave[1], sweep.reynolds)
    if m is not None and hertz is not None:
        return f"{in_hertz(hertz)}, m = {m:g}"
    scaled = f"f = {wave[0]:.6g}, b = {wave[1]:.6g}"
    return f"{in_hertz(hertz)} ({scaled})" if hertz else scaled


def conclude(sweep: Sweep, warnings: list[str], path: Path, console: Console) -> int:
    """Print the summary. An envelope with holes in it is an error."""
    outcomes = {
        wave: sweep.outcomes.get(wave) or blank_outcome(sweep, "pending", "not run") for wave in shard_waves(sweep)
    }
    gaps = [text for text in coded(warnings) if text.code == INCOMPLETE]
    for text in (text for text in warnings if text not in gaps):
        console.warn(text)
    holes = [
        f"  {wave_label(sweep, wave)}: {outcome.reason}"
        for wave, outcome in outcomes.items()
        if outcome.status not in FINISHED
    ]
    envelope, (point, family) = sweep.envelope(), critical_crossing(sweep)
    critical = critical_n(sweep.case, family)
    stable = sum(outcome.status == "stable" for outcome in outcomes.values())
    console.say(
        f"{'cases':<16}{len(outcomes) - len(holes)} of {len(outcomes)} finished, {stable} of them with no growth found"
    )
    caveat = " (incomplete)" if holes or gaps else " (this shard's)" if sweep.shard[1] > 1 else ""
    highest = f"N = {envelope.max():.3f}, by {measure_name(sweep.case)},"
    console.say(f"{'envelope':<16}{highest} at R_delta = {sweep.r_delta[envelope.argmax()]:.0f}{caveat}")
    are_plane = not sweep.b.any() and sweep.case.flow.kind != "planes"
    where = f"N = {critical:g} is not reached by these {'plane ' * are_plane}waves"
    where = "not known, since the envelope is incomplete" if holes or gaps else where
    if point:
        metres = f", {point['metres']:.4g} m along the wall" if "metres" in point else ""
        metres += f", x/c = {point['x_over_c']:.3f}" if "x_over_c" in point else ""
        place, wave = point["r_delta"], (point["f"], point["b"])
        where = (
            f"N = {critical:g} at R_delta = {place:.0f} (Re_x = {place**2:.4g}{metres}), by {wave_label(sweep, wave)}"
        )
    console.say(f"{'transition':<16}{where}\n{'result':<16}{path}")
    if holes:
        more = [f"  and {len(holes) - _MOST_LISTED} more, in /status and /reason"] if len(holes) > _MOST_LISTED else []
        heading = f"the envelope is incomplete: {len(holes)} of {len(outcomes)} cases failed or are missing."
        raise NumericalError("\n".join([heading, *holes[:_MOST_LISTED], *more]))
    if gaps:
        raise NumericalError(gaps[0])
    return 0
