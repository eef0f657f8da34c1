"""Turns plans into a stream of setpoints that the real vehicle can follow.

`Guidance` owns the setpoint and the `Mode`. While it follows a plan, the `Observer` learns how the
vehicle responds, and the `Governor` sets the pace from that by the caps in `speed_caps.py`.
"""
