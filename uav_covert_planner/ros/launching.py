"""What the launch files share.

`ros2 launch` runs in the system's Python, which lacks the packages that pip put into the nodes'
venv. So this module imports only ROS and the standard library, and whatever needs the scenario is
asked of `launch_query`, which runs in the nodes' Python.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import (
    PackageNotFoundError,
    get_package_prefix,
    get_package_share_directory,
)
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    ExecuteProcess,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnShutdown
from launch_ros.actions import LifecycleNode, Node

from ..errors import InputError

PACKAGE = "uav_covert_planner"
REMAP = "", "A:=B makes the nodes use topic B for A; several are separated by spaces."
RESPAWN = "false", "Restart the planner if it dies; it goes on from its state_file."
RECORD = "false", "Record a bag."
BAG = "", "Folder of that bag. Default: flight_<date>_<time>."
STUDY = "", "The scenario. Default: the source paper's, which is for study."
# These autopilots keep a last velocity. PX4's own interface has its offboard-loss failsafe.
_WATCHED = ("gazebo", "mavros", "ardupilot")
_RESTARTS = {"respawn": True, "respawn_delay": 1.0}
# A launch outlives its planner by this long, so that the watchdog can stop the vehicle.
_LINGER_S = 2.0

OnExit = Callable[[Any, Any], Any]


def config_file(name: str) -> Path:
    return Path(get_package_share_directory(PACKAGE), "config", name)


def _end(context: Any, fault: str) -> Any:
    if context.is_shutdown:  # a second shutdown, after Ctrl-C, would make launch fail
        return None
    if fault:
        raise RuntimeError(fault)  # the only way to an exit status that systemd sees as a failure
    return [Shutdown()]


def ends_launch(what: str, after_s: float = 0.0, only_on_failure: bool = False) -> OnExit:
    """For `on_exit`: the launch ends with the process, and fails if the process did."""

    def on_exit(event: Any, context: Any) -> Any:
        fault = f"{what} died with exit code {event.returncode}" if event.returncode else ""
        if context.is_shutdown or (only_on_failure and not fault):
            return None
        ending = OpaqueFunction(function=partial(_end, fault=fault))
        return TimerAction(period=after_s, actions=[ending]) if after_s else ending

    return on_exit


def _installed(package: str, executable: str = "") -> Path | None:
    try:
        prefix = Path(get_package_prefix(package))
    except PackageNotFoundError:
        return None
    path = prefix / "lib" / package / executable if executable else prefix
    return path if path.exists() else None


class Setup:
    """The launch arguments, once they have values, and the processes made from them."""

    def __init__(self, arguments: Mapping[str, str]) -> None:
        self.arguments = arguments
        self.namespace = arguments["namespace"].strip("/")
        self.overrides: dict[str, Any] = {}  # of the scenario's keys; set before the first node
        self.remaps: dict[str, str] = {}
        self.missing: list[str] = []
        self.replayed = ""  # the bag that may supply the scenario and its origin
        self._scratch: tempfile.TemporaryDirectory[str] | None = None

    def flag(self, name: str) -> bool:
        if self.arguments[name].lower() not in ("true", "false"):
            raise InputError(f"{name} is {self.arguments[name]}; it must be true or false")
        return self.arguments[name].lower() == "true"

    def number(self, name: str) -> float:
        try:
            return float(self.arguments[name])
        except ValueError:
            raise InputError(f"{name} is {self.arguments[name]}; it must be a number") from None

    def pairs(self, name: str) -> dict[str, str]:
        found = {}
        for pair in self.arguments[name].split():
            old, _, new = pair.partition(":=")
            if not (old and new):
                raise InputError(f"{name} has {pair}; write each pair like odom:=/uav/odom")
            found[old] = new
        return found

    def full_name(self, topic: str) -> str:
        """As the nodes resolve it, after remapping."""
        remaps = {self._absolute(old): self._absolute(new) for old, new in self.remaps.items()}
        return remaps.get(self._absolute(topic), self._absolute(topic))

    def _absolute(self, topic: str) -> str:
        return topic if topic.startswith("/") else "/" + f"{self.namespace}/{topic}".lstrip("/")

    def ask(self, question: str, **details: Any) -> Any:
        """The answer of `launch_query` about this launch's scenario."""
        program = _installed(PACKAGE, "launch_query")
        if program is None:
            raise InputError(f"{PACKAGE} has no launch_query: build it again with colcon")
        file = os.path.expanduser(self.arguments["params_file"])
        request = {"question": question, "file": file, "overrides": self.overrides}
        request |= {"bag": self.replayed, **details}
        done = subprocess.run([program, json.dumps(request)], capture_output=True, text=True)
        if done.returncode:
            raise InputError(done.stderr.strip() or f"{program} died ({done.returncode})")
        if question == "planner":  # every launch asks it once, so no warning comes twice
            sys.stderr.write(done.stderr)
        answer = json.loads(done.stdout)
        self.missing += answer["missing"]
        return answer["value"]

    @cached_property
    def scenario(self) -> dict[str, Any]:
        """The nodes' `parameters`, and the few keys that a launch file looks at."""
        return dict(self.ask("planner"))

    def require(self, package: str, purpose: str, executable: str = "") -> None:
        if _installed(package, executable) is None:
            self.missing.append(f"the ROS package {package}, for {purpose}")

    def foreign_node(self, package: str, executable: str, purpose: str, **options: Any) -> Any:
        self.require(package, purpose, executable)
        return Node(
            package=package,
            executable=executable,
            namespace=self.namespace,
            remappings=list(self.remaps.items()),
            **options,
        )

    def rosbag(self, arguments: Sequence[str], what: str) -> Any:
        self.require("ros2bag", what)
        command = ["ros2", "bag", *arguments]
        return ExecuteProcess(cmd=command, output="screen", on_exit=ends_launch(what))

    def recorder(self) -> Any:
        """Records all that an audit and a replay need."""
        bag = os.path.expanduser(self.arguments["bag"]) or time.strftime("flight_%Y-%m-%d_%H-%M-%S")
        if os.path.exists(bag):
            raise InputError(f"bag {bag} exists; choose another name")
        record = ["record", "-o", bag]
        if self.overrides["use_sim_time"]:
            record.append("--use-sim-time")
        if os.environ.get("ROS_DISTRO") != "humble":
            record.append("--topics")
        return self.rosbag([*record, *map(self.full_name, self.ask("recorded"))], "the recorder")

    def scratch_file(self, name: str) -> str:
        """A path in a folder that lasts as long as the launch."""
        self._scratch = self._scratch or tempfile.TemporaryDirectory()
        return os.path.join(self._scratch.name, name)

    def clean_up(self, _: Any) -> None:
        if self._scratch is not None:
            self._scratch.cleanup()

    def begin_afresh(self) -> None:
        """Each launch of a simulation is a new flight, so it shares no state with the last."""
        if self.scenario["state_file"] == "auto":
            self.scenario["parameters"]["state_file"] = self.scratch_file("state.json")

    def node(self, executable: str, **options: Any) -> Any:
        """One of ours. Unless `options` say otherwise, the launch ends with it."""
        action = LifecycleNode if executable == "planner_node" else Node
        return action(
            package=PACKAGE,
            executable=executable,
            name=executable,
            namespace=self.namespace,
            parameters=[self.scenario["parameters"]],
            remappings=list(self.remaps.items()),
            output="screen",
            **(options or {"on_exit": ends_launch(executable)}),
        )

    def planner(self, respawn: bool = False) -> list[Any]:
        """The planner, and a watchdog if its autopilot would fly on without it."""
        if respawn and not self.scenario["state_file"]:
            raise InputError(
                "respawn needs state_file, or the node would restart with full budgets"
            )
        watched = self.scenario["autopilot"] in _WATCHED
        ending = {"on_exit": ends_launch("planner_node", _LINGER_S if watched else 0.0)}
        planner = self.node("planner_node", **(_RESTARTS if respawn else ending))
        return [planner, self.node("watchdog_node", **_RESTARTS)] if watched else [planner]


def describe(actions: Callable[[Setup], list[Any]], **arguments: tuple[str | None, str]) -> Any:
    """A launch description. Each of `arguments` is a default (None: required) and a description."""
    arguments = {
        "namespace": ("", "Namespace of the nodes and their topics."),
        **arguments,
    }
    declared = [
        DeclareLaunchArgument(name, default_value=default, description=text)
        for name, (default, text) in arguments.items()
    ]

    def start(context: Any) -> list[Any]:
        # A fault in the middle of the list would leave the processes before it running.
        found = actions(setup := Setup(context.launch_configurations))
        if setup.missing:
            raise InputError(f"nothing was started. Install {'; and '.join(setup.missing)}")
        cleaning = OnShutdown(on_shutdown=[OpaqueFunction(function=setup.clean_up)])
        return [RegisterEventHandler(cleaning), *found]

    return LaunchDescription([*declared, OpaqueFunction(function=start)])
