"""The choices that planning may make for itself."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PlanningRules:
    """A new march takes the defaults. A checkpoint keeps the rules that it began under, since they shaped its state."""

    fades_outer_flow: bool = True  # whether the edge's gradients and the curvature may fade with height
    crowds_wall: bool = True  # whether grid points may be moved towards the wall
    radiation: str = "contour"  # how a mode that radiates sound is followed: "contour", "fixed sponge" or "ignored"
    follows_raised_wall: bool = True  # whether a roughness is marched in coordinates that follow it, or as a slip
    long_streak_steps: bool = True  # whether a streak, which has no waves along x, is spared the steps that they need


DEFAULT_RULES = PlanningRules()
