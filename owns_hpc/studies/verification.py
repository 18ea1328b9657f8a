"""Error bars from refining the order, the step, the grid and the domain in turn."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.case.settings import Case, changed, fingerprint
from owns_hpc.case.warnings import warning
from owns_hpc.files.checkpoint import Checkpoints
from owns_hpc.linalg.sharing.ranks import on_root
from owns_hpc.rational.automatic import MOST_POLES
from owns_hpc.results.march import Result, read_result_file, write_result_file
from owns_hpc.results.parts import Parts
from owns_hpc.studies.simulation import Controls, StudyStopped, simulate

VERIFIED_CURVES = ("u_max", "p_wall", "n_factor")
_REFINED = ("order", "nx", "ny", "y_max", "nz")
# Halving a second-order step shows 3/4 of its error. The rest of the factor allows for slower convergence.
_SAFETY = 2.0
_REFINEMENT = 1.5  # of the order and of ny. At fourth order, that removes four fifths of the grid's error
_SPAN_REFINEMENT = 1.25  # of nz, on planes. Its error falls exponentially, and the work goes as its cube
_MORE_POLES = 4  # are added too, so that a very low order changes enough to show its error
_FEWEST_STATIONS = 200  # before doubling, of the one-way march that stands in for a finer PSE
_MOST_MISPLACEMENT = 3  # bounds the factor on ny that makes up for a poor y_half


@dataclass
class KeptMarches:
    """Marches that leave their checkpoints and then their results in `parts`, so that a restart repeats none."""

    parts: Parts
    comm: MPI.Intracomm
    stop_requested: Callable[[], bool]

    def run(self, case: Case, controls: Controls) -> Result:
        """Collective. Raises `StudyStopped` if it is asked to stop."""
        if kept := self.kept(case):
            return kept
        controls.checkpoints, controls.restart = Checkpoints(self._path(case)), True
        controls.stop_requested = self.stop_requested
        result = simulate(case, self.comm, controls)
        if result.status == "stopped":
            raise StudyStopped
        self.keep(case, result)
        return result

    def kept(self, case: Case) -> Result | None:
        return on_root(self.comm, lambda: read_result_file(self._path(case)) if self._path(case).exists() else None)

    def keep(self, case: Case, result: Result) -> None:
        def write() -> None:
            self.parts.make()
            write_result_file(self._path(case), result, overwrite=True)

        on_root(self.comm, write)

    def _path(self, case: Case) -> Path:
        return self.parts.folder / f"{fingerprint(case)}.h5"


def with_error_bars(
    case: Case,
    result: Result,
    comm: MPI.Intracomm,
    report: Callable[[str], None] = lambda line: None,
    marches: KeptMarches | None = None,
) -> Result:
    """The result with bars on its peaks, and each refinement's share of them. Collective.

    Each refinement keeps the ones before it, and goes at least as far as the defaults would, so that
    a starved setting is measured against a sound one.
    """

    def run(source: Case, values: dict[str, Any]) -> Result:
        finer, controls = changed(source, values | {"output.field_stride": 0}), Controls(notify=lambda notice: None)
        return marches.run(finer, controls) if marches else simulate(finer, comm, controls)

    open_grid = dict.fromkeys(["grid.ny", "grid.y_half", "grid.y_max", "grid.nz", "march.nx", "march.spacing"])
    defaults = changed(case, open_grid | {"projector.order": "auto"})
    sound = result if defaults == case else run(defaults, {})
    bars, warnings, last = dict.fromkeys(VERIFIED_CURVES, 0.0), list(result.warnings), result
    for name in _REFINED:
        values = _refinement(name, last, sound)
        if not values:
            continue
        finer = run(last.case, values)
        if finer.status != "complete":
            text = f"the march failed when {name} was refined, so the result is unverified: {finer.message}"
            warnings.append(warning("unverified", text))
            return replace(result, error_bars=dict.fromkeys(VERIFIED_CURVES, np.inf), warnings=tuple(warnings))
        for measure in VERIFIED_CURVES:
            bars[f"{measure}_from_{name}"] = _SAFETY * abs(finer.peak(measure)[0] - last.peak(measure)[0])
            bars[measure] += bars[f"{measure}_from_{name}"]
        change = finer.peak()[0] / last.peak()[0] - 1
        report(
            f"verify: {', '.join(f'{key} = {value}' for key, value in values.items())} moves the peak by {change:+.3%}"
        )
        last = finer
    if (relative := bars["u_max"] / result.peak()[0]) > 2 * _SAFETY * case.march.tolerance:
        worst = max(_REFINED, key=lambda name: bars.get(f"u_max_from_{name}", 0))
        text = f"the peak at R_delta = {result.peak()[1]:.0f} is uncertain by {relative:.1%}. Raise {worst} first."
        warnings.append(warning("wide-error-bar", text))
    return replace(result, error_bars=bars, warnings=tuple(warnings))


def _refinement(name: str, last: Result, sound: Result) -> dict[str, Any]:
    method, grid, good = last.case.march.method, last.case.grid, sound.case.grid
    assert grid.ny and grid.y_half and grid.y_max and good.ny and good.y_half and good.y_max
    if name == "order":
        order = min(int(_REFINEMENT * max(last.order.max(), sound.order.max())) + _MORE_POLES, MOST_POLES)
        return (
            {"projector.order": order, "projector.pool": max(last.case.projector.pool, order)}
            if last.order.any()
            else {}
        )
    if name == "nx":
        if len(last.x) == 1:
            return {}
        if method == "pse":  # its step cannot be refined past the floor, so the one-way march stands in
            return {
                "march.method": "owns-s",
                "march.nx": 2 * max(len(last.x), _FEWEST_STATIONS),
                "march.spacing": "graded",
            }
        return {"march.nx": 2 * max(len(last.x), len(sound.x)) - 1}
    if name == "nz":
        return (
            {"grid.nz": 2 * int(_SPAN_REFINEMENT * max(grid.nz or 0, good.nz or 0) / 2 + 1)}
            if (grid.nz or 0) > 1
            else {}
        )
    if name == "ny":
        # Points are spread about y_half, so one that is far from the layer's own needs more of them.
        misplacement = max(grid.y_half / good.y_half, good.y_half / grid.y_half)
        return {"grid.ny": int(_REFINEMENT * max(grid.ny, good.ny * min(misplacement**0.5, _MOST_MISPLACEMENT)))}
    return {"grid.y_max": 2 * max(grid.y_max, good.y_max)}
