"""Answers the executive's requests. No failure of a solve gets past this."""

import math
import time

from ..planning.problem import Plan
from ..planning.receding import RecedingPlanner
from .replanning import Answer, Request


class Solver:
    """Keeps the receding planner of the present mission. One thread calls it at a time."""

    def __init__(self, timed: bool) -> None:
        """Without `timed` the time budget is ignored, so that answers repeat exactly."""
        self._timed = timed
        self._planner = RecedingPlanner()
        self._serial = 0

    def answer(self, request: Request) -> Answer:
        if request.serial != self._serial:
            self._planner = RecedingPlanner()
            self._serial = request.serial
        problem = request.problem
        began_s = time.perf_counter()
        budget_s = problem.scenario.values["planner.time_budget_s"] if self._timed else math.inf
        plan: Plan | str
        try:
            plan = self._planner.replan(problem, budget_s)
            total = abs(plan.xy_m.sum()) + plan.power_w.sum() + plan.rate_bps_hz.sum()
            if not math.isfinite(total):
                raise ArithmeticError("the plan is not finite")
        except Exception as error:  # whatever it was, the last checked plan is still good
            self._planner = RecedingPlanner()
            plan = f"the solve failed: {type(error).__name__}: {error}"
        return Answer(request, plan, time.perf_counter() - began_s)
