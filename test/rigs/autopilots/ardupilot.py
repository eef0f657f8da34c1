"""ArduCopter's own DDS interface."""

import math

import numpy as np
from geometry_msgs.msg import PoseStamped, TwistStamped

from .airframe import STEP_S
from .messages import array, header, pose, qos, twist
from .stand_in import GUIDED_TIMEOUT_S, GUIDED_VERTICAL_MPS, StandIn

# Stamps count from boot, and from this far into the test they are UTC.
_BOOTED_S, _UTC_KNOWN_S, _UTC_S = -77.0, 14.0, 1.79e9


class ArdupilotWithoutStatus(StandIn):
    frame_id = "field"  # the scenario's name for the frame, which ArduPilot does not know
    reports_mode = False
    vertical_mps = GUIDED_VERTICAL_MPS

    def _connect(self):
        self._pose = self._publisher(PoseStamped, "ap/pose/filtered", qos(5))
        self._twist = self._publisher(TwistStamped, "ap/twist/filtered", qos(5))
        self._subscribe(TwistStamped, "ap/cmd_vel", self._take, qos(5))
        self.has_estimate = self.has_position = True
        self._command_s, self._shaped_mps = -math.inf, None

    def _publish_state(self):
        """Both are labelled base_link. Without an estimate, only the stamps are new."""
        airframe = self.airframe
        if self.has_estimate:
            self._velocity_mps = airframe.velocity_mps
            if self.has_position:
                self._position_m = airframe.position_m
        position_m, velocity_mps = self._position_m, self._velocity_mps
        offset_s = _UTC_S if self.now_s >= _UTC_KNOWN_S else -_BOOTED_S
        label = header(self.now_s + offset_s, "base_link")
        self._pose.publish(PoseStamped(header=label, pose=pose(position_m, airframe.attitude)))
        self._twist.publish(
            TwistStamped(header=label, twist=twist(velocity_mps, airframe.state["w"]))
        )

    def _take(self, message):
        self._note(None, array(message.twist.linear))
        # base_link is accepted too, but with the wrong sign of y. Any other frame is refused.
        in_map = self.require(message.header.frame_id == "map", "cmd_vel is in `map`")
        if in_map and self.handed_over and self.armed:
            self._command, self._command_s = message.twist, self.now_s

    def _obey(self):
        if self._command_s <= self._changed_s:
            self._shaped_mps = self.airframe.velocity_mps.copy()
            return None
        live = self.now_s - self._command_s <= GUIDED_TIMEOUT_S
        self.heading_rad += live * self._command.angular.z * STEP_S
        wanted_mps = array(self._command.linear) if live else np.zeros(3)
        change_mps = self._eased(self._shaped_mps, wanted_mps)
        self._shaped_mps += change_mps
        return self._track_velocity(self._shaped_mps) + change_mps / STEP_S


class Ardupilot(ArdupilotWithoutStatus):
    """Its status is latched, and sent only on a change."""

    reports_mode = True

    def _connect(self):
        from ardupilot_msgs.msg import Status

        super()._connect()
        self._status = self._publisher(Status, "ap/status", qos(1, reliable=True, latched=True))

    def _publish_mode(self):
        self._status.publish(
            self._status.msg_type(
                vehicle_type=2,
                armed=self.armed,
                mode=4 if self.handed_over else 5,  # GUIDED, LOITER
                flying=True,
                external_control=True,
            )
        )
