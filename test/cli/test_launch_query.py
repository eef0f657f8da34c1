"""What the launch files import, and what they ask of the nodes' Python instead."""

import ast
import json
import subprocess
import sys
from xml.etree import ElementTree

import pytest
import yaml
from conftest import ROOT

from uav_covert_planner.cli import launch_query
from uav_covert_planner.wire import topics

NAME = "uav_covert_planner"


def foreign_imports(file, seen):
    """The top-level names that a file imports, itself or through our modules, even in functions."""
    seen.add(file)
    for node in ast.walk(ast.parse(file.read_text())):
        if isinstance(node, ast.Import):
            names = [alias.name.split(".") for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = file.relative_to(ROOT).parts[: -node.level] if node.level else ()
            module = [*base, *filter(None, (node.module or "").split("."))]
            names = [[*module, alias.name] for alias in node.names]
        else:
            continue
        for parts in names:
            if parts[0] != NAME:
                yield parts[0]
                continue
            for path in (ROOT.joinpath(*parts[: depth + 1]) for depth in range(len(parts))):
                for ours in (path / "__init__.py", path.with_suffix(".py")):
                    if ours.exists() and ours not in seen:
                        yield from foreign_imports(ours, seen)


@pytest.mark.parametrize("name", ["planner", "sim", "sitl", "replay"])
def test_a_launch_file_imports_only_ros_and_the_standard_library(name):
    """`ros2` runs in the system's Python, which has nothing from pip."""
    keys = {key.text for key in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    found = set(foreign_imports(ROOT / "launch" / f"{name}.launch.py", set()))
    assert "launch_ros" in found and found <= keys | sys.stdlib_module_names


@pytest.fixture
def ask(monkeypatch, capsys, tmp_path):
    def run(question, values, overrides=(), preset="paper", **details):
        values = {"preset": preset, **values}
        (file := tmp_path / "s.yaml").write_text(json.dumps({"/**": {"ros__parameters": values}}))
        request = {"question": question, "file": str(file), "overrides": dict(overrides)}
        monkeypatch.setattr(sys, "argv", ["launch_query", json.dumps(request | details)])
        status, (out, err) = launch_query.main(), capsys.readouterr()
        return err if status else json.loads(out)

    return run


def test_the_nodes_get_typed_values_and_the_launch_arguments(ask):
    values = {"mission": {"goal_m": [400, 0.5]}, "keep_out": [], "autopilot": "px4"}
    answer = ask("planner", values, {"autopilot": "gazebo", "use_sim_time": True})
    expected = {
        "preset": "paper",
        "mission.goal_m": [400.0, 0.5],
        "autopilot": "gazebo",
        "use_sim_time": True,
    }
    assert json.dumps(answer["value"]["parameters"]) == json.dumps(expected)
    assert answer["value"]["autopilot"] == "gazebo" and answer["missing"] == []


def test_a_mission_that_cannot_fly_is_refused_unless_it_is_to_be_configured_later(ask):
    assert "at least 200 s" in ask("planner", {"mission.duration_s": 20})
    assert ask("planner", {"mission.duration_s": 20, "autostart": False})["value"]


def test_a_replay_keeps_the_projection_of_the_autopilot_that_flew(ask):
    values = {"autopilot": "px4", "origin": {"latitude_deg": 47, "longitude_deg": 8}}
    parameters = ask("planner", values, {"autopilot": "generic"})["value"]["parameters"]
    assert (parameters["autopilot"], parameters["origin.projection"]) == ("generic", "px4")


def test_what_is_missing_is_named(ask, monkeypatch, config, tmp_path):
    monkeypatch.setitem(sys.modules, "px4_msgs", None)
    assert "px4_msgs" in ask("planner", {"autopilot": "px4"})["missing"][0]
    monkeypatch.setenv("PATH", str(tmp_path))
    files = {"template": str(config / "gazebo" / "world.sdf"), "world": str(tmp_path / "w.sdf")}
    assert "Gazebo" in ask("gazebo", {"autopilot": "gazebo"}, **files)["missing"][0]


def test_nodes_that_were_built_without_the_venv_are_told_so(config):
    request = {"question": "planner", "file": str(config / "paper.yaml"), "overrides": {}}
    code = f"import sys; sys.modules['scipy'] = None; import {launch_query.__name__} as query"
    command = [sys.executable, "-c", f"{code}; sys.exit(query.main())", json.dumps(request)]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "scipy" in done.stderr and "python -m colcon build" in done.stderr


def test_a_stored_flights_inputs_are_played_and_all_that_a_replay_needs_is_recorded(ask):
    stored = ROOT / "test" / "released" / "v1"
    file = {"file": str(stored / "scenario.yaml"), "overrides": {"preset": "paper"}}
    played = ask("played", {}, bag=str(stored / "bag"), remaps={}, **file)["value"]
    assert topics.ODOM in played.values() and not set(played.values()) & set(topics.OUTPUTS)
    recorded = set(ask("recorded", {}, **file)["value"])
    assert {*played.values(), topics.POWER, topics.SCENARIO} <= recorded
    assert topics.GOAL not in recorded  # a recorder would take a goal that is published once


def test_rviz_shows_the_vehicle_whichever_adapter_flies(config):
    displays = yaml.safe_load((config / "planner.rviz").read_text())["Visualization Manager"]
    shown = {display["Topic"]["Value"] for display in displays["Displays"] if "Topic" in display}
    assert {topics.ODOM, topics.ADAPTED_ODOM} <= shown <= set(topics.TYPES)
