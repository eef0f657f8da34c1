"""The Gazebo world and its bridge."""

from xml.etree import ElementTree

import pytest
import yaml
from conftest import mission_file

from uav_covert_planner.api import load_scenario
from uav_covert_planner.sim.gazebo_install import find_gazebo
from uav_covert_planner.sim.gazebo_world import world_for
from uav_covert_planner.wire import topics


def test_the_gazebo_world_fits_the_scenario_and_downloads_nothing(config):
    scenario = load_scenario(mission_file("three_wardens"), {"mission.start_m": [-400, 50]})
    text = world_for(scenario, config / "gazebo" / "world.sdf", 8)
    poses = {m.get("name"): m.findtext("pose") for m in ElementTree.fromstring(text).iter("model")}
    assert poses["uav"].startswith("-400.0 50.0") and poses["mark_south"].startswith("220.0 60.0")
    assert sum(name.startswith("mark_") for name in poses) == 4 and "<uri>" not in text
    bridged = {
        entry["ros_topic_name"]
        for entry in yaml.safe_load((config / "gazebo" / "bridge.yaml").read_text())
    }
    assert bridged == {topics.CLOCK, topics.ODOM, "cmd_vel"}


@pytest.mark.parametrize(
    ("major", "library", "namespace"),
    [(6, "ignition-gazebo-", "ignition::gazebo::"), *((v, "gz-sim-", "gz::sim::") for v in (7, 9))],
)
def test_each_release_gets_its_own_plugin_names(major, library, namespace, config):
    text = world_for(load_scenario(), config / "gazebo" / "world.sdf", major)
    plugins = [plugin.attrib for plugin in ElementTree.fromstring(text).iter("plugin")]
    assert {
        "filename": f"{library}physics-system",
        "name": f"{namespace}systems::Physics",
    } in plugins
    assert all(
        p["filename"].startswith(library) and p["name"].startswith(namespace) for p in plugins
    )


HARMONIC, FORTRESS = "echo 8.9.0", "echo 6.16.0"
CLASSIC, LEFTOVER = "echo Invalid arguments; exit 255", "echo I cannot find any command; exit 255"


@pytest.mark.parametrize(
    ("gz", "ign", "gz_version", "expected"),
    [
        (HARMONIC, LEFTOVER, "", (("gz", "sim"), 8)),
        (HARMONIC, FORTRESS, "", (("gz", "sim"), 8)),
        (HARMONIC, FORTRESS, "fortress", (("ign", "gazebo"), 6)),
        ("echo 9.5.0; echo 10.0.0~pre1", None, "", (("gz", "sim"), 10)),
        (CLASSIC, FORTRESS, "", (("ign", "gazebo"), 6)),
        (CLASSIC, LEFTOVER, "", None),
        (None, "echo 3.15.0", "", None),
    ],
)
def test_the_gazebo_that_runs_is_chosen(gz, ign, gz_version, expected, tmp_path, monkeypatch):
    for name, script in ("gz", gz), ("ign", ign):
        if script:
            (tmp_path / name).write_text(f"#!/bin/sh\n{script}\n")
            (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("GZ_VERSION", gz_version)
    assert find_gazebo() == expected
