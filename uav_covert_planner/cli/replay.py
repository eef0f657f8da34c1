"""`uav-covert replay`: the onboard logic on a bag's inputs."""

import time
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..records.recording import Recording
from ..replay.runner import replay
from ..replay.writer import replay_writer
from .command import (
    Outcome,
    add_out,
    add_remap,
    add_scenario,
    add_start,
    recorded_scenario,
    remaps_of,
    title_of,
)
from .flight_results import FLIGHT_FILES, finish_flight
from .outputs import output_folder


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("bag", metavar="BAG", type=Path)
    add_scenario(parser, "the bag's own")
    add_out(parser, "replay")
    add_remap(parser)
    add_start(parser)


def run(options: Namespace) -> Outcome:

    scenario = recorded_scenario(options, options.bag)
    began_s = time.perf_counter()
    inputs = (options.bag, options.scenario)
    title = title_of(f"Replay of {options.bag.name}", options, is_bag=True)
    with (
        output_folder(options.out, "replay", FLIGHT_FILES, options.force, inputs) as (
            folder,
            drafts,
        ),
        replay_writer(drafts / "bag", scenario) as writer,
    ):
        recording = Recording(options.bag, scenario, remaps_of(options), options.namespace)
        result = replay(recording, writer, options.start)
        differences = result.differences()
        extra = {name: f"{value:.4g}" for name, value in differences.items()}
        extra["mission start"] = result.start.described(recording)
        outcome = finish_flight(result.flight, folder, drafts, title, extra, writer.add)
    speed = result.span_s / (time.perf_counter() - began_s)
    data = outcome.data | differences | {"times_real_time": speed}
    data |= {"start_s": result.start.offset_s(recording), "start_assumed": result.start.assumed}
    return Outcome(
        data, f"replayed {result.span_s:.0f} s at {speed:.0f} times real time\n{outcome.text}"
    )
