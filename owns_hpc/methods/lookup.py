"""The methods by name."""

from collections.abc import Callable
from importlib import import_module

from mpi4py import MPI

from owns_hpc.methods.record import MarchRecord, Observer
from owns_hpc.planning.plan import Plan
from owns_hpc.timing import Costs

# Fills in the record from where it stands, and calls the observer as it goes. Collective.
Method = Callable[[Plan, MarchRecord, MPI.Intracomm, Costs, Observer], None]

# Imported on demand: the two-way solve needs PETSc, and the others must run without it.
_METHODS = {
    "owns-s": "owns.march_one_way",
    "owns-r": "owns.march_one_way",
    "pse": "pse.march_parabolised",
    "lst": "lst.march_locally",
    "lhns": "lhns.solve_two_way",
}
_NONLINEAR = {"owns-s": "nonlinear.march.march_nonlinear", "lhns": "nonlinear.two_way.solve_nonlinear_two_way"}
_PLANES = {
    "owns-s": "planes.march.march_on_planes",
    "lst": "planes.lst.march_locally",
    "lhns": "planes.two_way.solve_two_way",
}


def method_for(plan: Plan) -> Method:
    methods = _PLANES if plan.plane else _NONLINEAR if plan.harmonics else _METHODS
    module, function = methods[plan.case.march.method].rsplit(".", 1)
    method: Method = getattr(import_module(f"owns_hpc.methods.{module}"), function)
    return method
