"""The public Python interface. Every other module is internal and may change."""

from dataclasses import dataclass
from time import perf_counter

import numpy as np
from numpy.typing import NDArray

from .errors import InputError
from .planning.backends import backend_for
from .planning.paper.schemes import plan_line, plan_paper
from .planning.whole_mission import plan_whole_mission
from .scenario.file import load_scenario
from .scenario.scenario import Scenario

__all__ = ["InputError", "MissionPlan", "Scenario", "load_scenario", "plan_mission"]

METHODS = {"sca": plan_whole_mission, "paper": plan_paper, "line": plan_line}


@dataclass(frozen=True)
class MissionPlan:
    """A row for each slot 1..N: the position at its end, and the radio values during it."""

    time_s: NDArray[np.float64]
    position_m: NDArray[np.float64]  # (N, 3): east, north, up
    power_w: NDArray[np.float64]
    rate_bps_hz: NDArray[np.float64]
    iterations: int
    solve_s: float
    warning: str  # empty, or a caveat of the method

    @property
    def mean_rate_bps_hz(self) -> float:
        return float(self.rate_bps_hz.mean())


def plan_mission(scenario: Scenario, method: str = "sca") -> MissionPlan:
    """Plans the whole mission offline. Raises InputError if it cannot be flown."""
    if method not in METHODS:
        raise InputError(f"method is {method}; it must be one of {', '.join(METHODS)}")
    # The solvers are imported here, so that the time that takes is not counted.
    if method == "paper":
        import cvxpy  # noqa: F401
    elif method == "sca":
        backend_for(scenario)
    began_s = perf_counter()
    plan = METHODS[method](scenario)
    solve_s = perf_counter() - began_s
    xy_m = plan.xy_m[1:]
    mission = scenario.mission
    return MissionPlan(
        plan.slots[1:] * mission.slot_s,
        np.column_stack((xy_m.real, xy_m.imag, plan.z_m[1:])),
        plan.power_w[1:],
        plan.rate_bps_hz[1:],
        plan.iterations,
        solve_s,
        plan.warning,
    )
