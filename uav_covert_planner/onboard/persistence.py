"""When a snapshot is stored: ahead of the radio, and whenever something new binds it."""

import math
from collections.abc import Callable
from concurrent.futures import Future, wait
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..model.arrays import Reals
from ..scenario.definitions import OWN_STATE_FILE
from ..scenario.scenario import Scenario
from .clock import MAX_LOSS_S, MAX_STEP_BACK_S
from .inputs import Inputs
from .mission_state import MissionState, Phase
from .radio.ledger import NOTHING
from .snapshot import Snapshot, lasting_keys
from .state_file import StateFile, state_path, stored_flight
from .state_writer import StateWriter
from .stored_flight import HEARTBEAT_S, StoredFlight

# A slow card is written this many of its writes ahead of the radio, and for slots that take this
# many times what the plan says. A restart then forfeits more, but the radio need not pause.
_WRITES_AHEAD = 3.0
_PLAN_FACTOR = 1.5

# For a time ahead: the most that the plan spends on one slot until then.
Forecast = Callable[[float], Reals]


class _Write(NamedTuple):
    """A write that may still be under way."""

    future: "Future[None]"
    snapshot: Snapshot
    began_s: float


class Persistence:
    """Keeps the state file up to date for the executive, and says when it cannot be trusted."""

    def __init__(
        self,
        scenario: Scenario,
        launched: Scenario,
        own_file: Path | None = None,
        writer: StateWriter | None = None,
    ) -> None:
        """`launched` is what a restarted node would be given."""
        path = state_path(scenario.values["state_file"], own_file)
        self._file = StateFile(path, scenario, launched) if path else None
        self._is_named = scenario.values["state_file"] != OWN_STATE_FILE
        self.launched = launched
        self.fault = ""  # why the file cannot be trusted
        self.write_error = ""
        # The flight that the file was found with, until this node flies a mission itself.
        self.inherited: StoredFlight | None = None
        self._is_of_another_scenario = False
        self._written = Snapshot()
        self._written_s = -math.inf
        self.writer = writer or StateWriter()
        self._writing: _Write | None = None
        self._slow_s = 0.0  # how long the last write outlasted the tick that began it
        self._lasting: tuple[Scenario | None, Phase | None, dict[str, Any]] = None, None, {}

    def load(self) -> Snapshot:
        """The file's snapshot. If it cannot be trusted, that is an empty one, and `fault` says
        why."""
        self._written = Snapshot()
        self.fault = ""
        self.inherited = None
        if self._file is None:
            return self._written
        try:
            flight = stored_flight(self._file.path)
            if flight is not None:
                self._is_of_another_scenario = self._file.is_of_another_scenario()
                self.inherited = flight
                self._written = self._file.load()
        except InputError as error:
            self.fault = f"{error}; delete it to start a new mission"
        return self._written

    def renewed(self, now_s: float, simulated: bool, is_landed: bool) -> Snapshot | None:
        """What a new flight begins with, if the file is of an earlier one."""
        flight = self.inherited
        if self._file is None or flight is None:
            return None
        is_replaced = self._is_of_another_scenario and not flight.is_under_way(now_s, simulated)
        if not (is_replaced or flight.has_ended(now_s, simulated, is_landed)):
            if now_s > flight.written_s:  # the time for which the node runs is no time down
                self.inherited = flight._replace(written_s=now_s)
            return None
        self.inherited = None
        try:
            snapshot = self._file.load_without_mission()
        except InputError:
            return None  # it has been spoilt since it was loaded, so nothing is taken for ended
        self.replace_file()
        if flight.is_of_another_simulation(now_s, simulated):
            snapshot = replace(snapshot, cancelled_s=None)
        # A user who has not chosen a state file does not expect yesterday's goal to come back.
        return snapshot if self._is_named else replace(snapshot, changed={})

    def replace_file(self) -> None:
        """Lets the next write replace the file, whatever mission that was of."""
        self._written = Snapshot(start_s=-math.inf)  # no mission has that start
        self.fault = ""
        # The writer keeps the order, so the next write has the last word over one under way.
        self._writing = None

    def shift(self, step_s: float) -> None:
        """The clock was set, so the file's times are of the old one."""
        if not self.fault:
            self.inherited = self.inherited and self.inherited.shifted(step_s)
            self.replace_file()

    def check_clock(self, now_s: float) -> None:
        """Sets a fault if the file's mission lies in the future."""
        start_s = None if self._written.is_over else self._written.start_s
        if self._file and start_s is not None and now_s < start_s - MAX_STEP_BACK_S:
            self.fault = (
                f"state_file {self._file.path} is of a mission that starts "
                f"{start_s - now_s:.0f} s from now; set the clock, or delete the file"
            )

    def lasting(self, scenario: Scenario, phase: Phase) -> dict[str, Any]:
        """The keys that a restarted node must take over. It is cached, because every tick asks."""
        last_scenario, last_phase, lasting = self._lasting
        if last_scenario is not scenario or last_phase is not phase:
            lasting = lasting_keys(scenario.asked.given, self.launched, phase is Phase.FLYING)
            self._lasting = scenario, phase, lasting
        return lasting

    def store(
        self,
        mission: MissionState,
        inputs: Inputs,
        sending: bool = False,
        forecast: Forecast | None = None,
    ) -> bool:
        """Has the file written if it no longer holds all that binds.

        Returns False if that has failed, or if the radio is `sending` and a restart would not yet
        count that.
        """
        if self._file is None or self.fault:
            return True
        self._collect(mission.now_s)
        expected = NOTHING
        if self._slow_s and forecast is not None:
            expected = _PLAN_FACTOR * forecast(self._ahead_s)
        will_send = sending or bool(expected.any())
        if self._writing is None and self._is_due(mission, inputs, will_send):
            ahead_s = self._ahead_s if will_send else 0.0
            snapshot = self._snapshot(mission, inputs, ahead_s, expected)
            future = self.writer.begin(partial(self._file.store, snapshot))
            self._writing = _Write(future, snapshot, mission.now_s)
            self._collect(mission.now_s)
        if self.write_error:
            return False
        return not sending or self._covers(mission, inputs.scenario)

    def flush(self, mission: MissionState, inputs: Inputs, timeout_s: float | None = None) -> bool:
        """Waits until the file holds all that binds. False if it does not within that time."""
        for _ in range(2):  # the write that is under way may be of an older snapshot
            self.store(mission, inputs)
            if self._writing is not None:
                wait([self._writing.future], timeout_s)
        is_stored = self.store(mission, inputs) and self._writing is None
        return is_stored and self._file is not None and not self.fault

    @property
    def _ahead_s(self) -> float:
        return MAX_LOSS_S + _WRITES_AHEAD * self._slow_s

    def _snapshot(
        self, mission: MissionState, inputs: Inputs, ahead_s: float, expected: Reals
    ) -> Snapshot:
        return replace(
            mission.snapshot(inputs.scenario, ahead_s, expected),
            changed=self.lasting(inputs.scenario, mission.phase),
            heard=inputs.heard(optional_only=mission.start_s is None),
            height_step_m=inputs.height_step_m,
            written_s=mission.now_s if mission.now_s >= 0 else self._written.written_s,
        )

    def _collect(self, now_s: float) -> None:
        """Takes note of a write that has ended. After a failure the next tick tries again."""
        if self._file is None or self._writing is None or not self._writing.future.done():
            return
        write = self._writing
        self._writing = None
        try:
            write.future.result()
        except OSError as error:
            self.write_error = f"cannot write state_file {self._file.path}: {error.strerror}"
            return
        self._written = write.snapshot
        self._written_s = write.began_s
        self.write_error = ""
        if math.isfinite(write.began_s):
            self._slow_s = max(now_s - write.began_s, 0.0)

    def _covers(self, mission: MissionState, scenario: Scenario) -> bool:
        """Whether the file accounts for all that the mission has spent."""
        written = self._written
        is_covered = mission.ledger.is_covered_by(written.spent, scenario.mission.slots)
        return is_covered and written.start_s == mission.start_s

    def _is_due(self, mission: MissionState, inputs: Inputs, sending: bool) -> bool:
        """Whether the file should be written now."""
        if self.write_error or self._lacks_something(mission, inputs):
            return True
        written = self._written
        if written.written_s is not None and mission.now_s - written.written_s >= HEARTBEAT_S:
            return True
        if mission.is_over:
            return False
        is_flying = mission.phase is Phase.FLYING
        if inputs.has_news(written.heard, optional_only=not is_flying):
            return True
        # What changes all the time is written only once in a while.
        if abs(mission.now_s - self._written_s) < MAX_LOSS_S:
            return False
        is_in_doubt = is_flying and inputs.is_in_doubt(mission.now_s)
        return sending or is_in_doubt or inputs.has_moved(written.heard, mission.now_s)

    def _lacks_something(self, mission: MissionState, inputs: Inputs) -> bool:
        """Whether a restart from the file would lose anything of the mission that binds it."""
        written = self._written
        scenario = inputs.scenario
        has_started = written.start_s is not None
        return (
            not self._covers(mission, scenario)
            or (has_started and written.is_over != mission.is_over)
            or (has_started and written.height_step_m != inputs.height_step_m)
            or written.cancelled_s != mission.cancelled_s
            or written.is_climbing_out != mission.is_climbing_out
            or written.shortened_s != scenario.shortened_s
            or written.changed != self.lasting(scenario, mission.phase)
            or (mission.ledger.has_delivered(scenario) and written.spent.bits < mission.ledger.bits)
        )
