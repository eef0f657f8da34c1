"""Stops the vehicle when the planner's commands end in motion: it has died, or it hangs."""

import math
import time
from collections import deque
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node

from ..errors import InputError
from ..shown_text import printable
from ..wire import topics
from .adapters import adapter_class, needing_messages
from .endpoints import Endpoints
from .main import stop_requested

# Five ticks, and the time after which a radio keys off.
TIMEOUT_S = 0.25
_POLL_S = 0.02
# On a busy computer commands come late. So the time-out is twice the longest pause of late between
# two of them, if that is more, up to this.
_BUSY_TIMEOUT_S = 1.0
_RECENT_COMMANDS = 200
# Where this process is held up, the planner probably is too, and a simulated clock leaps past a
# command that is in fact new. So it must also have watched this long, while it was running itself.
_MIN_WATCHED_S = 0.2
# A process that is killed in mid-message can block Fast DDS's shared memory for a second, and a
# serial link loses messages too. So the stop is repeated.
_REPEATS = 15
_REPEAT_S = 0.1
# A command that follows the planner's last setpoint by more than this is another program's.
_FOREIGN_S = 1.0
# The planner may be killed in the same shutdown that ends this node.
_LAST_WATCH_S = 1.0


class Watchdog:
    """It listens beside the autopilot and not in between, so its own death stops no command."""

    def __init__(self, node: Any, autopilot: str) -> None:
        self._node = node
        self._endpoints = Endpoints(node)
        self._adapter = adapter_class(autopilot)
        if self._adapter.watched is None:
            raise InputError(f"autopilot is {autopilot}, which has no commands to watch")
        self._simulated_clock = node.get_parameter("use_sim_time").value is True
        self._stop: Any = None  # the last command without its motion, if it had any
        self._repeats: list[Any] = []
        self._repeated_s = -math.inf
        self._command_s = self._setpoint_s = self._polled_s = -math.inf
        self._watched_s = 0.0  # since the last command
        self._pauses_s: deque[float] = deque([0.0], _RECENT_COMMANDS)
        # In Gazebo the take-off is guarded too. A real vehicle may be shared with other programs.
        self._guards_all = autopilot == "gazebo"
        with needing_messages(autopilot):
            self._commands = self._endpoints.publisher(*self._adapter.watched)
        self._topic = self._endpoints.subscribe(*self._adapter.watched, self._take)
        if not self._guards_all:
            kind = topics.TYPES[topics.SETPOINT]
            self._endpoints.subscribe(topics.SETPOINT, kind, self._note_setpoint, raw=True)
            kind = topics.TYPES[topics.IN_CONTROL]
            self._endpoints.subscribe(topics.IN_CONTROL, kind, self._note_control)
        node.get_logger().info(f"watching {self._topic}")

    def _now_s(self) -> float:
        return self._endpoints.now_s() if self._simulated_clock else time.monotonic()

    def _take(self, command: Any) -> None:
        if self._command_s == -math.inf:  # until DDS has introduced the two, it guards nothing
            self._node.get_logger().info(f"hearing commands on {self._topic}")
        if self._stop is not None:  # a leap of the clock, such as its first message, is no pause
            self._pauses_s.append(min(self._now_s() - self._command_s, self._watched_s))
        self._stop, self._command_s = self._adapter.at_rest(command), self._now_s()
        self._watched_s = 0.0
        if self._repeats and command != self._repeats[0]:  # not our own echo: the planner is back
            self._repeats = []

    def note_poll(self) -> None:
        before_s = self._polled_s
        self._polled_s = time.monotonic()
        self._watched_s += min(self._polled_s - before_s, 1.5 * _POLL_S)

    @property
    def _timeout_s(self) -> float:
        return min(max(2 * max(self._pauses_s), TIMEOUT_S), _BUSY_TIMEOUT_S)

    def _note_setpoint(self, _: Any) -> None:
        self._setpoint_s = self._now_s()

    def _note_control(self, in_control: Any) -> None:
        """The planner ends its commands without a stop when the autopilot leaves our mode."""
        if not in_control.data:
            self._stop = None

    @property
    def is_moving(self) -> bool:
        ours = self._guards_all or self._command_s - self._setpoint_s < _FOREIGN_S
        return self._stop is not None and ours

    @property
    def is_overdue(self) -> bool:
        return (
            self.is_moving
            and abs(self._now_s() - self._command_s) > self._timeout_s
            and self._watched_s > _MIN_WATCHED_S
        )

    def stop_vehicle(self) -> None:
        self._repeats = [self._stop] * _REPEATS
        self._stop = None
        self.repeat()
        self._node.get_logger().warning(
            f"no command on {self._topic} for {self._timeout_s:.2g} s: stopping the vehicle"
        )

    def repeat(self) -> None:
        if self._repeats and time.monotonic() - self._repeated_s >= _REPEAT_S:
            self._commands.publish(self._repeats.pop())
            self._repeated_s = time.monotonic()


def _watch(watchdog: Watchdog, executor: Any) -> None:
    executor.spin_once(timeout_sec=_POLL_S)
    watchdog.note_poll()
    watchdog.repeat()
    # If it was this process that stalled, a command is waiting behind the clock and the setpoint.
    for _ in range(4):
        if not watchdog.is_overdue:
            return
        executor.spin_once(timeout_sec=0.0)
    if watchdog.is_overdue:
        watchdog.stop_vehicle()


def run() -> int:
    node = Node("watchdog_node", start_parameter_services=False)
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        watchdog = Watchdog(node, node.declare_parameter("autopilot", "gazebo").value)
        while not stop_requested():
            _watch(watchdog, executor)
        deadline_s = time.monotonic() + _LAST_WATCH_S
        while watchdog.is_moving and time.monotonic() < deadline_s:
            _watch(watchdog, executor)
        time.sleep(0.1)  # for a last stop to be delivered
    except InputError as error:
        node.get_logger().error(printable(str(error)))
        return 2
    finally:
        node.destroy_node()
    return 0
