"""Publishes the simulator's estimates of the targets, for a SITL that has no trackers."""

from typing import Any

from rclpy.executors import SingleThreadedExecutor

from ..scenario.scenario import Scenario
from ..sim.world import World
from ..wire import topics
from ..wire.decode import seconds
from .endpoints import Endpoints, encoder
from .main import stop_requested
from .parameters import run_configured


def _track(node: Any, executor: SingleThreadedExecutor, scenario: Scenario) -> None:
    endpoints = Endpoints(node)
    world = World(scenario)
    encode = encoder(scenario.frame_id)
    targets = topics.target_topics(scenario)
    publishers = {name: endpoints.publisher(*topic) for name, topic in targets.items()}

    def note_start(schedule: Any) -> None:
        if world.start_s is None:
            world.start_s = seconds(schedule.header.stamp)

    def publish() -> None:
        for name, reading in world.estimates(endpoints.now_s()):
            publishers[name].publish(encode.reading(reading, targets[name][1], scenario))

    endpoints.subscribe(topics.SCHEDULE, topics.TYPES[topics.SCHEDULE], note_start)
    node.create_timer(0.1, publish)
    while not stop_requested():
        executor.spin_once(timeout_sec=0.1)


def run() -> int:
    return run_configured("tracker_node", _track)
