"""Solvers of one SCA step. Each is a module here, named as in `planner.solver`."""

from functools import cache
from importlib import import_module

from ...errors import InputError
from ...scenario.scenario import Scenario
from .base import Backend


def backend_for(scenario: Scenario) -> type[Backend]:
    """The solver that a scenario chooses. Only that library is imported."""
    name = scenario.values["planner.solver"]
    if name == "auto":
        is_hard = scenario.vehicle.has_accel_limit or scenario.airspace.walled
        name = "clarabel" if is_hard else "osqp"
    return _named(name)


def exact_backend() -> type[Backend]:
    """A solver that keeps the discs, whichever the scenario chooses."""
    return _named("clarabel")


@cache
def _named(name: str) -> type[Backend]:
    try:
        module = import_module(f".{name}", __name__)
    except ImportError as error:
        raise InputError(f"this scenario is solved by {name}: pip install it ({error})") from error
    kind: type[Backend] = getattr(module, name.capitalize())
    return kind
