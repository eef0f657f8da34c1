"""`uav-covert simulate`: the real node against the simulation, recorded."""

import logging
import sys
from collections.abc import Mapping
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from tqdm import tqdm

from ..model.errors import InputError
from ..model.scenario import Scenario
from ..onboard.inputs import Reading
from ..ros.main import NO_ROS
from ..sim.world import World
from ..wire import topics
from .bag import bag_writer
from .flight import Flight
from .flown import recorded_flight
from .recording import Recording

log = logging.getLogger(__name__)


def prepare(scenario: Scenario, estimates: Path | None, remaps: Mapping[str, str]) -> World:
    """Everything that can be refused, before any output exists."""
    if find_spec("rclpy") is None:
        raise InputError(NO_ROS)
    if estimates is None:
        if remaps:
            raise InputError("--remap renames topics of the bag given with --estimates")
        return World(scenario)
    recording, wanted = Recording(estimates, scenario, remaps), topics.target_topics(scenario)
    if not wanted:
        raise InputError("--estimates has nothing to feed: every target's source is fixed")
    found = {
        name: recording.events(name) for name, (topic, _) in wanted.items() if recording.has(topic)
    }
    if not found:
        recording.require(wanted[next(iter(wanted))][0])
    origin_s, tracks = min(events[0].time_s for events in found.values()), {}
    for name, events in found.items():
        tracks[name] = [
            replace(reading, stamp_s=time_s - origin_s)
            for time_s, _, reading in events
            if isinstance(reading, Reading)
        ]
        if not tracks[name]:
            raise InputError(f"{estimates} has no usable message for {name}: {events[0].reading}")
        if (
            tracks[name][-1].stamp_s + scenario.values[f"{name}.timeout_s"]
            < scenario.mission.duration_s
        ):
            log.warning(
                "the recording of %s ends after %.0f s; the radio will then be silent",
                name,
                tracks[name][-1].stamp_s,
            )
    return World(scenario, tracks)


def simulate(scenario: Scenario, world: World, out_bag: Path) -> Flight:
    from ..ros.flight import fly

    duration_s = scenario.mission.duration_s
    layout = "flying {percentage:3.0f}% |{bar}| {n:.0f}/{total:.0f} s [{elapsed}]"
    with (
        bag_writer(out_bag) as write,
        tqdm(
            total=duration_s, bar_format=layout, mininterval=0.5 if sys.stderr.isatty() else 5.0
        ) as bar,
    ):
        fly(scenario, world, write, lambda time_s: bar.update(min(time_s, duration_s) - bar.n))
    return recorded_flight(Recording(out_bag, scenario))
