"""The plan being flown: its radio values by slot, and its course."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...planning.problem import Plan
from ...scenario.scenario import Scenario
from ..radio.gate import RadioValue
from .course import Course

# The fields of a plan that have an entry for each node.
_COLUMNS = ("slots", "xy_m", "z_m", "power_w", "rate_bps_hz", "exposure")
# When plans are joined, this many past slots are kept.
_PAST_SLOTS = 2


class Trajectory(NamedTuple):
    """A plan, with its positions and its heights as functions of the mission's time."""

    plan: Plan
    course: Course
    heights: Course

    @staticmethod
    def of(
        scenario: Scenario, plan: Plan, start_s: float, entry_mps: complex, climb_mps: float
    ) -> "Trajectory":
        slot_s = scenario.mission.slot_s
        times_s = [start_s, *(plan.slots[1:] * slot_s).tolist()]
        return Trajectory(
            plan,
            Course(scenario.vehicle.max_accel_mps2, slot_s, times_s, plan.xy_m.tolist(), entry_mps),
            Course(scenario.band.max_accel_mps2, slot_s, times_s, plan.z_m.tolist(), climb_mps),
        )

    def continued_by(self, plan: Plan, slot: int, since_s: float, delay_s: float) -> "Trajectory":
        """This trajectory from shortly before `slot` until `plan` begins, and then `plan`.

        Its course is kept from `since_s` on, and is flown `delay_s` later than it was planned.
        """
        old = self.plan
        join = int(plan.slots[0])
        first = min(max(min(slot, join) - _PAST_SLOTS, old.slots[0]), join)
        kept_slots = np.arange(first, join + 1)
        kept_s = (kept_slots * self.course.slot_s - delay_s).tolist()
        kept: dict[str, Any] = {
            "slots": kept_slots,
            "xy_m": [self.course.position_m(time_s) for time_s in kept_s],
            "z_m": [self.heights.position_m(time_s).real for time_s in kept_s],
            "power_w": np.interp(kept_slots, old.slots, old.power_w),
            "rate_bps_hz": np.interp(kept_slots, old.slots, old.rate_bps_hz),
            "exposure": [self.radio(each).exposure for each in kept_slots],
        }
        joined: dict[str, Any] = {
            name: np.concatenate((kept[name], getattr(plan, name)[1:])) for name in _COLUMNS
        }
        times_s = (plan.slots * self.course.slot_s).tolist()
        return Trajectory(
            replace(plan, **joined),
            self.course.continued_by(times_s, plan.xy_m.tolist(), since_s, delay_s),
            self.heights.continued_by(times_s, plan.z_m.tolist(), since_s, delay_s),
        )

    def ahead(self, slot: int) -> Plan:
        """The plan's nodes from the end of `slot` on."""
        first = self._node(slot)
        return replace(self.plan, **{name: getattr(self.plan, name)[first:] for name in _COLUMNS})

    def _node(self, slot: int) -> int:
        return int(self.plan.slots[:-1].searchsorted(slot))

    def radio(self, slot: int) -> RadioValue:
        """What the plan sends in a slot. The exposure is that of all wardens together."""
        plan = self.plan
        node = self._node(slot)
        return RadioValue(plan.power_w.item(node), plan.rate_bps_hz.item(node), plan.exposure[node])
