"""The rig with a simulated vehicle and trackers, whose messages a test may tamper with."""

import time

import numpy as np
from rclpy.parameter import Parameter
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.serialization import serialize_message
from references import brute_force

from rigs.ros_rig import PATIENCE_S, TICK_S, Rig
from uav_covert_planner.api import load_scenario
from uav_covert_planner.ros.endpoints import TYPES, encoder
from uav_covert_planner.sim.world import World
from uav_covert_planner.wire import topics

# Long enough to time out on, short enough to wait for.
QUICK = {"bob.timeout_s": 1.5, "willie.timeout_s": 1.5}


class NodeFlight(Rig):
    """The trackers report the scenario's positions, so that is what `faults` judges against."""

    def __init__(self, folder, values, best_effort=False, **options):
        self.scenario = load_scenario(
            overrides={"preset": "paper", **values, "sim.tracker_noise": 0}
        )
        super().__init__(folder, values, **options)
        self.world, self.encode = World(self.scenario), encoder("map")
        self.tamper = lambda name, message: message
        self._inputs, self._advanced_s, self._track = topics.input_topics(self.scenario), None, []
        policy = ReliabilityPolicy.BEST_EFFORT if best_effort else ReliabilityPolicy.RELIABLE
        self.publishers = {
            name: self.node.create_publisher(
                TYPES[kind], topic, QoSProfile(depth=10, reliability=policy)
            )
            for name, (topic, kind) in self._inputs.items()
        }

    def publish(self, now_s):
        if (setpoint := self.last(topics.SETPOINT)) is not None:
            point = setpoint.pose.position
            self.world.command(complex(point.x, point.y), point.z)
        if self.world.start_s is None and (start_s := self.status("mission")[2].get("start_s")):
            self.world.start_s = float(start_s)
        self.world.advance(now_s, min(max(now_s - (self._advanced_s or now_s), 1e-3), 0.2))
        self._advanced_s = now_s
        self._track.append((now_s, self.world.xy_m))
        for name, reading in self.world.readings(now_s):
            message = self.encode.reading(reading, self._inputs[name][1], self.scenario)
            if (message := self.tamper(name, message)) is not None:
                self.publishers[name].publish(message)
                if self.record:
                    self.record(*self._inputs[name], now_s, serialize_message(message))

    def run(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.tick(self.publish)
        return self

    def until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        while not condition():
            assert time.monotonic() < deadline_s and self.process.poll() is None, self.log
            self.tick(self.publish)
        return self

    def until_heard(self):
        """The node may log, or be heard on one topic, before its other topics are discovered."""
        streams = topics.SETPOINT, topics.POWER, topics.RATE, topics.ENABLE, topics.DIAGNOSTICS
        return self.until(lambda: all(map(self.last, streams)))

    def until_sending(self):
        self.until_heard().until(lambda: "start_s" in self.status("mission")[2])
        return self.until(lambda: self.power_w > 0 and self.enabled)

    def until_status(self, part, words):
        return self.until(lambda: words in self.status(part)[1])

    @property
    def power_w(self):
        return message.data if (message := self.last(topics.POWER)) else 0.0

    @property
    def enabled(self):
        return bool((message := self.last(topics.ENABLE)) and message.data)

    @property
    def is_silent(self):
        return self.power_w == 0 and self.last(topics.RATE).data == 0 and not self.enabled

    def setpoints(self):
        """Their stamps and positions."""
        rows = [
            (
                m.header.stamp.sec + 1e-9 * m.header.stamp.nanosec,
                complex(m.pose.position.x, m.pose.position.y),
            )
            for _, m in self.heard[topics.SETPOINT]
        ]
        stamp_s, xy_m = np.array(rows).reshape(-1, 2).T
        return stamp_s.real, xy_m

    def faults(self):
        """The rule under every fault: no power above the true cap, no setpoint that leaps."""
        values, found = self.scenario.values, set()
        track_s, track_m = np.array(self._track).T
        for time_s, message in self.heard[topics.POWER]:
            mission_s = time_s - (self.world.start_s or time_s)
            wardens = {
                name: brute_force.target_at(values, name, mission_s) for name in values["wardens"]
            }
            xy_m = np.interp(time_s + TICK_S, track_s.real, track_m)
            found.update(
                brute_force.slot_faults(values, xy_m, self.world.z_m, message.data, 0, wardens)
            )
        stamp_s, xy_m = self.setpoints()
        if not (
            np.abs(np.diff(xy_m)) <= values["vehicle.max_speed_mps"] * np.diff(stamp_s) + 1e-3
        ).all():
            found.add("a setpoint leapt or was not finite")
        return found

    def forget(self):
        for topic, messages in self.heard.items():
            self.heard[topic] = messages[-1:]
        self._track = self._track[-1:]

    def transition(self, label):
        request = TYPES["lifecycle_msgs/msg/Transition"](label=label)
        return self.call(
            "change_state", "lifecycle_msgs/srv/ChangeState", transition=request
        ).success

    def set(self, key, value):
        parameters = [Parameter(key, value=value).to_parameter_msg()]
        return self.call(
            "set_parameters", "rcl_interfaces/srv/SetParameters", parameters=parameters
        ).results[0]
