"""One station's spectrum, with the filter that a march would use there."""

from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI

from owns_hpc.arrays import ComplexArray, RealArray
from owns_hpc.case.consistency import require_lines
from owns_hpc.case.settings import Case, changed
from owns_hpc.checks.metrics import Metrics, partial_products, partial_sums, projector_metrics
from owns_hpc.errors import InputError
from owns_hpc.files.storage import add_variable
from owns_hpc.linalg.eigen import nearest_modes
from owns_hpc.methods.filters import StationSpectra
from owns_hpc.methods.placement import Placer
from owns_hpc.modes.local import LocalProblem
from owns_hpc.modes.spectra import briggs, classified_spectrum
from owns_hpc.planning.flows import make_scaled_flow
from owns_hpc.planning.plan import make_plan
from owns_hpc.rational.filter import Filter, Parameters, find_poles, ordered_factors
from owns_hpc.timing import Costs


@dataclass(frozen=True)
class StationFilter:
    parameters: Parameters
    projector: Filter


class StationPencil:
    """The marched pencil at one local Reynolds number, on one rank. The case must name its solver."""

    def __init__(self, case: Case, r_delta: float) -> None:
        require_lines(case, "spectrum")
        scaled = make_scaled_flow(case)
        limits = scaled.flow.r_delta(np.array(scaled.domain(case)))
        if not limits[0] * (1 - 1e-9) <= r_delta <= limits[1] * (1 + 1e-9):
            raise InputError(f"--at {r_delta:g} is outside the march, R_delta = {limits[0]:g} to {limits[1]:g}.")
        plan = make_plan(case, scaled, MPI.COMM_SELF, Costs())
        plan = replace(plan, x=np.append(plan.lead_in[:-1], plan.x), lead_in=plan.lead_in[:0])
        self.r_delta, self.x = r_delta, scaled.flow.x_at(r_delta)
        index = int(np.abs(plan.x - self.x).argmin())
        stations = plan.x if len(plan.x) > 2 else self.x * np.array([1, 1.01, 1.02])
        self.plan = replace(plan, x=np.where(np.arange(len(stations)) == index, self.x, stations))
        spectra = StationSpectra(self.plan, MPI.COMM_SELF)
        self.spectrum, self.stepping = spectra.spectrum(index), spectra.stepping(index)
        self.system, self._slepc = plan.system, case.projector.solver == "mumps"
        self.pencil = self.system.pencil(self.system.profile(self.x), self.spectrum.mode, self.plan.mode_slope[index])

    @cached_property
    def eigenvalues(self) -> tuple[ComplexArray, RealArray]:
        """All of them by QZ, and whether each travels downstream."""
        return classified_spectrum(LocalProblem(self.system, self.x), self.pencil, self._slepc)

    def window(self, centre: complex, count: int) -> tuple[ComplexArray, RealArray]:
        """The same for those nearest a point, by shift-invert."""
        modes = nearest_modes(self.system.pattern, self.pencil, centre, count, self._slepc)
        alpha = np.array([mode.alpha for mode in modes], complex)
        return alpha, briggs(LocalProblem(self.system, self.x), self.pencil, alpha)

    def filter(self, settings: dict[str, Any] | None = None) -> StationFilter:
        """The case's filter, or that of the case with other settings."""
        case = changed(self.plan.case, settings or {})
        placement = Placer(case, self.system).place(self.x, self.spectrum, self.stepping)
        return StationFilter(
            placement.parameters, placement.filter(find_poles(placement.parameters), case.projector.weights)
        )

    def metrics(self, chosen: StationFilter, recursive: bool) -> tuple[Metrics, ComplexArray]:
        """The metrics of a filter as a sum or as a product, and the projected spectrum."""
        pattern, projector = self.system.pattern, chosen.projector
        factors = ordered_factors(projector.poles, chosen.parameters.removal, self.plan.case.projector.factor_order)
        stages = (
            partial_products(pattern, self.pencil, *factors, projector.constant)
            if recursive
            else partial_sums(pattern, self.pencil, projector)
        )
        return projector_metrics(pattern, self.pencil, deque(stages, maxlen=1)[0], *self.eigenvalues, self._slepc)

    def write(
        self,
        file: Any,
        alpha: ComplexArray,
        downstream: RealArray,
        chosen: StationFilter,
        projected: ComplexArray | None = None,
    ) -> None:
        """Fill a spectrum file. Each set of points is stored in the alpha plane and in the Cayley plane."""
        spectrum, parameters = self.spectrum, chosen.parameters
        eta = np.append(0, spectrum.mode_size * np.geomspace(1e-3, 1e4, 700))
        sound_down, sound_up = spectrum.acoustic(eta)
        sets = {
            "alpha": (alpha, "eigenvalue", "eigenvalues"),
            "projected": (projected, "projected_index", "eigenvalues of the projected pencil"),
            "vorticity": (spectrum.vorticity(eta), "vorticity_index", "vorticity and entropy branch"),
            "acoustic_downstream": (sound_down, "downstream_index", "downstream acoustic branch"),
            "acoustic_upstream": (sound_up, "upstream_index", "upstream acoustic branch"),
            "retention": (parameters.retention, "pole", "retention parameters"),
            "removal": (parameters.removal, "pole", "removal parameters"),
            "poles": (chosen.projector.poles, "pole", "poles"),
        }
        for name, (points, dimension, meaning) in sets.items():
            if points is None or not len(points):
                continue
            if dimension not in file:
                add_variable(file, dimension, np.arange(len(points)), (dimension,), "index")
            add_variable(file, name, points, (dimension,), meaning, "1/L")
            add_variable(file, f"{name}_cayley", spectrum.cayley(points), (dimension,), f"{meaning}, Cayley-mapped")
        add_variable(file, "weights", chosen.projector.weights, ("pole",), "weights of the sum", "1/L")
        add_variable(file, "downstream", downstream.astype(np.int8), ("eigenvalue",), "1 if downstream by Briggs' test")
        add_variable(file, "filter", chosen.projector(alpha), ("eigenvalue",), "the scalar filter at each eigenvalue")
        file.attrs.update(
            r_delta=self.r_delta,
            balance=abs(parameters.balance),
            balance_phase=np.angle(parameters.balance),
            title=self.plan.case.output.title,
            status="complete",
        )
        for name, value in (
            ("mode", spectrum.mode),
            ("midpoint", spectrum.midpoint),
            ("constant", complex(chosen.projector.constant)),
        ):
            file.attrs[name] = [value.real, value.imag]
