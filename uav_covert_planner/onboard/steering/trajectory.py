"""The plan being flown: its radio values by slot, and its course."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...planning.problem import Plan
from ...scenario.scenario import Scenario
from ..radio.gate import RadioValue
from .course import Course

_COLUMNS = ("slots", "xy_m", "z_m", "power_w", "rate_bps_hz", "exposure")


class Trajectory(NamedTuple):
    plan: Plan
    course: Course
    heights: Course | None

    @staticmethod
    def of(
        scenario: Scenario, plan: Plan, start_s: float, entry_mps: complex, climb_mps: float
    ) -> "Trajectory":
        slot_s, accel_mps2 = scenario.mission.slot_s, scenario.vehicle.max_accel_mps2
        times_s = [start_s, *(plan.slots[1:] * slot_s).tolist()]
        course, heights = Course(accel_mps2, slot_s, times_s, plan.xy_m.tolist(), entry_mps), None
        if (band := scenario.band) is not None and plan.z_m is not None:
            heights = Course(band.max_accel_mps2, slot_s, times_s, plan.z_m.tolist(), climb_mps)
        return Trajectory(plan, course, heights)

    def continued_by(self, plan: Plan, slot: int, since_s: float, delay_s: float) -> "Trajectory":
        """This trajectory from shortly before `slot` until `plan` begins, then `plan`.

        Its course is kept from `since_s` on, and is flown `delay_s` later than it was planned.
        """
        (old, course, heights), join = self, int(plan.slots[0])
        kept = np.arange(min(max(min(slot, join) - 2, old.slots[0]), join), join + 1)
        times_s, kept_s = (plan.slots * course.slot_s).tolist(), kept * course.slot_s - delay_s
        rows: dict[str, Any] = {"slots": kept, "exposure": [self.radio(s).exposure for s in kept]}
        rows |= {n: np.interp(kept, old.slots, getattr(old, n)) for n in ("power_w", "rate_bps_hz")}
        rows["xy_m"] = [*map(course.position_m, kept_s)]
        course = course.continued_by(times_s, plan.xy_m.tolist(), since_s, delay_s)
        if heights is not None and plan.z_m is not None:
            rows["z_m"] = [heights.position_m(time_s).real for time_s in kept_s]
            heights = heights.continued_by(times_s, plan.z_m.tolist(), since_s, delay_s)
        rows = {name: np.concatenate((rows[name], getattr(plan, name)[1:])) for name in rows}
        return Trajectory(replace(plan, **rows), course, heights)

    def ahead(self, slot: int) -> Plan:
        """The nodes from the end of `slot` on."""
        first = self._node(slot)
        columns = ((name, getattr(self.plan, name)) for name in _COLUMNS)
        return replace(self.plan, **{name: c[first:] for name, c in columns if c is not None})

    def _node(self, slot: int) -> int:
        return int(self.plan.slots[:-1].searchsorted(slot))

    def radio(self, slot: int) -> RadioValue:
        """Its exposure is that of all wardens together."""
        plan, row = self.plan, self._node(slot)
        return RadioValue(plan.power_w.item(row), plan.rate_bps_hz.item(row), plan.exposure[row])
