"""The plan being flown: its radio values by slot, and its course."""

from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np

from ...model.arrays import Reals
from ...planning.problem import Plan
from ...scenario.scenario import Scenario
from .course import Course, Turning

_COLUMNS = ("slots", "xy_m", "z_m", "power_w", "rate_bps_hz", "exposure")


class Trajectory:
    def __init__(self, plan: Plan, course: Course, heights: Course | None, slot_s: float) -> None:
        self.plan, self.course, self.heights, self._slot_s = plan, course, heights, slot_s
        self._slots: list[int] = plan.slots.tolist()

    @staticmethod
    def of(
        scenario: Scenario, plan: Plan, start_s: float, entry_mps: complex, climb_mps: float = 0.0
    ) -> "Trajectory":
        slot_s = scenario.mission.slot_s
        times_s = [start_s, *(plan.slots[1:] * slot_s).tolist()]
        turning, heights = Turning(scenario.vehicle.max_accel_mps2, slot_s), None
        if scenario.band is not None and plan.z_m is not None:
            vertical = Turning(scenario.band.max_accel_mps2, slot_s)
            heights = Course(vertical, times_s, plan.z_m.tolist(), climb_mps)
        return Trajectory(
            plan, Course(turning, times_s, plan.xy_m.tolist(), entry_mps), heights, slot_s
        )

    def continued_by(self, plan: Plan, slot: int, since_s: float, delay_s: float) -> "Trajectory":
        """This trajectory from shortly before `slot` until `plan` begins, then `plan`.

        Its course is kept from `since_s` on, and is flown `delay_s` later than it was planned.
        """
        join, times_s = int(plan.slots[0]), (plan.slots * self._slot_s).tolist()
        course = self.course.continued_by(times_s, plan.xy_m.tolist(), since_s, delay_s)
        kept = np.arange(min(max(min(slot, join) - 2, self._slots[0]), join), join + 1)
        kept_m = [self.course.position_m(each * self._slot_s - delay_s) for each in kept.tolist()]
        columns: dict[str, Any] = {
            name: np.concatenate(
                (
                    np.interp(kept, self.plan.slots, getattr(self.plan, name)),
                    getattr(plan, name)[1:],
                )
            )
            for name in ("power_w", "rate_bps_hz")
        }
        heights = None
        if self.heights is not None and plan.z_m is not None:
            heights = self.heights.continued_by(times_s, plan.z_m.tolist(), since_s, delay_s)
            kept_z_m = [
                self.heights.position_m(each * self._slot_s - delay_s).real for each in kept
            ]
            columns["z_m"] = np.concatenate((kept_z_m, plan.z_m[1:]))
        joined = replace(
            plan,
            slots=np.concatenate((kept, plan.slots[1:])),
            xy_m=np.concatenate((kept_m, plan.xy_m[1:])),
            exposure=np.vstack((*map(self.exposure, kept.tolist()), plan.exposure[1:])),
            **columns,
        )
        return Trajectory(joined, course, heights, self._slot_s)

    def ahead(self, slot: int) -> Plan:
        """The nodes from the end of `slot` on."""
        first = self._node(slot)
        columns = ((name, getattr(self.plan, name)) for name in _COLUMNS)
        return replace(self.plan, **{name: c[first:] for name, c in columns if c is not None})

    def _node(self, slot: int) -> int:
        return min(bisect_left(self._slots, slot), len(self._slots) - 1)

    def power_w(self, slot: int) -> float:
        return float(self.plan.power_w[self._node(slot)])

    def rate_bps_hz(self, slot: int) -> float:
        return float(self.plan.rate_bps_hz[self._node(slot)])

    def exposure(self, slot: int) -> Reals:
        exposure: Reals = self.plan.exposure[self._node(slot)]
        return exposure
