"""Compares the origin that a scenario states with the autopilot's."""

from contextlib import suppress
from typing import Any

from ...model.geodesy import Datum
from ...onboard.status import Report, Severity
from ...scenario.scenario import Scenario
from ..adapters import adapter_class
from ..endpoints import Endpoints


class StatedOrigin:
    """It outlives each configuration, since an autopilot may report its origin only once."""

    def __init__(self, node: Any) -> None:
        self._endpoints = Endpoints(node)
        self._autopilot = ""
        self._topic = ""
        self._heard: Datum | None = None
        self._apart_m: float | None = None
        self.objection = ""  # to flying

    def listen(self, autopilot: str) -> None:
        """To no autopilot, if the name is empty."""
        if autopilot == self._autopilot:
            return
        self._endpoints.close()
        self._autopilot = autopilot
        self._topic = ""
        self._heard = None
        self._apart_m = None
        self.objection = ""
        # A scenario with an origin of its own needs neither the report nor its message package.
        with suppress(NotImplementedError, ImportError, AttributeError):
            if autopilot:
                self._topic = adapter_class(autopilot).follow_origin(self._endpoints, self._hear)

    def _hear(self, datum: Datum) -> None:
        self._heard = datum if datum.is_valid else self._heard

    def compare(self, scenario: Scenario, shares_frame: bool) -> None:
        """Where tf2 moves the odometry into `frame_id`, the two origins are meant to differ."""
        self._apart_m = None
        self.objection = ""
        if self._heard is None or scenario.origin is None or not shares_frame:
            return
        self._apart_m = scenario.origin.range_m(*self._heard[:2])
        tolerance_m = adapter_class(self._autopilot).origin_tolerance_m
        if self._apart_m > max(scenario.vehicle.clearance_m, tolerance_m):
            self.objection = (
                f"the autopilot's origin is {self._apart_m:.1f} m from the scenario's, which is "
                "more than vehicle.clearance_m, so every zone and target would be that far off: "
                f"set origin.latitude_deg to {self._heard.latitude_deg:.7f} and "
                f"origin.longitude_deg to {self._heard.longitude_deg:.7f}, or unset both"
            )

    def reports(self) -> list[Report]:
        if self._apart_m is None:
            return []
        values = {"apart_m": f"{self._apart_m:.2f}"}
        if self.objection:
            message = f"silent and not steering: {self.objection}"
            return [Report("origin", Severity.ERROR, message, values)]
        return [Report("origin", Severity.OK, f"the scenario's agrees with {self._topic}", values)]
