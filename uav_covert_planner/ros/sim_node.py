"""Publishes the simulated world, and the clock that it runs on."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message

from ..onboard.clock import TICK_S
from ..scenario.changes import as_announced
from ..scenario.scenario import Scenario
from ..sim.world import World
from ..wire import topics
from ..wire.battery import battery_state
from ..wire.decode import seconds
from .endpoints import LATCHED, RELIABLE, TYPES, Endpoints, encoder
from .main import stop_requested
from .parameters import run_configured

Recorder = Callable[[str, str, float, bytes], None]  # topic, type, time, serialised message
_RADIO = frozenset(topics.RADIO)
# How long a planner that answered the last step is waited for, on wall time.
_PATIENCE_S = 1.0


class Simulation:
    """Steps in lockstep with the planner, so that a fast clock costs no fidelity.

    `speed` is None to run on wall time.
    """

    def __init__(
        self,
        node: Any,
        executor: Any,
        scenario: Scenario,
        world: World,
        speed: float | None,
        record: Recorder | None = None,
    ) -> None:
        self._executor = executor
        self._scenario = scenario
        self.world = world
        self._speed = speed
        self._record = record
        self._encode = encoder(scenario.frame_id)
        endpoints = Endpoints(node)
        self._inputs = topics.input_topics(scenario)
        self._types = {**dict(self._inputs.values()), topics.TRUTH: topics.ODOMETRY_TYPE}
        self._types[topics.BATTERY] = topics.TYPES[topics.BATTERY]
        self._publishers = {
            topic: endpoints.publisher(topic, kind) for topic, kind in self._types.items()
        }
        self._clock = endpoints.publisher(topics.CLOCK, topics.TYPES[topics.CLOCK])
        heard = {topics.SETPOINT, topics.SCHEDULE, *_RADIO}
        for topic, kind in topics.OUTPUTS.items():
            if topic in heard or (record and topic != topics.MARKERS):
                qos = LATCHED if topic in topics.LATCHED else RELIABLE
                endpoints.subscribe(topic, kind, partial(self._take, topic), qos, raw=True)
        self._steps = 0
        self._due_s = time.monotonic()
        self._awaited: set[str] = set(_RADIO)
        self._heard_planner = False
        # As the planner has it, if its outputs are recorded: a battery may shorten the mission.
        self._changes = "{}"
        self.duration_s = scenario.mission.duration_s
        self.now_s = time.time() if speed is None else 0.0

    def _take(self, topic: str, data: bytes) -> None:
        self._awaited.discard(topic)
        if self._record is not None:
            self._record(topic, topics.TYPES[topic], self.now_s, data)
        if topic == topics.SETPOINT:
            point = deserialize_message(data, TYPES[topics.TYPES[topic]]).pose.position
            self.world.command(complex(point.x, point.y), point.z)
        elif topic == topics.CHANGES:
            text = deserialize_message(data, TYPES[topics.TYPES[topic]]).data
            if text != self._changes:
                self._changes = text
                self.duration_s = as_announced(self._scenario, text).mission.duration_s
        elif topic == topics.SCHEDULE and self.world.start_s is None:
            self.world.start_s = seconds(
                deserialize_message(data, TYPES[topics.TYPES[topic]]).header.stamp
            )

    def step(self) -> None:
        self._steps += 1
        before_s = self.now_s
        self.now_s = time.time() if self._speed is None else self._steps * TICK_S
        self.world.advance(self.now_s, min(max(self.now_s - before_s, 1e-3), 1.0))
        readings = [
            (self._inputs[name][0], reading) for name, reading in self.world.readings(self.now_s)
        ]
        # A mission must not start before its record does.
        self._heard_planner |= not self._awaited
        readings *= self._heard_planner or self._record is None
        messages = [
            (topic, self._encode.reading(reading, self._types[topic], self._scenario))
            for topic, reading in (*readings, (topics.TRUTH, self.world.truth(self.now_s)))
        ]
        for charge in self.world.battery.charges(self.now_s):
            messages.append((topics.BATTERY, battery_state(self._encode, charge, self.now_s)))
        for topic, message in messages:
            data = serialize_message(message)
            self._publishers[topic].publish(data)
            if self._record is not None:
                self._record(topic, self._types[topic], self.now_s, data)
        # The clock goes last: it makes the planner tick, and the inputs must be there by then.
        self._clock.publish(TYPES[topics.TYPES[topics.CLOCK]](clock=self._encode.time(self.now_s)))
        self._wait()

    def _wait(self) -> None:
        began_s = time.monotonic()
        lockstep = self._speed is not None and not self._awaited
        # Without a planner the clock runs no faster than real time.
        period_s = TICK_S / ((self._speed or 1.0) if lockstep else min(self._speed or 1.0, 1.0))
        self._due_s = max(self._due_s, began_s - period_s) + period_s
        self._awaited = set(_RADIO)
        while True:
            until_s = max(
                self._due_s, began_s + _PATIENCE_S if lockstep and self._awaited else -math.inf
            )
            left_s = until_s - time.monotonic()
            if left_s <= 0:
                return
            self._executor.spin_once(timeout_sec=left_s)


def _simulate(node: Any, executor: Any, scenario: Scenario) -> None:
    own_clock = node.get_parameter("use_sim_time").value
    speed = (scenario.values["sim.speed"] or 1.0) if own_clock else None
    simulation = Simulation(node, executor, scenario, World(scenario), speed)
    while not stop_requested():
        simulation.step()


def run() -> int:
    return run_configured("sim_node", _simulate)
