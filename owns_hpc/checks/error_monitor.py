"""The error monitor: it stops a march that blows up, and at the end warns of what may be wrong with it."""

from typing import NamedTuple

import numpy as np

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.warnings import warning
from owns_hpc.curves import n_factor
from owns_hpc.planning.plan import Plan
from owns_hpc.planning.reference_mode import DEEPEST_DECAY
from owns_hpc.planning.stations import SHARP_PEAK_MACH

_BLOW_UP = np.log(1e4)  # growth beyond anything that the flow could give
_TAKEOVER = np.log(1e6)  # slower growth beyond the mode's, by a wave that is not the mode
_UNRESOLVED = 0.05  # the grid's error at which its own spurious modes may grow
_LARGEST_TRUNCATION = 0.05  # a step's relative error at which the envelope is no longer resolved
_SPURIOUS_GROWTH = 7.0  # predicted, as a logarithm: enough to lift the inlet's transient above the wave
_TRUSTED_ERROR = 0.03  # in the log of the amplitude
_COARSEST = 0.02  # a profile's fourth difference, over its peak
_ALGEBRAIC = 2  # the highest power of x at which the layer's own growth amplifies a wave
# An error is serious only if it is also this many times the tolerance, which the user may have loosened.
_SERIOUS_TOLERANCES = 6
_WARNED_TOLERANCES = 2  # an estimate is warned of above this many times the tolerance, since estimates are rough
_CREDIBLE_GROWTH = 1.5  # a march may outgrow local theory by this factor in N, through the layer's own growth
_CREDIBLE_EXCESS = 3  # and by this much in N besides
_GENEROUS_RATE = 0.03  # over the wavenumber: growth that is allowed on top of the mode's, for other instabilities
_OTHER_WAVE = 0.3  # over the wavenumber: an alpha this far from the mode's is that of a spurious wave
_OTHER_MODE = 0.25  # the smaller gap at which a finished march is said to have left its mode
_FEWEST_ASTRAY = 0.02  # the share of stations that must show that gap, since alpha spikes where two waves cancel
_CLEAN_EXCESS = 0.5  # in the log of the amplitude: a blow-up is taken to begin after the last station with less excess
_DEAD = 1e-3  # of the peak amplitude: growth from below it is that of the inlet's transient
JUDGED_HEIGHT = 3  # in layer thicknesses: a profile is judged below this, where the grid is meant to be fine
_FEWEST_INSIDE = 6  # points below that height, for a fourth difference to mean anything
_NEAR_CUTOFF = 0.5  # the share of sound's cut-off frequency above which a disturbance hardly decays with height
_LARGEST_AT_TOP = 0.02  # of a variable's peak: more at the top shows that the domain cuts the disturbance off
_DECAY_MARGIN = 1.2  # on `DEEPEST_DECAY`, so that a start which planning chose is not warned of
_COARSEST_STEP = 12  # over the step that the tolerance calls for. Beyond it the step's error estimate is itself unsound


class Finding(NamedTuple):
    """A warning. An envelope leaves out a wave with a serious one."""

    code: str
    text: str
    serious: bool = True

    @property
    def warning(self) -> str:
        return warning(self.code, self.text)


def _sized(plan: Plan, error: float, code: str, text: str) -> Finding:
    return Finding(code, text, error > max(_TRUSTED_ERROR, _SERIOUS_TOLERANCES * plan.case.march.tolerance))


def first_free_station(plan: Plan) -> int:
    """The first station past any forcing."""
    return min(int(np.searchsorted(plan.x, plan.forcing.end)), len(plan.x) - 1) if plan.forcing else 0


def blow_up(plan: Plan, rows: ComplexArray) -> int | None:
    """The station at which a blow-up began, if the rows show one."""
    finite = np.isfinite(rows["u_max"] + rows["p_wall"])
    first, last = first_free_station(plan), len(rows) if finite.all() else int(finite.argmin())
    if plan.case.march.method != "lst" and not plan.harmonics and last > first + 1:
        x, mode, rows = plan.x[first:last], plan.mode[first:last], rows[first:last]
        size = plan.wavenumber[first:last]
        amplitude = np.maximum(rows["u_max"], rows["p_wall"])
        if not plan.from_mode:  # it may start with neither
            amplitude = np.maximum(amplitude, rows["energy"])
        credible = np.cumsum(np.maximum(-_CREDIBLE_GROWTH * mode.imag, 0) * np.diff(x, prepend=x[0]))
        generous = credible + np.cumsum(_GENEROUS_RATE * size * np.diff(x, prepend=x[0]))
        astray = np.abs(rows["alpha"] - mode) > _OTHER_WAVE * size
        for allowed, limit, is_suspect in ((generous, _BLOW_UP, True), (credible, _TAKEOVER, astray)):
            logs = np.log(np.maximum(amplitude, np.finfo(float).tiny)) - allowed
            excess = logs - np.minimum.accumulate(logs)
            if (found := np.flatnonzero((excess > limit) & is_suspect)).size:
                clean = (
                    (excess[: found[0]] < _CLEAN_EXCESS)
                    & ~astray[: found[0]]
                    & (rows["truncation_error"][: found[0]] < _LARGEST_TRUNCATION)
                )
                return first + 1 + int(np.flatnonzero(clean).max(initial=0))
    return None if finite.all() else last


def remedy(plan: Plan, order_was_chosen: bool = False) -> str:
    """What to change after a blow-up."""
    if plan.grid_errors.spacing > _UNRESOLVED:
        return f"The grid does not resolve the wave: raise grid.ny from {plan.system.grid.ny}."
    if plan.grid_errors.span > _UNRESOLVED:
        return f"The points along z do not resolve the wave: raise grid.nz from {plan.case.grid.nz}."
    return _method_remedy(plan, order_was_chosen)


def _method_remedy(plan: Plan, order_was_chosen: bool = False) -> str:
    case = plan.case
    if case.march.method == "pse":
        return "Lower march.nx, or use owns-s."
    if case.march.method == "lhns":
        return "Raise march.nx and grid.ny."
    if case.march.method == "owns-r":
        return "OWNS-R fails at too high an order as well as too low: change projector.order, or use owns-s."
    if case.projector.placement != "auto":
        return 'Raise projector.order, or set projector.placement = "auto".'
    if case.projector.order == "auto" or order_was_chosen:
        return "The order was chosen to suit, so look to the grid: raise grid.ny, or lower grid.y_max."
    return f'projector.order = {case.projector.order} is too low for these steps. Raise it, or set it to "auto".'


def stretch_that_matters(plan: Plan, rows: ComplexArray) -> slice:
    """The stations up to the last of the peaks. Errors further on, in the dying wave, change no headline."""
    first = first_free_station(plan)
    curves = (rows["u_max"][first:], rows["p_wall"][first:], n_factor(rows["u_max"][first:]))
    peaks = [int(curve.argmax()) for curve in curves]
    # Long after a stable wave has died, what is left of the inlet's transient can rise by any factor.
    if rows["u_max"][first + peaks[2]] < _DEAD * rows["u_max"][first:].max():
        peaks[2] = 0
    return slice(0, min(first + max(peaks) + 2, len(rows)))


def step_error(plan: Plan, rows: ComplexArray) -> tuple[float, int]:
    """The estimated error in log amplitude from the step size, and the station that adds most."""
    errors = rows["step_error"][stretch_that_matters(plan, rows)]
    # A forced wave rises from nothing, so its relative errors count only as far as it has risen.
    first = first_free_station(plan)
    if first and rows["u_max"][first]:
        errors = errors * np.minimum(rows["u_max"][: len(errors)] / rows["u_max"][first], 1) ** 2
    return float(np.abs(np.cumsum(errors).real).max()), int(np.abs(errors).argmax())


def n_error(plan: Plan, rows: ComplexArray) -> float:
    """The estimated error in N, from the grid, the steps and the filter together."""
    filtered = rows["filter_error"][stretch_that_matters(plan, rows)].sum()
    grid = plan.grid_errors
    return float(grid.spacing + grid.height + grid.span + step_error(plan, rows)[0] + filtered)


def review(plan: Plan, rows: ComplexArray) -> list[Finding]:
    """Warnings, each with its place, its cause and the setting to change."""
    limit = _WARNED_TOLERANCES * plan.case.march.tolerance
    findings = _review_grid(plan, limit) + _review_inlet(plan)
    findings += (
        [Finding("tall-roughness", text, serious=False) for text in plan.forcing.warnings()] if plan.forcing else []
    )
    if not rows["u_max"].any():
        findings.append(
            Finding(
                "no-response",
                "the forcing drives neither u nor p, so the curves are zero: w alone decouples from a plane wave. "
                "Set disturbance.b, or raise march.nx if no station lies under the forcing.",
            )
        )
    elif len(rows) > 1:
        matter = rows[stretch_that_matters(plan, rows)]
        findings += _review_filter(plan, rows, matter, limit) or _review_mode(plan, rows, matter)
        findings += _review_steps(plan, rows, matter, limit)
    return findings


def review_state(plan: Plan, state: ComplexArray) -> list[Finding]:
    """With no mode to judge the grid by, the last state must do."""
    if plan.reference.has_mode or not state.any():
        return []
    grid, fields = plan.system.grid, state.reshape(*plan.system.shape, -1)[1:, :-2].reshape(plan.system.grid.ny - 1, -1)
    where, peak, findings = _at(plan, plan.x[-1]), np.abs(fields).max(), []
    inside = grid.centres[1:] < JUDGED_HEIGHT * plan.system.flow.thickness(plan.x[-1])
    if inside.sum() < _FEWEST_INSIDE or np.abs(np.diff(fields[inside], 4, axis=0)).max() > _COARSEST * peak:
        findings.append(
            Finding("coarse-grid", f"the grid does not resolve the profile at {where}. Raise grid.ny from {grid.ny}.")
        )
    edge, wave = plan.system.flow.edge(plan.x[-1]), plan.system.wave
    radiates = edge.mach > 1 or abs(wave.omega) > _NEAR_CUTOFF * abs(plan.system.beta(plan.x[-1])) * (
        edge.sound_speed - edge.u
    )
    fills_the_stream = radiates or (plan.forcing and plan.forcing.wavenumbers)
    # A streak is far larger than the v that lifts it, and it is v that reaches up.
    if (
        not (fills_the_stream or plan.plane)
        and (np.abs(fields[-1]) > _LARGEST_AT_TOP * np.abs(fields).max(axis=0)).any()
    ):
        findings.append(
            Finding("low-domain", f"the disturbance reaches the top at {where}. Raise grid.y_max from {grid.y_max:g}.")
        )
    return findings


def _at(plan: Plan, x: float | RealArray) -> str:
    return f"R_delta = {float(plan.system.flow.r_delta(np.asarray(x))):.0f}"


def _percent(log_error: float) -> str:
    return f"about {100 * log_error:.1f}%" if log_error < 0.5 else "50% or more"


def _review_grid(plan: Plan, limit: float) -> list[Finding]:
    errors, grid, findings = plan.grid_errors, plan.system.grid, []
    if errors.spacing > limit:
        text = (
            f"the grid does not resolve the wave's profile, worst near {_at(plan, errors.spacing_at)}: "
            f"the amplitude may be off by {_percent(errors.spacing)}. Raise grid.ny from {grid.ny}, "
            f"or bring grid.y_half near {plan.reference.search.grid.y_half:.3g}."
        )
        findings.append(_sized(plan, errors.spacing, "coarse-grid", text))
    if errors.height > limit:
        text = (
            f"the domain is too low for the wave, worst near {_at(plan, errors.height_at)}: the amplitude may be off "
            f"by {_percent(errors.height)}. Raise grid.y_max from {grid.y_max:g}."
        )
        findings.append(_sized(plan, errors.height, "low-domain", text))
    if errors.span > limit:
        text = (
            f"the points along z do not resolve the wave, worst near {_at(plan, errors.span_at)}: the amplitude may be "
            f"off by {_percent(errors.span)}. Raise grid.nz from {plan.case.grid.nz}."
        )
        findings.append(_sized(plan, errors.span, "coarse-span", text))
    return findings


def _review_inlet(plan: Plan) -> list[Finding]:
    track, local, findings = plan.track, plan.case.march.method == "lst", []
    if plan.from_mode and track.x[0] > (plan.lead_in[0] if len(plan.lead_in) else plan.x[0]):
        fate = "is strongly damped, or is not found," if plan.plane else "merges with the continuous spectrum"
        text = (
            f"the mode {fate} upstream of {_at(plan, track.x[0])}, so amplitudes "
            "relative to the inlet mean little. For those, raise march.r_start past there."
        )
        findings.append(Finding("no-inlet-mode", text, serious=track.x[0] > plan.x[0] and not local))
    elif plan.from_mode and not local and plan.reference.decay_from(plan.x[0]) > _DECAY_MARGIN * DEEPEST_DECAY:
        findings.append(
            Finding(
                "deep-decay",
                "the mode dies so far before it grows that what it sheds may hide it, and N may be too low. "
                f"Set march.r_start near {_at(plan, track.lifetime()[0])}, or raise march.nx.",
            )
        )
    if local and track.x[-1] < plan.x[-1]:
        text = f"the mode was lost past {_at(plan, track.x[-1])}, and alpha is held from there. Lower march.r_end."
        findings.append(Finding("mode-lost", text, serious=track.alphas[-1].imag < 0))
    return findings


def _review_filter(plan: Plan, rows: ComplexArray, matter: ComplexArray, limit: float) -> list[Finding]:
    findings = []
    if (error := matter["filter_error"].sum()) > limit:
        text = (
            f"the filter's error on the wave may add up to {_percent(error)} along the march, most near "
            f"{_at(plan, plan.x[matter['filter_error'].argmax()])}. {_method_remedy(plan)}"
        )
        findings.append(_sized(plan, error, "filter-error", text))
    if rows["filter_growth"].sum() > _SPURIOUS_GROWTH:
        where = _at(plan, plan.x[rows["filter_growth"].argmax()])
        findings.append(
            Finding(
                "filter-growth",
                f"the filter lets upstream or nearly neutral waves grow, most near {where}. {_method_remedy(plan)}",
            )
        )
    return findings


def _review_mode(plan: Plan, rows: ComplexArray, matter: ComplexArray) -> list[Finding]:
    if not plan.from_mode or plan.harmonics:
        return []  # these hold other waves by design
    x, mode = plan.x[: len(matter)], plan.mode[: len(matter)]
    # Ahead of its growth a wave is still shedding what the inlet's parallel mode had wrong.
    settled = plan.track.neutral_point() if plan.track.n_factor() else plan.track.x[0]
    tracked = (x >= settled) & (x <= plan.track.x[-1])
    # Near the layer's origin its own growth shows in alpha too, and most where a fast flow's wave has a sharp peak.
    drift = _ALGEBRAIC * (1 + (plan.system.flow.edge(x[-1]).mach / SHARP_PEAK_MACH) ** 2) / x
    astray = tracked & (np.abs(matter["alpha"] - mode) > _OTHER_MODE * plan.wavenumber[: len(matter)] + drift)
    if astray.sum() > _FEWEST_ASTRAY * len(plan.x):
        index = int(astray.argmax())
        text = (
            f"at {_at(plan, x[index])} the wave has jumped to another mode: its alpha is {matter['alpha'][index]:.4f}, "
            f"and the tracked one's is {mode[index]:.4f}."
        ) + " Check disturbance.alpha and march.r_start." * (not plan.in_study)
        return [Finding("other-mode", text)]
    factors, local = n_factor(rows["u_max"]), plan.track.n_factor()
    if factors.max() > _CREDIBLE_EXCESS + _CREDIBLE_GROWTH * local + np.log(plan.x[factors.argmax()] / plan.x[0]):
        text = (
            f"N reaches {factors.max():.1f} at {_at(plan, plan.x[factors.argmax()])}, where local theory gives "
            f"{local:.1f}, so that growth is not the mode's.{' Shorten the march.' * (not plan.in_study)}"
        )
        return [Finding("other-mode", text)]
    return []


def _review_steps(plan: Plan, rows: ComplexArray, matter: ComplexArray, limit: float) -> list[Finding]:
    error, index = step_error(plan, rows)
    first = first_free_station(plan)
    truncation_error, count = matter["truncation_error"][first:], plan.case.march.nx
    fix = f"Raise march.nx from {count}; if that does not help, raise projector.order."
    if plan.in_study:
        fix = "Lower march.tolerance."
    if truncation_error.size and truncation_error.max() > _LARGEST_TRUNCATION:
        where = _at(plan, plan.x[first + truncation_error.argmax()])
        return [
            Finding(
                "coarse-steps",
                f"the steps do not resolve the envelope near {where}, or a spurious wave is growing there. {fix}",
            )
        ]
    if error > limit:
        text = (
            f"the steps are too long for the envelope, most near {_at(plan, plan.x[index])}: the amplitude may be off "
            f"by {_percent(error)}. {fix}"
        )
        return [_sized(plan, error, "coarse-steps", text)]
    # With very few steps the estimates themselves are unsound, so compare with what the flow calls for.
    coarseness = (np.diff(plan.x) / plan.wanted_steps)[: len(matter)]
    if plan.case.march.method != "pse" and coarseness.max() > _COARSEST_STEP:
        text = (
            f"the steps near {_at(plan, plan.x[coarseness.argmax()])} are {coarseness.max():.0f} times longer than the "
            f"tolerance calls for, too long to follow the envelope. Raise march.nx from {count}, or leave it out."
        )
        return [Finding("coarse-steps", text)]
    return []
