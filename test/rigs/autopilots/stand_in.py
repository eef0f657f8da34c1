"""What the stand-ins share: a pilot, flight modes, and a position and velocity cascade."""

import math
from typing import NamedTuple

import numpy as np

from .airframe import STEP_S

# PX4's default gains; ArduCopter's are much the same.
_POSITION_GAIN_PS = np.array([0.95, 0.95, 1.0])
_VELOCITY_GAIN_PS = np.array([1.8, 1.8, 4.0])
_INTEGRAL_GAIN_PS2 = np.array([0.4, 0.4, 2.0])
_MAX_ACCEL_MPS2 = 6.0
_PILOT_SPEED_MPS = 4.0
_TURN_RATE_RADPS, _HEADING_DRIFT_RADPS = 1.0, 0.01
OFFBOARD_LOSS_S = 1.0  # PX4's COM_OF_LOSS_T
GUIDED_TIMEOUT_S = 3.0  # ArduCopter's GUID_TIMEOUT
GUIDED_ACCEL_MPS2 = 2.5  # its WPNAV_ACCEL, within which GUIDED eases into each new target
# Climb and descent: PX4's MPC_Z_VEL_MAX_UP and _DN, and ArduCopter's WPNAV_SPEED_UP and _DN.
PX4_VERTICAL_MPS, GUIDED_VERTICAL_MPS = (3.0, 1.5), (2.5, 1.5)
_GUIDED_VERTICAL_ACCEL_MPS2 = 1.0  # WPNAV_ACCEL_Z


class Command(NamedTuple):
    """One that came from the planner, in east-north-up, and where the vehicle believed it was."""

    time_s: float
    position_m: np.ndarray | None
    velocity_mps: np.ndarray
    vehicle_m: np.ndarray


class StandIn:
    """Subclasses give `_connect`, `_publish_state` and `_obey`, and `_publish_mode` if they can."""

    frame_id = "map"
    reports_mode = True
    vertical_mps = PX4_VERTICAL_MPS
    mode_period_s = math.inf  # besides any message on a change

    def __init__(self, node, airframe):
        self.node, self.airframe, self.now_s = node, airframe, 0.0
        self.commands = []
        self.violations = set()  # rules that the planner broke
        self.failsafes = 0
        self.armed, self.handed_over = True, False
        self.sends_state = self.sends_mode = True
        self.pilot_target_m = airframe.position_m.copy()
        self.heading_rad = airframe.heading_rad
        self._integral_mps2 = np.zeros(3)
        self._changed_s = self._mode_sent_s = -math.inf
        self._endpoints = []
        self._connect()

    def _publisher(self, kind, topic, qos):
        self._endpoints.append(publisher := self.node.create_publisher(kind, topic, qos))
        return publisher

    def _subscribe(self, kind, topic, take, qos):
        self._endpoints.append(self.node.create_subscription(kind, topic, take, qos))

    def unmatched(self):
        """Topics where the planner has no peer: a wrong name, or a QoS that does not fit."""
        return [
            end.topic_name
            for end in self._endpoints
            if not (
                end.get_subscription_count()
                if hasattr(end, "publish")
                else self.node.count_publishers(end.topic_name)
            )
        ]

    @property
    def estimate_m(self):
        return self.airframe.position_m

    def require(self, holds, rule):
        if not holds:
            self.violations.add(rule)
        return holds

    def _note(self, position_m, velocity_mps):
        self.commands.append(Command(self.now_s, position_m, velocity_mps, self.estimate_m.copy()))

    def hand_over(self):
        """The pilot flips the switch. False if the autopilot refuses the mode."""
        if self._would_accept():
            self._set_mode(True)
        return self.handed_over

    def take_back(self):
        self._set_mode(False)

    def _set_mode(self, handed_over):
        if self.handed_over or not handed_over:
            self.pilot_target_m = self.estimate_m.copy()
        self.handed_over, self._changed_s = handed_over, self.now_s

    def _would_accept(self):
        return True

    def _fail_safe(self):
        self.failsafes += 1
        self.take_back()

    def advance(self, now_s):
        while self.now_s < now_s - STEP_S / 2:
            self.now_s += STEP_S
            accel_mps2 = self._obey() if self.handed_over else None
            if accel_mps2 is None:
                accel_mps2 = self._follow_pilot()
            self.airframe.step(accel_mps2, self.heading_rad)
        self.now_s = now_s
        if self.sends_state:
            self._publish_state()
        if self.reports_mode and self.sends_mode and self._mode_is_due():
            self._mode_sent_s = now_s
            self._publish_mode()

    def _mode_is_due(self):
        waited_s = self.now_s - self._mode_sent_s
        return self._changed_s >= self._mode_sent_s or waited_s > self.mode_period_s - STEP_S

    def _follow_pilot(self):
        velocity_mps = _POSITION_GAIN_PS * (self.pilot_target_m - self.estimate_m)
        return self._track_velocity(limited(velocity_mps, _PILOT_SPEED_MPS))

    def _track(self, position_m, velocity_mps):
        """NaN leaves an axis free."""
        closing_mps = np.nan_to_num(_POSITION_GAIN_PS * (position_m - self.estimate_m))
        return self._track_velocity(closing_mps + np.nan_to_num(velocity_mps))

    def _allowed(self, velocity_mps):
        climb_mps, descent_mps = self.vertical_mps
        return np.append(velocity_mps[:2], np.clip(velocity_mps[2], -descent_mps, climb_mps))

    def _eased(self, velocity_mps, wanted_mps):
        """The change in one step of GUIDED's own target velocity."""
        change_mps = self._allowed(wanted_mps) - velocity_mps
        level_mps = limited(change_mps[:2], GUIDED_ACCEL_MPS2 * STEP_S)
        return np.append(level_mps, limited(change_mps[2:], _GUIDED_VERTICAL_ACCEL_MPS2 * STEP_S))

    def _track_velocity(self, velocity_mps):
        error_mps = self._allowed(velocity_mps) - self.airframe.velocity_mps
        accel_mps2 = _VELOCITY_GAIN_PS * error_mps + self._integral_mps2
        if np.linalg.norm(accel_mps2) < _MAX_ACCEL_MPS2:
            self._integral_mps2 += _INTEGRAL_GAIN_PS2 * error_mps * STEP_S
        return limited(accel_mps2, _MAX_ACCEL_MPS2)

    def drift_in_heading(self):
        """Given no heading, PX4 aims at the present one, so nothing undoes a disturbance."""
        self.heading_rad += _HEADING_DRIFT_RADPS * STEP_S

    def turn_to(self, heading_rad):
        most_rad = _TURN_RATE_RADPS * STEP_S
        turn_rad = math.remainder(heading_rad - self.heading_rad, math.tau)
        self.heading_rad += min(max(turn_rad, -most_rad), most_rad)


def limited(vector, length):
    return vector / max(np.linalg.norm(vector) / length, 1.0)
