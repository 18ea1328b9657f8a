"""What a march prints: its plan, its progress and its summary."""

from time import monotonic

import numpy as np

from owns_hpc.commands.site import on_terminal
from owns_hpc.modes.planes.search import PlaneMode
from owns_hpc.planning.plan import Plan
from owns_hpc.results.march import Result, measure_name

_BAR_WIDTH = 30


class Progress:
    """A bar on a terminal, and otherwise a plain line for each tenth."""

    def __init__(self) -> None:
        self._bar, self._open = on_terminal(), False
        self._begun: tuple[float, int] | None = None
        self._shown = 0.0

    def __call__(self, done: int, total: int) -> None:
        now = monotonic()
        if self._begun is None or done < self._begun[1]:
            self._begun, self._shown = (now, done), 0.0 if self._bar else 10 * done // total
        mark = now // 0.1 if self._bar else 10 * done // total
        if mark == self._shown and done < total:
            return
        self._shown = mark
        rate = (now - self._begun[0]) / max(done - self._begun[1], 1)
        status = f"step {done}/{total}, {rate * (total - done):.0f} s left"
        if not self._bar:
            print(f"  {100 * done // total:3d}%  {status}", flush=True)
            return
        print(f"\r  [{'#' * (_BAR_WIDTH * done // total):<{_BAR_WIDTH}}] {status}\033[K", end="", flush=True)
        self._open = True
        if done == total:
            self.close()

    def close(self) -> None:
        if self._open:
            print(flush=True)
        self._open, self._begun = False, None


def describe_plan(plan: Plan, ranks: int) -> str:
    grid, case = plan.system.grid, plan.case
    stable = " (no mode is unstable here; this is the least damped)" * (not plan.track.n_factor() and len(plan.x) > 1)
    stable = stable if plan.reference.has_mode else " (the carrier's, since there is no mode)"
    nz = f"nz = {case.grid.nz}, " * bool(plan.plane)
    symmetry = f", {case.disturbance.symmetry}" * bool(case.disturbance.symmetry)
    return (
        f"{case.march.method} with {case.projector.solver} on {ranks} rank{'s' * (ranks > 1)}: "
        f"R_delta {plan.r_delta[0]:.0f} to {plan.r_delta[-1]:.0f}, nx = {case.march.nx}, "
        f"ny = {grid.ny}, {nz}y_half = {grid.y_half:g}, y_max = {grid.y_max:g}\n"
        f"inlet alpha = {plan.inlet.alpha.real:.6f} {plan.inlet.alpha.imag:+.6f}i{symmetry}{stable}"
    ) + "".join(f"\n{_other_mode(plan, mode)}" for mode in plan.modes[1:] if mode.strength[1] > 0)


def _other_mode(plan: Plan, mode: PlaneMode) -> str:
    track = mode.track
    growth = f"N = {track.n_factor():.2f} by local theory, and " * (len(track.x) > 1)
    place = plan.system.flow.r_delta(track.x[0])
    return (
        f"not marched: another {f'{mode.search.span.symmetry} ' * bool(mode.search.span.symmetry)}mode, with {growth}"
        f"alpha = {track.alphas[0].real:.4f} {track.alphas[0].imag:+.4f}i at R_delta = {place:.0f}"
    )


def _place(result: Result, curve: str, r_delta: float) -> str:
    """A peak's place in metres and in chords. R_delta need not rise steadily, so only its neighbourhood is used."""
    top = int(getattr(result, curve).argmax())
    near = np.argsort(result.r_delta[max(top - 1, 0) : top + 2]) + max(top - 1, 0)
    forms = (("{:.4g} m along the wall", result.x_metres), ("x/c = {:.3f}", result.x_over_c))
    known = [form.format(np.interp(r_delta, result.r_delta[near], x[near])) for form, x in forms if x is not None]
    return f" ({', '.join(known)})" if known else ""


def _harmonic_lines(result: Result) -> list[str]:
    if result.harmonic_u_max is None or result.harmonic_m is None or result.harmonic_n is None:
        return []
    peaks, place = result.harmonic_u_max.max(axis=1), result.departure_r_delta
    largest = (
        f"({result.harmonic_m[k]}, {result.harmonic_n[k]}) {peaks[k]:.3g}" for k in np.argsort(-peaks)[:5] if peaks[k]
    )
    friction = f"leaves its laminar value by 5% at R_delta = {place:.0f}" if place else "stays within 5% of laminar"
    return [f"{'harmonics':<16}{', '.join(largest)}", f"{'skin friction':<16}{friction}"]


def summarise(result: Result) -> str:
    def line(label: str, curve: str, unit: float = 1, note: str = "") -> str:
        value, place = result.peak(curve)
        bar = f" +- {result.error_bars[curve] / unit:.2g}" if result.error_bars else ""
        metres = _place(result, curve, place)
        return f"{label:<16}{value / unit:.5g}{bar}{note} at R_delta = {place:.0f}{metres}"

    from_mode = result.case.forcing.kind is None and result.p_wall[0] > 0
    lines = [
        line("peak max|u|", "u_max"),
        line("peak |p_wall|", "p_wall", *((result.p_wall[0], " times the inlet's") if from_mode else (1, ""))),
        line("N-factor", "n_factor", note=f", by {measure_name(result.case)},"),
    ]
    if from_mode and len(result.x) > 20 and (np.diff(result.n_factor[2:8]) > 0).all() and result.alpha[0].imag > 0:
        lines.append(f"{'':<16}it grows from the inlet on, though local theory has it decay: N counts from there")
    lines += _harmonic_lines(result)
    parts = sorted(((seconds, part) for part, seconds in result.timing.items() if part != "total"), reverse=True)
    lines.append(
        f"{'cost':<16}{result.timing['total']:.1f} s: "
        + ", ".join(f"{part} {seconds:.1f}" for seconds, part in parts[:4])
    )
    if result.order.any():
        low, high = result.order[result.order > 0].min(), result.order.max()
        fallbacks = result.counts.get("fallbacks", 0)
        lines.append(
            f"{'':<16}N = {low}{f' to {high}' * bool(high > low)}, "
            f"{result.counts.get('factorisations', 0)} factorisations"
            + (f", {fallbacks} of them done again more safely" if fallbacks else "")
        )
    return "\n".join(lines)
