"""Flies the real planner node, in a process of its own, against the simulation."""

import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ..errors import InputError
from ..scenario.file import as_parameters, file_text
from ..scenario.scenario import Scenario
from ..sim.world import World
from ..wire import topics
from .main import GRACE_S
from .sim_node import Recorder, Simulation

_PLANNER = "import sys, uav_covert_planner.ros.main as main; sys.exit(main.tethered_planner())"
_START_TIMEOUT_S = 60.0
# The bag goes on this long after the mission, to show the radio falling silent.
_AFTERWARDS_S = 1.0


def fly(
    scenario: Scenario, world: World, record: Recorder, progress: Callable[[float], None]
) -> None:
    """Its own domain, namespace and clock keep the flight apart from any real vehicle."""
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"
    os.environ.setdefault("ROS_DOMAIN_ID", str(1 + os.getpid() % 100))
    namespace = f"/simulation_{os.getpid()}"
    arguments = ["--ros-args", "-r", f"__ns:={namespace}", "--disable-external-lib-logs"]
    for topic in (topics.CLOCK, topics.DIAGNOSTICS):
        arguments += ["-r", f"{topic}:={namespace}{topic}"]
    values = as_parameters(scenario)
    values |= {
        "use_sim_time": True,
        "autostart": True,
        "autopilot": "generic",
        "state_file": "none",
    }
    if scenario.origin is not None:  # `auto` would follow the adapter that has just been replaced
        values["origin.projection"] = scenario.origin.projection

    with tempfile.TemporaryDirectory() as folder, Path(folder, "log").open("w+") as log:
        file = Path(folder, "scenario.yaml")
        file.write_text(file_text(values), "utf-8")
        command = [sys.executable, "-c", _PLANNER, *arguments, "--params-file", str(file)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log) as planner:
            try:
                trouble = _run(scenario, world, record, progress, arguments, planner)
            finally:
                planner.terminate()
                try:
                    planner.wait(GRACE_S)
                except subprocess.TimeoutExpired:
                    planner.kill()
        if trouble:
            log.seek(0)
            raise InputError(f"{trouble}. The node said:\n{log.read()[-2000:]}")


def _run(
    scenario: Scenario,
    world: World,
    record: Recorder,
    progress: Callable[[float], None],
    arguments: list[str],
    planner: "subprocess.Popen[bytes]",
) -> str:
    context = rclpy.Context()
    rclpy.init(args=arguments, context=context, signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("sim_node", context=context, start_parameter_services=False)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    try:
        speed = scenario.values["sim.speed"] or math.inf
        simulation = Simulation(node, executor, scenario, world, speed, record)
        began_s = time.monotonic()
        mission_s = 0.0
        while mission_s < simulation.duration_s + _AFTERWARDS_S:
            simulation.step()
            if planner.poll() is not None:
                return "the planner node ended in mid-flight"
            if world.start_s is not None:
                mission_s = simulation.now_s - world.start_s
                progress(mission_s)
            elif max(time.monotonic() - began_s, simulation.now_s / 10) > _START_TIMEOUT_S:
                return "the mission did not start"
        return ""
    finally:
        executor.shutdown()
        node.destroy_node()
        context.try_shutdown()
