"""When a snapshot is stored: ahead of the radio, and whenever something new binds it."""

import math
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..scenario.scenario import Scenario
from .clock import MAX_LOSS_S, MAX_STEP_BACK_S
from .inputs import Inputs
from .mission_state import MissionState, Phase
from .snapshot import Snapshot, lasting_keys
from .state_file import StateFile


class Persistence:
    def __init__(self, scenario: Scenario, launched: Scenario) -> None:
        """`launched` is what a restarted node would be given."""
        path = scenario.values["state_file"]
        self._file = StateFile(Path(path).expanduser(), scenario, launched) if path else None
        self.launched = launched
        self.fault = ""  # why the file cannot be trusted
        self.write_error = ""
        self._written, self._written_s = Snapshot(), -math.inf
        self._lasting: tuple[Scenario | None, Phase | None, dict[str, Any]] = None, None, {}

    def load(self) -> Snapshot:
        """An empty one, and a fault, if the file cannot be trusted."""
        try:
            self._written, self.fault = self._file.load() if self._file else Snapshot(), ""
        except InputError as error:
            self._written, self.fault = Snapshot(), f"{error}; delete it to start a new mission"
        return self._written

    def replace_file(self) -> None:
        """The next write replaces it, whatever mission it was of."""
        self._written, self.fault = Snapshot(is_over=True), ""  # which no mission's ever is

    def check_clock(self, now_s: float) -> None:
        start_s = self._written.start_s
        if self._file and start_s is not None and now_s < start_s - MAX_STEP_BACK_S:
            self.fault = (
                f"state_file {self._file.path} is of a mission that starts "
                f"{start_s - now_s:.0f} s from now; set the clock, or delete the file"
            )

    def lasting(self, scenario: Scenario, phase: Phase) -> dict[str, Any]:
        if self._lasting[0] is not scenario or self._lasting[1] is not phase:
            lasting = lasting_keys(scenario.asked.given, self.launched, phase is Phase.FLYING)
            self._lasting = scenario, phase, lasting
        return self._lasting[2]

    def store(self, mission: MissionState, inputs: Inputs, sending: bool = False) -> bool:
        """Writes the file if it no longer holds all that binds. False if that fails."""
        if self._file is None or self.fault or not self._is_due(mission, inputs, sending):
            return True
        scenario = inputs.scenario
        snapshot = mission.snapshot(scenario, MAX_LOSS_S * sending)
        heard = inputs.heard(optional_only=mission.start_s is None)
        snapshot = replace(snapshot, changed=self.lasting(scenario, mission.phase), heard=heard)
        try:
            self._file.store(snapshot)
        except OSError as error:  # the next tick tries again
            self.write_error = f"cannot write state_file {self._file.path}: {error.strerror}"
            return False
        self._written, self._written_s = snapshot, mission.now_s
        return True

    def _is_due(self, mission: MissionState, inputs: Inputs, sending: bool) -> bool:
        written, ledger, scenario = self._written, mission.ledger, inputs.scenario
        if (
            (written.start_s, written.is_over) != (mission.start_s, mission.is_over)
            or written.shortened_s != scenario.shortened_s
            or written.changed != self.lasting(scenario, mission.phase)
            or not ledger.is_covered_by(written.spent, scenario.mission.slots)
            or (ledger.has_delivered(scenario) and written.spent.bits < ledger.bits)
        ):
            return True
        if mission.is_over:
            return False
        flying = mission.phase is Phase.FLYING
        if inputs.has_news(written.heard, optional_only=not flying):
            return True
        return abs(mission.now_s - self._written_s) >= MAX_LOSS_S and (
            sending
            or (flying and inputs.is_in_doubt(mission.now_s))
            or inputs.has_moved(written.heard, mission.now_s)
        )
