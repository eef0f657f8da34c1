"""What a newcomer is told, and the keys that the manual promises to programs."""

import json
import re

import pytest
from conftest import ROOT
from rigs.bags import fly, scenario_file, write
from rigs.closed_loop import Loop

from uav_covert_planner.api import load_scenario

MINIMAL = ROOT / "config" / "minimal.yaml"


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("a.poly", "#saved by Mission Planner 1.3.80\r\n-35.36 149.16\r\n", "Mission Planner"),
        ("a.poly", "47.39,8.54\n47.40,8.55\n", "geofence_deg"),
        ("a.kml", '<?xml version="1.0"?>\n<kml xmlns="x"></kml>', "KML file"),
        ("a.kmz", "PK\x03\x04\x00", "unzip it"),
        ("a.gpx", '<?xml version="1.0"?>\n<gpx></gpx>', "GPX file"),
    ],
)
def test_import_names_another_format_and_what_to_do(name, text, words, cli, tmp_path):
    (tmp_path / name).write_text(text)
    status, _, err = cli("import", tmp_path / name, "--out", tmp_path / "out.yaml")
    assert status == 2 and words in err and "JSON" not in err


def test_plan_says_which_list_the_nodes_own_parser_would_refuse(cli, tmp_path):
    (path := tmp_path / "mixed.yaml").write_text(
        MINIMAL.read_text() + "    mission.start_m: [-20, -17.5]\n"
    )
    (warning,) = json.loads(cli("plan", path, "--json")[1])["warnings"]
    assert "mission.start_m mixes" in warning and "-20.0" in warning


def test_a_node_that_waits_for_a_tracker_mentions_a_fixed_source():
    loop = Loop(load_scenario(overrides={"preset": "paper"}))
    loop.tamper = lambda name, reading: None if name == "bob" else reading
    assert "source: fixed" in loop.run(1).report("mission").message
    assert "bob.source: fixed" in loop.report("input bob").message


def manual_keys(command):
    """Those that the table gives it before any condition, and all that it names for it."""
    page = (ROOT / "docs" / "interface.md").read_text("utf-8")
    table = page.partition("`--json` prints one object")[2].partition("\n## ")[0]
    always, named = set(), set()
    for commands, keys in re.findall(r"^\| (.*?) \| (.*) \|$", table, re.M):
        if f"`{command}`" in commands:
            always |= set(re.findall(r"`(\w+)`", re.split(r";|\.|each with", keys)[0]))
            named |= set(re.findall(r"`(\w+)`", keys))
    return always, named


@pytest.mark.parametrize("command", ["plan", "simulate", "replay", "audit", "advise", "sweep"])
def test_the_manuals_table_has_the_keys_that_are_printed(command, cli, tmp_path):
    if command == "simulate":
        pytest.importorskip("rclpy")
    scenario, out = scenario_file(tmp_path), ("--out", tmp_path / "out")
    write(tmp_path / "bag", fly()[1])
    arguments = {
        "simulate": [scenario, *out],
        "replay": [tmp_path / "bag", scenario, *out],
        "audit": [tmp_path / "bag", scenario],
        "sweep": [scenario, "--vary", "mission.duration_s=20", *out],
    }
    printed = json.loads(cli(command, *arguments.get(command, [scenario]), "--json")[1])
    always, named = manual_keys(command)
    assert always and always <= printed.keys() <= named
