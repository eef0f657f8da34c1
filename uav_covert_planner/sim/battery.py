"""A battery that drains in flight, and is reported as an autopilot would report it."""

import math
from collections.abc import Mapping
from typing import Any

from ..onboard.battery import Charge

_PERIOD_S = 1.0
# An acceleration or a climb of this much, in m/s^2 or m/s, is the full load.
_FULL_LOAD = 2.0


class Battery:
    """The simulated vehicle's battery, by the `sim.battery_*` keys."""

    def __init__(self, values: Mapping[str, Any]) -> None:
        self._values = values
        self._reported_s = -math.inf
        self._load = 0.0
        self.share: float = values["sim.battery_level"]

    def drain(self, step_s: float, effort: float) -> None:
        self.share = max(self.share - step_s / self._values["sim.battery_endurance_s"], 0.0)
        self._load += (min(effort / _FULL_LOAD, 1.0) - self._load) * min(step_s / _PERIOD_S, 1.0)

    def charges(self, now_s: float) -> list[Charge]:
        """The messages that are due. There are none unless the scenario keeps a reserve."""
        is_due = abs(now_s - self._reported_s) >= _PERIOD_S - 1e-6
        if not is_due or self._values["vehicle.battery_reserve"] is None:
            return []
        self._reported_s = now_s
        seeming = self.share - self._load * self._values["sim.battery_sag"]
        return [Charge("main", max(round(seeming, 2), 0.0))]
