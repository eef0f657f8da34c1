"""Runs the real planner node in its own process, and listens to it over DDS."""

import itertools
import json
import os
import subprocess
import sys
import time
from collections import defaultdict

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import QoSProfile
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions

from uav_covert_planner.ros.endpoints import TYPES, Endpoints
from uav_covert_planner.wire import topics

TICK_S = 0.05
PATIENCE_S = 60  # generous: only a hang should ever reach it
_numbers = itertools.count()


class Rig:
    """`heard[topic]` is a list of (time, message). With `simulated`, `tick` owns the clock."""

    def __init__(self, folder, values, simulated=True, listen=(), prelude="", file=None):
        self.folder, self.simulated, self.prelude = folder, simulated, prelude
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.arguments = [
            "--ros-args",
            "-r",
            f"__ns:={self.namespace}",
            "--disable-external-lib-logs",
        ]
        for topic in (topics.CLOCK, topics.DIAGNOSTICS):
            self.arguments += ["-r", f"{topic}:={self.namespace}{topic}"]
        self.file = file or folder / "scenario.yaml"
        if file is None:
            values = {"preset": "paper", **values}
            self.file.write_text(json.dumps({"/**": {"ros__parameters": values}}, indent=1))
        self.context = rclpy.Context()
        rclpy.init(
            args=self.arguments,
            context=self.context,
            signal_handler_options=SignalHandlerOptions.NO,
        )
        self.node = rclpy.create_node("rig", context=self.context, start_parameter_services=False)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.endpoints, self.heard, self.record = Endpoints(self.node), defaultdict(list), None
        streams = topics.SETPOINT, topics.POWER, topics.RATE, topics.ENABLE, topics.DIAGNOSTICS
        for topic in (*streams, *listen):
            self.listen(topic, topics.TYPES[topic])
        self.clock = self.endpoints.publisher(topics.CLOCK, topics.TYPES[topics.CLOCK])
        self.ticks, self.process, self._is_mid_answer = 0, None, False
        self.spawn()

    def listen(self, topic, type_name):
        def take(message):
            self.heard[topic].append((self.now_s, message))
            if topic in (topics.POWER, topics.ENABLE):  # the first and the last of an answer
                self._is_mid_answer = topic == topics.POWER
            if self.record:
                self.record(topic, type_name, self.now_s, serialize_message(message))

        self.endpoints.subscribe(topic, type_name, take, QoSProfile(depth=200))

    def respawn(self):
        self.spin(0.5)  # killed in mid-write, it can crash Fast DDS in this process
        self.process.kill()
        self.process.wait()
        self.spin(0.3)
        self.heard.clear()
        self.spawn()

    def spawn(self):
        code = f"{self.prelude}\nimport uav_covert_planner.ros.main as main\nexit(main.planner())"
        options = ["--params-file", str(self.file), "-p", f"use_sim_time:={self.simulated}"]
        with (self.folder / "node.log").open("a") as log:
            command = [sys.executable, "-c", code, *self.arguments, *options]
            self.process = subprocess.Popen(command, stdout=log, stderr=log)

    @property
    def log(self):
        return (self.folder / "node.log").read_text()

    @property
    def now_s(self):
        return self.ticks * TICK_S if self.simulated else time.time()

    def spin(self, wall_s, until=lambda: False):
        deadline_s = time.monotonic() + wall_s
        while not until() and (left_s := deadline_s - time.monotonic()) > 0:
            self.executor.spin_once(timeout_sec=min(left_s, 0.05))
        return until()

    def publish_clock(self, time_s):
        sec, nanosec = divmod(round(time_s * 1e9), 10**9)
        stamp = TYPES["builtin_interfaces/msg/Time"](sec=sec, nanosec=nanosec)
        self.clock.publish(TYPES[topics.TYPES[topics.CLOCK]](clock=stamp))

    def tick(self, publish=lambda now_s: None, wait_s=None):
        """Moves time on by one tick, publishes the inputs, and waits for the node's answer."""
        self.ticks += 1
        publish(self.now_s)
        if not self.simulated:
            self.spin(TICK_S)
            return
        powers = self.heard[topics.POWER]
        count, answering = len(powers), powers and self.now_s - powers[-1][0] < 1.5 * TICK_S
        self.publish_clock(self.now_s)
        self.spin(wait_s or (2.0 if answering else TICK_S), lambda: len(powers) > count)
        # This clock moves in whole ticks, so an answer that has begun is heard to its end. A rate
        # that was recorded a step after its power would be audited with the next power.
        if self.heard[topics.ENABLE]:
            self.spin(2.0, lambda: not self._is_mid_answer)
        self._is_mid_answer = False  # or a node that was killed in one would be awaited again

    def last(self, topic):
        return self.heard[topic][-1][1] if self.heard[topic] else None

    def statuses(self, part):
        """Every diagnostic status of one part so far, as (level, message, values)."""
        return [
            (status.level[0], status.message, {pair.key: pair.value for pair in status.values})
            for _, array in self.heard[topics.DIAGNOSTICS]
            for status in array.status
            if status.name.endswith(f": {part}")
        ]

    def status(self, part):
        return (self.statuses(part) or [(None, "", {})])[-1]

    def call(self, service, type_name, **fields):
        client = self.node.create_client(TYPES[type_name], f"planner_node/{service}")
        assert self.spin(PATIENCE_S, client.service_is_ready), self.log
        # A reply is lost if the node has not yet discovered a new client.
        self.spin(0.3)
        future = client.call_async(TYPES[type_name].Request(**fields))
        assert self.spin(PATIENCE_S, future.done), self.log
        return future.result()

    def close(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.try_shutdown()

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.close()
