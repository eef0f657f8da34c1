"""`odom` in. The node's own `autopilot/setpoint` is the only output."""

from .base import Adapter

Generic = Adapter
