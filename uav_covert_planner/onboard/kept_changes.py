"""The keys that a state file has brought back after a restart."""

from typing import Any

from ..errors import InputError
from ..scenario.changes import with_live_keys_of
from ..scenario.scenario import Scenario, build_scenario
from .snapshot import Snapshot, lasting_keys


class KeptChanges:
    """Applies a snapshot's changes to the scenario, and takes them back if the snapshot turns out
    to be of an earlier flight. The executive has one."""

    def __init__(self, configured: Scenario) -> None:
        self.keys: dict[str, Any] = {}
        self.fault = ""  # why the last snapshot's changes do not fit
        self._configured = configured
        self._restored = configured

    def applied(self, scenario: Scenario, snapshot: Snapshot) -> Scenario:
        """The scenario with those of the snapshot's changes that outlast a restart."""
        has_started = snapshot.start_s is not None
        self.keys = {}
        self.fault = ""
        try:
            keys = lasting_keys(snapshot.changed, scenario, has_started and not snapshot.is_over)
            if keys:
                scenario = scenario.changed_in_flight(keys)
                self.keys = keys
            if has_started and scenario.values["vehicle.battery_reserve"] is not None:
                scenario = scenario.shortened(snapshot.shortened_s)
        except InputError as error:
            self.fault = f"state_file holds a change that does not fit: {error}"
        self._restored = scenario.asked
        return scenario

    def taken_back(self, scenario: Scenario) -> Scenario:
        """The scenario without them. They stay if other keys have been set since, because whoever
        did that has seen these too."""
        scenario = scenario.asked
        if not self.keys or scenario is not self._restored:
            return scenario
        return build_scenario(with_live_keys_of(self._configured, scenario), in_flight=True)
