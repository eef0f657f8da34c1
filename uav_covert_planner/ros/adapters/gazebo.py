"""Gazebo's MulticopterVelocityControl, which holds its last body-frame twist for ever."""

import math
from typing import Any

from ...onboard.inputs import Reading
from ...wire import frames
from .base import VelocityAdapter

# The plugin takes a rate of turn and holds no heading, so each hard tilt would leave it turned.
_HEADING_GAIN_PS = 1.5


class Gazebo(VelocityAdapter):
    """The adapter for `autopilot: gazebo`, which steers by velocity."""

    watched = "cmd_vel", "geometry_msgs/msg/Twist"

    def _connect(self) -> None:
        super()._connect()
        self._commands = self._endpoints.publisher(*self.watched)

    @staticmethod
    def at_rest(command: Any) -> Any:
        stop = type(command)()
        return None if command == stop else stop

    def _message(self, velocity_mps: frames.Vector, vehicle: Reading | None, yaw_rad: float) -> Any:
        # The full attitude, not the heading: the plugin's frame tilts with the body.
        forward, left, up = (
            frames.to_body(vehicle.orientation, velocity_mps) if vehicle else velocity_mps
        )
        twist = self._encode.twist(complex(forward, left), up)
        if vehicle is not None:
            error_rad = math.remainder(yaw_rad - vehicle.yaw_rad, math.tau)
            twist.angular = self._encode.vector(0j, _HEADING_GAIN_PS * error_rad)
        return twist
