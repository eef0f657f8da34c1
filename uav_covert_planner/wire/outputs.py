"""Which messages follow a tick. The node and the replay share this, so their bags agree."""

from collections.abc import Iterator
from typing import Any

from ..onboard.pilot import Answer, Phase, Pilot
from ..planning.problem import Plan
from . import topics
from .encode import Encoder


def plan_ahead(pilot: Pilot) -> Plan | None:
    track = pilot.guidance.track
    return None if track is None else track.ahead(pilot.slot)


class Announcer:
    """Says when the plan and the diagnostics are due: on each replan, and when the radio's
    state changes, since a schedule must not outlive the gate's trust in it."""

    def __init__(self, encode: Encoder) -> None:
        self._encode = encode
        self._state: tuple[Phase, str] | None = None
        self._schedule: Any = None

    def is_due(self, pilot: Pilot, answer: Answer | None) -> bool:
        state, self._state = self._state, (pilot.phase, pilot.silence_reason)
        return answer is not None or state != self._state

    def plan_messages(self, pilot: Pilot) -> Iterator[tuple[str, Any]]:
        plan, setpoint, start_s = plan_ahead(pilot), pilot.guidance.setpoint, pilot.start_s
        if plan is None or setpoint is None or start_s is None:
            yield from self.withdrawal()
            return
        encode, scenario = self._encode, pilot.scenario
        self._schedule = encode.schedule(plan, scenario, start_s, bool(pilot.silence_reason))
        yield topics.SCHEDULE, self._schedule
        yield topics.TRAJECTORY, encode.trajectory(plan, scenario, start_s, setpoint.yaw_rad)
        yield topics.PATH, encode.path(plan, scenario, start_s, pilot.now_s, setpoint.yaw_rad)

    def withdrawal(self) -> Iterator[tuple[str, Any]]:
        """The last schedule again with every slot silent, if one is outstanding."""
        schedule, self._schedule = self._schedule, None
        if schedule is not None:
            for point in schedule.points:
                point.positions[0] = point.positions[1] = 0.0
            yield topics.SCHEDULE, schedule
