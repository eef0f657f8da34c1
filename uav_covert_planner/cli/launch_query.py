"""`launch_query REQUEST`: answers a launch file's questions, in the Python that the nodes run in.

The request and the answer are JSON. An answer has the `value`, and what is `missing` on this
computer. This program is private to the launch files.
"""

import json
import sys
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import InputError
from ..shown_text import log_as_text, printable

# Each question imports what it needs, so that `main` can name a package that is absent.

_MESSAGE_PACKAGES = {"px4": "px4_msgs", "mavros": "mavros_msgs"}


class Answer(NamedTuple):
    """What is printed for the launch file."""

    value: Any
    missing: tuple[str, ...] = ()


def _given(file: Path | None, overrides: Mapping[str, Any], bag: str) -> dict[str, Any]:
    """The keys of the file, or for a replay without one the bag's."""
    from ..scenario.file import given_values

    if not bag:
        return given_values(file, overrides)
    from ..records.placing.flown import values_for_bag

    return values_for_bag(Path(bag), file, overrides, None)


def planner(file: Path | None, overrides: Mapping[str, Any], bag: str) -> Answer:
    """The nodes' parameters, from our own parser, which takes more spellings than ROS's."""
    from ..scenario.file import ros_parameters
    from ..scenario.keys import resolve
    from ..scenario.places import awaits_origin
    from ..scenario.required import require_complete
    from ..scenario.scenario import build_scenario

    import_module("..api", __package__)  # the solvers
    written = _given(file, {}, bag)
    given = {**written, **overrides}
    replaced = overrides.get("autopilot") == "generic" != written.get("autopilot", "generic")
    if replaced and (origin := build_scenario(given | {"autopilot": written["autopilot"]}).origin):
        given["origin.projection"] = origin.projection  # a PX4 flight replays in PX4's frame
    typed = resolve(given)
    if typed["autostart"]:  # otherwise the scenario may be completed before `configure`
        require_complete(given)
        if not awaits_origin(typed):
            build_scenario(given)
    of_ros = {key: value for key, value in overrides.items() if key not in typed}
    value = {"parameters": ros_parameters(given, typed) | of_ros}
    value |= {key: typed[key] for key in ("autopilot", "frame_id", "state_file")}
    package = _MESSAGE_PACKAGES.get(typed["autopilot"])
    if package and find_spec(package) is None:
        return Answer(value, (f"the ROS package {package}, for autopilot {typed['autopilot']}",))
    return Answer(value)


def recorded(file: Path | None, overrides: Mapping[str, Any], bag: str) -> Answer:
    """The topics from which a flight can be audited and replayed."""
    from ..scenario.keys import resolve
    from ..wire import topics

    # The scenario may still wait for the autopilot's origin.
    targets = topics.target_topics_in(resolve(_given(file, overrides, bag)))
    inputs = [topics.ODOM, *(topic for topic, _ in targets.values())]
    placing = topics.ORIGIN, topics.TRANSFORMS, topics.TF, topics.TF_STATIC
    # Not mission/goal: `ros2 topic pub --once` would be content once the recorder had heard it.
    adapted = topics.ADAPTED_ODOM, topics.IN_CONTROL
    return Answer([*inputs, *adapted, *topics.BATTERIES, *placing, *topics.OUTPUTS])


def played(
    file: Path | None, overrides: Mapping[str, Any], bag: str, remaps: Mapping[str, str]
) -> Answer:
    """Each of the bag's inputs, and the topic to play it on."""
    from ..records.recording import Recording
    from ..scenario.scenario import build_scenario

    scenario = build_scenario(_given(file, overrides, bag))
    return Answer(Recording(Path(bag), scenario, remaps).input_sources())


def gazebo(
    file: Path | None, overrides: Mapping[str, Any], bag: str, template: str, world: str
) -> Answer:
    """Writes the scenario's world, and gives the command of the Gazebo that it is written for."""
    from ..scenario.file import load_scenario
    from ..sim.gazebo_install import find_gazebo
    from ..sim.gazebo_world import world_for

    scenario = load_scenario(file, overrides)
    found = find_gazebo()
    if found is None:
        return Answer([], ("Gazebo, Fortress or later: neither `gz sim` nor `ign gazebo` runs",))
    Path(world).write_text(world_for(scenario, Path(template), found.major), "utf-8")
    return Answer(found.command)


_QUESTIONS: dict[str, Callable[..., Answer]] = {
    question.__name__: question for question in (planner, recorded, played, gazebo)
}


def main() -> int:
    if len(sys.argv) != 2 or not sys.argv[1].startswith("{"):
        print("launch_query is for the launch files; you may want uav-covert", file=sys.stderr)
        return 2
    log_as_text("%(message)s")
    request = json.loads(sys.argv[1])
    try:
        with redirect_stdout(sys.stderr):  # whatever a library prints must not spoil the JSON
            question = _QUESTIONS[request.pop("question")]
            file = request.pop("file")
            answer = question(Path(file) if file else None, **{"bag": "", **request})
    except ImportError as error:
        print(
            f"the nodes run in {sys.executable}, which lacks a package ({error}). Install "
            "requirements.txt into a venv and build with its `python -m colcon build`: see "
            "docs/deployment.md",
            file=sys.stderr,
        )
        return 2
    except (InputError, OSError) as error:
        print(printable(str(error)), file=sys.stderr)
        return 2
    print(json.dumps(answer._asdict()))
    return 0


if __name__ == "__main__":
    sys.exit(main())
