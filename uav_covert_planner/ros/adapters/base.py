"""What the node asks of an adapter."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from rclpy.duration import Duration

from ...model.geodesy import Datum
from ...onboard.battery import Charge
from ...onboard.inputs import Reading
from ...onboard.inputs.reading import Transform
from ...onboard.status import Report, Severity
from ...onboard.steering.position_loop import PositionLoop
from ...onboard.steering.setpoints import Setpoint
from ...scenario.scenario import Scenario
from ...wire import frames, topics
from ...wire.battery import charge_of
from ...wire.decode import decoder
from ..endpoints import EACH, Endpoints, encoder

# ArduCopter's FENCE_RADIUS and FENCE_ALT_MAX by default, less its FENCE_MARGIN.
_COPTER_FENCE_M = 298.0, 98.0

Offer = Callable[[Reading | str], object]


class Adapter:
    """Offers the vehicle's state in east-north-up, and passes setpoints on."""

    # The odometry is not `odom`, so the node republishes it for bags.
    odometry_is_foreign = False
    odometry_topic: str
    battery_topic = ""
    # The topic and type of commands that the autopilot keeps obeying, for `watchdog_node`.
    watched: tuple[str, str] | None = None
    # Into the odometry's frame, if that is another. A command in the body frame has no need of it.
    way_back: Transform | None = None
    # Two reports of the same origin may differ by this much.
    origin_tolerance_m = 0.1

    def __init__(self, endpoints: Endpoints, scenario: Scenario, offer: Offer) -> None:
        self._endpoints = endpoints
        self._scenario = scenario
        self._offer = offer
        self._encode = encoder(scenario.frame_id)
        self._connect()

    def _connect(self) -> None:
        self._follow_odometry(topics.ODOM, self._offer)

    def _follow_odometry(self, topic: str, offer: Offer) -> None:
        decode = decoder(topics.ODOMETRY_TYPE, self._scenario)
        self.odometry_topic = self._endpoints.subscribe(
            topic, topics.ODOMETRY_TYPE, lambda message: offer(decode(message))
        )

    @staticmethod
    def at_rest(command: Any) -> Any:
        """The same command without its velocity, or None if it has none."""

    @staticmethod
    def follow_origin(endpoints: Endpoints, hear: Callable[[Datum], None]) -> str:
        """Passes on where the odometry's frame lies on the Earth, and gives the topic."""
        raise NotImplementedError("this autopilot reports no origin")

    def follow_battery(self, hear: Callable[[Charge], None]) -> None:
        """Passes on the levels that the autopilot has a topic of its own for."""
        if self.battery_topic:
            kind = topics.TYPES[topics.BATTERY]
            self._endpoints.subscribe(self.battery_topic, kind, lambda m: hear(charge_of(m)), EACH)

    def in_control(self, now_s: float) -> bool:
        """Whether the autopilot would obey a setpoint."""
        return True

    def send(self, setpoint: Setpoint | None, vehicle: Reading | None, now_s: float) -> None:
        """Called each tick. `vehicle` is None while odometry is stale."""

    def head_for(self, goal_m: complex) -> None:
        """Called when the goal moves."""

    def stop(self) -> None:
        """Called when setpoints end."""

    def reports(self) -> list[Report]:
        return []

    def _fence_warning(self) -> list[Report]:
        """For ArduCopter, whose parameters cannot be seen from here. It ends at the hand-over."""
        scenario = self._scenario
        (radius_m, top_m) = _COPTER_FENCE_M
        mission = scenario.mission
        bob_m = scenario.targets[0].estimate.position_m
        is_fenced = any(region.keep_in for region in scenario.airspace.regions)
        far_m = max(abs(mission.goal_m), 0.0 if is_fenced else abs(bob_m))
        high_m = scenario.band.ceiling_m
        if (far_m <= radius_m and high_m <= top_m) or self.in_control(self._endpoints.now_s()):
            return []
        message = (
            f"the mission may go {far_m:.0f} m out and {high_m:.0f} m up, past ArduCopter's "
            "default fence: with FENCE_ENABLE, check FENCE_RADIUS and FENCE_ALT_MAX"
        )
        return [Report("fence", Severity.WARN, message, {})]

    def _acceleration_warning(self) -> list[Report]:
        """For the adapters that can fly a real vehicle."""
        if self._scenario.vehicle.has_accel_limit:
            return []
        message = (
            "vehicle.max_accel_mps2 is not set: setpoints turn and stop at once, and the vehicle "
            "will overshoot them by metres"
        )
        return [Report("acceleration", Severity.WARN, message, {})]


class Mode:
    """The flight mode that an autopilot last reported."""

    def __init__(self, wanted: str, timeout_s: float) -> None:
        self._wanted = wanted
        self._timeout_s = timeout_s
        self._ours = False
        self._heard_s = -math.inf
        self.topic = ""

    def hear(self, ours: bool, now_s: float) -> None:
        self._ours = ours
        self._heard_s = now_s

    def is_known(self, now_s: float) -> bool:
        return math.isfinite(self._heard_s) and abs(now_s - self._heard_s) <= self._timeout_s

    def is_ours(self, now_s: float) -> bool:
        return self._ours and self.is_known(now_s)

    def report(self, now_s: float) -> Report:
        if not self.is_known(now_s):
            return Report("autopilot", Severity.WARN, f"no flight mode on {self.topic}", {})
        message = f"armed, in {self._wanted}"
        return Report("autopilot", Severity.OK, message if self._ours else f"not {message}", {})


class CommandAdapter(Adapter):
    """For autopilots that keep their last command. Its stream never ends on a velocity."""

    _commands: Any
    _last_command: Any = None

    def _command(self, message: Any) -> None:
        self._last_command = message
        self._commands.publish(message)

    def _hear_mode(self, mode: Mode, ours: bool) -> None:
        mode.hear(ours, self._endpoints.now_s())
        if not ours:  # even a stop would overwrite what the autopilot now does by itself
            self._last_command = None

    def _halt(self) -> None:
        last = self._last_command
        self._last_command = None
        if last is not None and (stop := self.at_rest(last)) is not None:
            self._commands.publish(stop)

    def stop(self) -> None:
        self._halt()
        self._commands.wait_for_all_acked(Duration(seconds=0.3))


class VelocityAdapter(CommandAdapter, ABC):
    """For autopilots that take velocities only. Without odometry the command is to stop."""

    def __init__(self, endpoints: Endpoints, scenario: Scenario, offer: Offer) -> None:
        self._loop = PositionLoop(scenario.vehicle, scenario.mission.goal_m)
        self._sent_s: float | None = None
        super().__init__(endpoints, scenario, offer)

    def head_for(self, goal_m: complex) -> None:
        self._loop.goal_m = goal_m

    @abstractmethod
    def _message(self, velocity_mps: frames.Vector, vehicle: Reading | None, yaw_rad: float) -> Any:
        """The command for an east-north-up velocity and a heading."""

    def send(self, setpoint: Setpoint | None, vehicle: Reading | None, now_s: float) -> None:
        if setpoint is None or not self.in_control(now_s):
            self._halt()
            return
        step_s = 0.0 if self._sent_s is None else min(max(now_s - self._sent_s, 0.0), 0.5)
        self._sent_s = now_s
        east = 0.0
        north = 0.0
        up = 0.0
        if vehicle is not None:
            east, north, up = self._loop.velocity_mps(setpoint, vehicle, step_s)
        self._command(self._message((east, north, up), vehicle, setpoint.yaw_rad))

    def _halt(self) -> None:
        self._sent_s = None
        self._loop.reset()
        super()._halt()
