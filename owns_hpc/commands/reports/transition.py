"""What a transition study prints."""

import numpy as np

from owns_hpc.case.families import critical_n, family_name
from owns_hpc.case.settings import Case
from owns_hpc.case.turbulence import NEVER, macks_n
from owns_hpc.results.envelope import critical_crossing, growing_families, shifted_transition
from owns_hpc.results.march import measure_name
from owns_hpc.results.naming import place_at, wave_name
from owns_hpc.results.polar import Polar
from owns_hpc.results.sweep import Sweep
from owns_hpc.results.transition import CONTAMINATION, Side, Transition


def summarise(study: Transition) -> str:
    """A few lines a side."""
    lines = []
    if study.cd is not None:
        lines.append(
            f"{'section':<8}incidence {study.incidence:.2f} degrees, c_l = {study.cl:.3f}, c_d = {study.cd:.5f}"
        )
    for name, side in study.sides.items():
        first, *rest = _lines(side)
        lines += [f"{name:<8}{first}", *(f"{'':<8}{line}" for line in rest)]
    if reynolds := next(iter(study.sides.values())).attachment_reynolds:
        state = "above" if reynolds > CONTAMINATION else "below"
        lines.append(
            f"{'nose':<8}attachment-line Reynolds number {reynolds:.0f}, {state} the {CONTAMINATION} of contamination"
        )
    return "\n".join([*lines, *stream_lines(study.case)])


def stream_lines(case: Case) -> list[str]:
    """Which critical N the stream's turbulence gave."""
    if not (turbulence := case.output.turbulence):
        return []
    lines = [
        f"a turbulence of {turbulence:g}% gives a critical N of {macks_n(turbulence):.2f}, "
        "by Mack's correlation N = -8.43 - 2.4 ln Tu"
    ]
    if case.flow.sweep:
        is_quiet = critical_n(case, "travelling") == NEVER
        lines.append(
            f"stationary vortices depend on roughness instead, and have N = {critical_n(case, 'stationary'):g} "
            f"(output.critical_n_crossflow){'; in so quiet a stream, travelling ones do not decide' * is_quiet}"
        )
    return [f"{label:<8}{line}" for label, line in zip(("stream", ""), lines, strict=False)]


def _where(place: dict[str, float]) -> str:
    if "x_over_c" in place:
        return f"x/c = {place['x_over_c']:.3f}"
    metres = f", {place['metres']:.4g} m along the wall" if "metres" in place else ""
    return f"R_delta = {place['r_delta']:.0f} (Re_x = {place['r_delta'] ** 2:.3g}{metres})"


def _lines(side: Side) -> list[str]:
    sweep, (point, family) = side.sweep, critical_crossing(side.sweep)
    ahead = sweep.x <= point.get("x", np.inf)
    gains = {name: sweep.envelope(name)[ahead].max() for name in growing_families(sweep)}
    others = ", ".join(
        f"{family_name(name, sweep.edge_mach)} {gain:.1f}" for name, gain in gains.items() if name != family and gain
    )
    if point:
        wave = f"{family_name(family, sweep.edge_mach)}, {wave_name(sweep, (point['f'], point['b']))}"
        verdict = "transition at" if side.complete else "transition at or ahead of"
        lines = [f"{verdict} {_where(point)}, where N = {_critical(sweep, point, family):.4g}: {wave}"]
        lines += [f"largest N of the others by then: {others}"] * bool(others)
    else:
        place = side.transition or place_at(sweep, float(sweep.x[-1]))
        verdict = "laminar separation first, at" if side.transition else "laminar to the end of the data,"
        verdict = verdict if side.complete else "no verdict, since the envelope is incomplete up to"
        if (top := sweep.envelope().max()) > max(gains.values(), default=0) + 0.05:
            others += f"; {top:.1f} for a wave that grows as more than one"
        lines = [
            f"{verdict} {_where(place)}{f': {side.reason}' * bool(side.reason)}",
            f"largest N by then: {others}"
            if others
            else "no growth was found"
            if sweep.trusted.all()
            else "no wave is known well enough to give an N",
        ]
    in_bubble = bool(side.carried and side.separation and side.separation["x"] < point.get("x", np.inf))
    beside = [f"transition ends at {_where(side.turbulent)}"] if side.turbulent and not in_bubble else []
    if side.lst:
        local = side.lst.transition()
        beside.append(f"LST gives {_where(local)}" if local else f"LST reaches N = {side.lst.envelope().max():.1f}")
    if in_bubble:
        closing = f"reattachment at {_where(side.reattachment)}" if side.reattachment else "no reattachment is known"
        reversal = f"the reversed flow reaches {side.reversal:.1%} of the edge speed"
        lines.insert(1, f"a bubble: separation at {_where(side.separation)}, {closing}; {reversal}")
    elif point and side.separation:
        beside.append(f"a laminar layer would separate at {_where(side.separation)}")
    return [*lines, *side.remarks, *["; ".join(beside)] * bool(beside), _trust(side, point)]


def _critical(sweep: Sweep, point: dict[str, float], family: str) -> float:
    """The family's critical N, or that which a wave of several families has reached with their sum."""
    leader, own = sweep.outcomes[point["f"], point["b"]], critical_n(sweep.case, family)
    if np.interp(point["x"], sweep.x, sweep.envelope(family)) > own - 1e-6:
        return own
    return max(critical_n(sweep.case, name) for name in leader.shares or [family])


def _trust(side: Side, point: dict[str, float]) -> str:
    sweep, left_out = side.sweep, int((~side.sweep.trusted).sum())
    text = f"N is by {measure_name(sweep.case)}, from {len(sweep.waves)} wave{'s' * (len(sweep.waves) != 1)}"
    text += f" ({left_out} left out{', which cannot come first' * side.complete})" * bool(left_out)
    if point:
        unit, x = "x_over_c" if "x_over_c" in point else "r_delta", point["x"]
        digits = 3 if unit == "x_over_c" else 0

        def shift(other: float | None) -> float:
            return np.nan if other is None else place_at(sweep, other)[unit] - point[unit]

        spread = max(abs(shift(float(np.clip(x + way * side.settled, *sweep.x[[0, -1]])))) for way in (-1, 1))
        less, more = shift(shifted_transition(sweep, -1)), shift(shifted_transition(sweep, 1))
        text += f"; {'R_delta is ' * (not digits)}settled to {max(spread, 10.0**-digits):.{digits}f}" * side.complete
        text += f"; one less in N moves it by {less:+.{digits}f}, and one more "
        text += "would not be reached" if np.isnan(more) else f"by {more:+.{digits}f}"
    return text + ("; see the warnings" if side.warnings else "")


def polar_table(polar: Polar) -> str:
    def cell(value: object) -> str:
        return value if isinstance(value, str) else "" if np.isnan(np.array(value)) else f"{value:.4g}"

    hidden = ("warnings", *(("file", "lst") if "cd" in polar else ("separation", "reattachment")))
    shown = {name: values for name, values in polar.items() if not any(word in name for word in hidden)}
    columns = [[name.removesuffix("_x_over_c" * ("cd" in polar)), *map(cell, own)] for name, own in shown.items()]
    widths = [max(map(len, column)) for column in columns]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in zip(*columns, strict=True))
