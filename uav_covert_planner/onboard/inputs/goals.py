"""Goals from `mission/goal`, which may come singly or as a stream."""

import math
from collections.abc import Callable

from ...errors import InputError
from ...scenario.scenario import Scenario
from ..clock import PERIOD_S
from .form import frame_fault
from .reading import Reading


class Goals:
    """Keeps the newest goal that has been heard, until the node takes it."""

    def __init__(self, set_goal: Callable[[complex], None]) -> None:
        """`set_goal` raises InputError to refuse one."""
        self._set_goal = set_goal
        self._waiting: Reading | str | None = None
        self._taken_s = -math.inf
        self.refusal = ""  # why the latest goal was refused

    def offer(self, goal: Reading | str) -> None:
        """Takes a goal, or the reason why a message could not be read."""
        self._waiting = goal

    def take(self, scenario: Scenario, now_s: float) -> bool:
        """Returns whether a goal was accepted or refused. Each has to be vetted and announced, so
        of a stream only one in a period is taken."""
        if self._waiting is None or 0 <= now_s - self._taken_s < PERIOD_S:
            return False
        goal = self._waiting
        self._waiting = None
        self.refusal = goal if isinstance(goal, str) else frame_fault(goal, scenario.frame_id)
        if isinstance(goal, Reading) and not self.refusal and goal.xy_m != scenario.mission.goal_m:
            try:
                self._set_goal(goal.xy_m)
                self._taken_s = now_s
            except InputError as error:
                self.refusal = str(error)
        return True
