"""Completes a scenario that has degrees but no `origin` with the autopilot's own."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...onboard.inputs import Reading
from ...onboard.origin import ReportedOrigin
from ...onboard.state_file import state_path
from ...onboard.status import Report, Severity
from ...scenario import keys, places
from ...scenario.definitions import OWN_STATE_FILE
from ...scenario.scenario import Scenario
from ...wire import topics
from ..adapters import adapter_class, needing_messages
from ..endpoints import TYPES, Endpoints, encoder
from .stated_origin import StatedOrigin

# A transform within these only renames the autopilot's frame.
_SAME_PLACE_M = 0.1
_SAME_AXES_RAD = 1e-4


class OriginWatch:
    """It outlives each configuration, since an autopilot may report its origin only once."""

    def __init__(self, node: Any, own_state_file: Path) -> None:
        self._endpoints = Endpoints(node)
        self._own_state_file = own_state_file
        self._origin = ReportedOrigin(0.0)
        self.stated = StatedOrigin(node)
        self._autopilot = self._topic = ""  # that it listens to
        self._publisher: Any = None
        self._supplied: dict[str, float] = {}
        self._displaced = False  # tf2 puts the autopilot's frame somewhere else in ours

    def is_adrift(self, vehicle: Reading | None, scenario: Scenario) -> bool:
        """Whether the places that were given in degrees lie elsewhere than they should."""
        transform = vehicle.transform if vehicle else None
        is_moved = transform is not None and not (
            math.hypot(*transform.translation_m) <= _SAME_PLACE_M
            and math.hypot(*transform.rotation[:3]) <= math.sin(_SAME_AXES_RAD / 2)
        )
        self._displaced = is_moved and bool(self._supplied)
        self.stated.compare(scenario, vehicle is not None and not is_moved)
        return self._displaced or self._origin.moved_m > 0 or bool(self.stated.objection)

    @property
    def has_news(self) -> bool:
        """Whether configuring now would bring another origin than last time."""
        origin = self._origin
        return origin.heard is not None and (origin.taken is None or origin.moved_m > 0)

    def listen(self, values: Mapping[str, Any]) -> None:
        """Only for as long as the scenario, whose typed values these are, needs it."""
        self.stated.listen("" if values["origin.latitude_deg"] is None else values["autopilot"])
        autopilot = values["autopilot"] if places.awaits_origin(values) else ""
        if autopilot == self._autopilot:
            return
        self._endpoints.close()
        self._autopilot = ""
        self._origin = ReportedOrigin(0.0)
        if autopilot:
            with needing_messages(autopilot):
                adapter = adapter_class(autopilot)
                self._origin = ReportedOrigin(adapter.origin_tolerance_m)
                self._topic = adapter.follow_origin(self._endpoints, self._origin.hear)
            self._publisher = self._endpoints.publisher(topics.ORIGIN, topics.TYPES[topics.ORIGIN])
            self._autopilot = autopilot

    def completed(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """`given` may be what this gave last time. Raises InputError while there is no origin."""
        own = dict(given)
        if self._supplied.items() <= {key: own.get(key) for key in self._supplied}.items():
            own = {key: value for key, value in own.items() if key not in self._supplied}
        self.listen(values := keys.resolve(own))
        if not self._autopilot:
            self._supplied = {}
            return own
        if self._origin.heard is None:
            raise InputError(self._waiting)
        simulated = self._endpoints.node.get_parameter("use_sim_time").value is True
        state = state_path(values["state_file"], self._own_state_file)
        keeps_changes = values["state_file"] != OWN_STATE_FILE
        taken = self._origin.take(state, keeps_changes, self._endpoints.now_s(), simulated).values
        self._supplied = {key: value for key, value in taken.items() if values[key] is None}
        self.announce()
        return own | self._supplied

    def placed(self, scenario: Scenario) -> Scenario:
        """By the origin that was last taken, if it can be."""
        try:
            return scenario.replaced(self._supplied) if self._supplied else scenario
        except InputError:
            return scenario

    @property
    def _waiting(self) -> str:
        return (
            f"waiting for the autopilot's origin on {self._topic}, because the scenario has "
            "degrees but no origin.latitude_deg and origin.longitude_deg"
        )

    def announce(self) -> None:
        """For bags: again and again, since a recorder may start late."""
        taken = self._origin.taken
        if taken is not None:
            self._publisher.publish(
                TYPES[topics.TYPES[topics.ORIGIN]](
                    header=encoder("").header(self._endpoints.now_s()),
                    status=TYPES["sensor_msgs/msg/NavSatStatus"](status=0),
                    latitude=taken.latitude_deg,
                    longitude=taken.longitude_deg,
                    altitude=self._supplied.get("origin.altitude_m", math.nan),
                )
            )

    def reports(self) -> list[Report]:
        if not self._autopilot:
            return self.stated.reports()
        if self._origin.heard is None:
            return [Report("origin", Severity.WARN, self._waiting, {})]
        values = {key: repr(value) for key, value in self._supplied.items()}
        if self._displaced:
            message = (
                "silent and not steering: tf2 moves the odometry into frame_id, so the autopilot's "
                "origin is not that frame's; give origin.latitude_deg and origin.longitude_deg"
            )
            return [Report("origin", Severity.ERROR, message, values)]
        moved_m = self._origin.moved_m
        if moved_m:
            message = (
                f"the autopilot's origin has moved by {moved_m:.1f} m: silent and not "
                "steering; clean up and configure to go on by the new one"
            )
            return [Report("origin", Severity.ERROR, message, values)]
        return [Report("origin", Severity.OK, f"the autopilot's, from {self._topic}", values)]
