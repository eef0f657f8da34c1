"""The mission's clock, and what has been spent."""

import math
from enum import Enum

from ..model.arrays import Reals
from ..scenario.parts import Mission
from ..scenario.scenario import Scenario
from .radio.ledger import NOTHING, Ledger, slot_at
from .radio.packets import PacketGate
from .snapshot import Snapshot


class Phase(Enum):
    """Where the mission stands. A value is its name in the diagnostics."""

    WAITING = "waiting"
    FLYING = "flying"
    DONE = "done"
    CANCELLED = "cancelled"


class MissionState:
    """One mission's clock, its ledger and its packets. The executive makes a new one for each
    mission, and after a restart makes it from a `Snapshot`."""

    def __init__(self, scenario: Scenario, snapshot: Snapshot, now_s: float = -math.inf) -> None:
        self.now_s = now_s
        self.start_s = snapshot.start_s
        # A mission that is over stays so: a longer duration is for the next one.
        self.is_over = snapshot.is_over or snapshot.cancelled_s is not None
        self.cancelled_s = snapshot.cancelled_s
        # Steering goes on after the mission's end, until a late vehicle is at the goal or a
        # cancelled one is back at the altitude.
        self.is_bound_for_goal = False
        self.is_climbing_out = snapshot.is_climbing_out
        self.ledger = Ledger(scenario, snapshot.spent)
        modem = scenario.bob.modem
        is_under_way = snapshot.start_s is not None
        self.packets = PacketGate(scenario, modem, is_under_way) if modem else None
        self._bandwidth_hz = scenario.radio.bandwidth_hz or 0.0

    @property
    def elapsed_s(self) -> float:
        return 0.0 if self.start_s is None else max(self.now_s - self.start_s, 0.0)

    @property
    def slot(self) -> int:
        return slot_at(self.elapsed_s, self.ledger.slot_s)

    @property
    def phase(self) -> Phase:
        if self.cancelled_s is not None:
            return Phase.CANCELLED
        if self.start_s is None:
            return Phase.WAITING
        return Phase.DONE if self.is_over else Phase.FLYING

    def advance(self, mission: Mission) -> None:
        """Brings the ledger and the phase up to `now_s`."""
        if self.phase is Phase.FLYING:
            self.ledger.advance(self.elapsed_s, mission.slots)
            if self.packets:
                self.ledger.bits += self.packets.settle(self.elapsed_s) * self._bandwidth_hz
            self.is_over = self.slot > mission.slots

    @property
    def may_be_low(self) -> bool:
        """Whether this mission may have left the vehicle under the altitude."""
        return self.is_bound_for_goal or self.is_climbing_out

    def cancel(self) -> None:
        if self.cancelled_s is None:
            self.is_climbing_out = self.phase is Phase.FLYING or self.is_bound_for_goal
            self.cancelled_s = self.elapsed_s
            self.is_over = True
        self.is_bound_for_goal = False

    def snapshot(self, scenario: Scenario, ahead_s: float, expected: Reals = NOTHING) -> Snapshot:
        """Its own part of a snapshot, which covers `ahead_s` more of what is being sent."""
        return Snapshot(
            start_s=self.start_s,
            is_over=self.is_over,
            spent=self.ledger.prepaid(scenario, ahead_s, expected),
            shortened_s=scenario.shortened_s,
            cancelled_s=self.cancelled_s,
            is_climbing_out=self.is_climbing_out,
        )

    def shift(self, step_s: float) -> None:
        """The clock was set: no time has passed, and what the wardens have heard stays heard."""
        self.now_s += step_s
        if self.start_s is not None:
            self.start_s += step_s
