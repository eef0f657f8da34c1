"""MAVROS, in front of either firmware. It passes each setpoint on once and repeats nothing."""

import math

import numpy as np
from mavros_msgs.msg import PositionTarget, State
from nav_msgs.msg import Odometry

from .airframe import STEP_S
from .messages import array, header, odometry, qos
from .stand_in import (
    GUIDED_ACCEL_MPS2,
    GUIDED_TIMEOUT_S,
    GUIDED_VERTICAL_MPS,
    OFFBOARD_LOSS_S,
    StandIn,
    limited,
)

_POSITION, _VELOCITY, _ACCELERATION, _FORCE, _YAW, _YAW_RATE = 7, 56, 448, 512, 1024, 2048
# MAVROS stamps in wall time, also beside a simulated clock.
_WALL_S = 1.79e9


class _Mavros(StandIn):
    mode_period_s = 1.0

    def _connect(self):
        self._odometry = self._publisher(Odometry, "mavros/local_position/odom", qos(5))
        self._state = self._publisher(State, "mavros/state", qos(10, reliable=True, latched=True))
        self._subscribe(PositionTarget, "mavros/setpoint_raw/local", self._take, qos(5))
        self._target, self._target_s = None, -math.inf

    def _publish_state(self):
        self._odometry.publish(odometry(self.airframe, _WALL_S + self.now_s))

    def _mode_is_due(self):
        """The mode is learnt from the heartbeat, so a change takes up to a second to show."""
        return self.now_s - self._mode_sent_s > self.mode_period_s - STEP_S

    def _publish_mode(self):
        self._state.publish(
            State(
                header=header(_WALL_S + self.now_s, ""),
                connected=True,
                armed=self.armed,
                guided=True,  # also set in position hold, so it says nothing about who steers
                mode=self.modes[self.handed_over],
            )
        )

    def _take(self, message):
        mask = message.type_mask
        position_m = array(message.position)
        velocity_mps = array(message.velocity) * (not mask & _VELOCITY)
        self._note(position_m, velocity_mps)
        rules = {
            "the frame is LOCAL_NED": message.coordinate_frame == 1,
            "a setpoint has a position": not mask & _POSITION,
            "a vector has all three axes or none": mask & _VELOCITY in (0, _VELOCITY),
            "acceleration is left free": mask & (_ACCELERATION | _FORCE) == _ACCELERATION,
            "values are finite": np.isfinite([*position_m, *velocity_mps, message.yaw]).all(),
        }
        self.violations.update(rule for rule, holds in rules.items() if not holds)
        if all(rules.values()):
            self._target, self._target_s = message, self.now_s

    def _steer_heading(self):
        target = self._target
        if not target.type_mask & _YAW:
            self.turn_to(target.yaw)
        elif not target.type_mask & _YAW_RATE:
            self.heading_rad += target.yaw_rate * STEP_S
        else:
            self._steer_free_heading()


class MavrosPx4(_Mavros):
    """Offboard needs a stream of 2 Hz or more, flowing before the switch."""

    modes = ("POSCTL", "OFFBOARD")

    def _would_accept(self):
        return self.now_s - self._target_s <= 0.5

    def _obey(self):
        if self.now_s - self._target_s > OFFBOARD_LOSS_S:
            return self._fail_safe()
        self._steer_heading()
        return self._track(self.commands[-1].position_m, self.commands[-1].velocity_mps)

    def _steer_free_heading(self):
        self.drift_in_heading()


class MavrosArdupilot(_Mavros):
    """GUIDED needs no stream, and is the mode of a take-off, which any setpoint cuts short."""

    modes, vertical_mps = ("LOITER", "GUIDED"), GUIDED_VERTICAL_MPS

    def _set_mode(self, handed_over):
        super()._set_mode(handed_over)
        self._shaped_m, self._shaped_mps = self.estimate_m, self.airframe.velocity_mps

    def _obey(self):
        """The target moves on along its velocity until the time-out, and then stays."""
        if self._target_s < self._changed_s:
            self._shaped_m, self._shaped_mps = self.estimate_m, self.airframe.velocity_mps
            return None
        self._steer_heading()
        command, age_s = self.commands[-1], self.now_s - self._target_s
        target_m = command.position_m + command.velocity_mps * min(age_s, GUIDED_TIMEOUT_S)
        gap_m = target_m - self._shaped_m
        closing_mps = limited(gap_m, math.sqrt(GUIDED_ACCEL_MPS2 * np.linalg.norm(gap_m)) or 1.0)
        wanted_mps = command.velocity_mps * (age_s <= GUIDED_TIMEOUT_S) + closing_mps
        change_mps = self._eased(self._shaped_mps, wanted_mps)
        self._shaped_mps = self._shaped_mps + change_mps
        self._shaped_m = self._shaped_m + self._shaped_mps * STEP_S
        return self._track(self._shaped_m, self._shaped_mps) + change_mps / STEP_S

    def _steer_free_heading(self):
        east, north, _ = self.airframe.velocity_mps
        if math.hypot(east, north) > 1.0:
            self.turn_to(math.atan2(north, east))
