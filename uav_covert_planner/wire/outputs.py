"""Which messages follow a tick. The node and the replay share this, so their bags agree."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..onboard.executive import Executive
from ..onboard.mission_state import Phase
from ..onboard.radio.silence import Silence
from ..onboard.replanning import Answer
from ..planning.problem import Plan
from ..scenario.parts import Mission
from . import topics
from .encode import Encoder


class PlanAhead(NamedTuple):
    """The plan ahead, as it is to be announced."""

    plan: Plan
    start_s: float
    yaw_rad: float
    silent: bool

    @staticmethod
    def of(executive: Executive) -> "PlanAhead | None":
        trajectory = executive.guidance.trajectory
        setpoint = executive.guidance.setpoint
        if trajectory is None or setpoint is None or executive.mission.start_s is None:
            return None
        silent = executive.silence is not None
        return PlanAhead(
            trajectory.ahead(executive.mission.slot),
            executive.mission.start_s,
            setpoint.yaw_rad,
            silent,
        )


class ChangeDetector:
    """The plan and the diagnostics are due on each replan, and when the radio's state or a
    dispute changes: a schedule must not outlive the gate's trust in it."""

    def __init__(self) -> None:
        self._state: tuple[Phase, Silence | None, list[str], list[bool]] | None = None

    def has_changed(self, executive: Executive, answer: Answer | None) -> bool:
        disputes = [bool(feed.dispute) for feed in executive.inputs.feeds.values()]
        state = self._state
        stale = executive.inputs.stale(executive.mission.now_s)
        self._state = executive.mission.phase, executive.silence, stale, disputes
        return answer is not None or state != self._state


class PlanMessages:
    """Remembers what has been published of the plan, and gives the messages that are due."""

    def __init__(self, encode: Encoder, mission: Mission) -> None:
        self._encode = encode
        self._mission = mission
        self._last: PlanAhead | None = None

    def messages(self, ahead: PlanAhead | None, now_s: float) -> Iterator[tuple[str, Any]]:
        """Without a plan, the last schedule goes out once more with every slot silent."""
        encode = self._encode
        mission = self._mission
        last = self._last
        self._last = ahead
        if ahead is not None:
            plan, start_s, yaw_rad, silent = ahead
            yield topics.SCHEDULE, encode.schedule(plan, mission, start_s, silent)
            yield topics.TRAJECTORY, encode.trajectory(plan, mission, start_s, yaw_rad)
            yield topics.PATH, encode.path(plan, mission, start_s, now_s, yaw_rad)
        elif last is not None:
            yield topics.SCHEDULE, encode.schedule(last.plan, mission, last.start_s, True)
