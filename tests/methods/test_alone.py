"""A study's march on one rank, beside the general one."""

from dataclasses import replace

import numpy as np
import pytest
from mpi4py import MPI
from support import SMALL

from owns_hpc import NumericalError, load_case
from owns_hpc.linalg.band import BandSolver
from owns_hpc.methods.owns import march_one_way
from owns_hpc.methods.record import ROW, MarchRecord
from owns_hpc.planning.flows import make_scaled_flow
from owns_hpc.planning.plan import make_plan
from owns_hpc.timing import Costs


def plan_of(**keys):
    case = load_case(SMALL, {"projector.solver": "band", "march.nx": 40, "output.field_stride": 0} | keys)
    return make_plan(case, make_scaled_flow(case), MPI.COMM_SELF, Costs())


def marched(plan, record):
    march_one_way(plan, record, MPI.COMM_SELF, costs := Costs(), lambda record: None)
    return record.rows, costs.counts


@pytest.mark.parametrize(("measure", "b"), [("energy", 0), ("mass_flux", 1e-4)])
def test_it_gives_the_same_rows(measure, b):
    plan = plan_of(**{"output.measure": measure, "disturbance.b": b})
    assert len(plan.x) > plan.system.mesh.batch + 1
    (general, counts), (alone, own_counts) = (
        marched(replace(plan, in_study=flag), MarchRecord.empty(len(plan.x))) for flag in (False, True)
    )
    assert own_counts == counts
    for name in set(ROW.names) - {"energy", "mass_flux"} | {measure}:
        np.testing.assert_allclose(alone[name], general[name], rtol=1e-9, atol=1e-14, err_msg=name)


def test_a_failure_keeps_the_stations_before_it(monkeypatch):
    plan, solve_all, factors = replace(plan_of(), in_study=True), BandSolver.solve_all, iter([1] * 5 + [np.nan])
    whole = marched(plan, MarchRecord.empty(len(plan.x)))[0]
    monkeypatch.setattr(BandSolver, "solve_all", lambda *arguments: solve_all(*arguments) * next(factors))
    with pytest.raises(NumericalError, match=f"R_delta = {plan.r_delta[6]:.1f}: the state is not finite"):
        marched(plan, record := MarchRecord.empty(len(plan.x)))
    assert record.done == 6
    monkeypatch.undo()
    np.testing.assert_allclose(marched(plan, record)[0]["u_max"], whole["u_max"], rtol=1e-12)
