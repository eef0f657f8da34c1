"""Scenario files as people save them, and scenarios that must be refused."""

import json
import re

import pytest
from conftest import PAPER, mission_file

from uav_covert_planner.api import InputError, load_scenario
from uav_covert_planner.scenario import keys
from uav_covert_planner.scenario.sections import overlooked

CLEAN = """\
# Mission café
/**:
  ros__parameters:
    mission:
      duration_s: 240.0
      goal_m: [400.0, 50.5]
    covertness:
      max_slot_detectability: 0.02
"""
DOTTED = """\
/**:
  ros__parameters:
    mission.duration_s: 240
    mission.goal_m: [400, 50.5]
    covertness.max_slot_detectability: 2e-2
"""
SAVED = {
    "whole numbers, dotted keys and 2e-2": DOTTED.encode(),
    "node name": CLEAN.replace("/**", "my_planner").encode(),
    "nested namespace": (
        "uav1:\n" + re.sub("(?m)^", "  ", CLEAN.replace("/**", "planner_node"))
    ).encode(),
    "beside another node": (CLEAN + "camera:\n  ros__parameters:\n    fps: 30\n").encode(),
    "named, beside a node with a frame_id": (
        CLEAN.replace("/**", "mine") + "camera:\n  ros__parameters:\n    frame_id: eye\n"
    ).encode(),
    "use_sim_time": (CLEAN + "    use_sim_time: true\n").encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "CRLF": CLEAN.replace("\n", "\r\n").encode(),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Latin-1 comment": CLEAN.encode("latin-1"),
    "Mac Roman comment": CLEAN.replace("é", "çèê").encode("mac-roman"),
    "split between the wildcard and a node": CLEAN.replace(
        "    covertness:", "planer_node:\n  ros__parameters:\n    covertness:"
    ).encode(),
    "tabs": CLEAN.replace("  ", "\t").encode(),
    "an empty document after it": (CLEAN + "---\n").encode(),
}
ZONE = {"keep_out": ["mast"], "mast.radius_m": 200}
REFUSED = [
    ({"mission.duration_s": 150}, "mission.duration_s is 150.0; .* at least 200 s"),
    ({"mission.duration_s": 300.5}, "whole number of mission.slot_s = 1, such as 301"),
    ({"mission.slot_s": 0.01}, "30000 slots .* limit is 20000"),
    ({"mission.altitude_m": "high"}, "mission.altitude_m is high; it must be a number"),
    ({"mission.altitude_m": "nan"}, "mission.altitude_m is nan"),
    ({"mission.altitude_m": True}, "mission.altitude_m is True"),
    ({"mission.altitude_m": None}, "mission.altitude_m has no value"),
    ({"mission.goal_m": [1, 2, 3]}, r"mission.goal_m is \[1, 2, 3\]; it must be a list of 2"),
    ({"mission.duraton_s": 300}, "no such key. Did you mean mission.duration_s"),
    ({"wilie.noise_dbm": -80}, "did you mean willie.noise_dbm"),
    ({"vehicle.max_speed_mps": -5}, "vehicle.max_speed_mps is -5"),
    ({"vehicle.max_accel_mps2": 0.01}, "at least .* vehicle.max_accel_mps2"),
    ({"bob.covariance_m2": [1, 5, 5, 1]}, "not positive semi-definite"),
    ({"bob.covariance_m2": [9, 1, 2, 9]}, "not symmetric"),
    ({"bob.source": "fix"}, "origin.latitude_deg"),
    ({"bob.source": "radar"}, "one of pose, odometry, fix, fixed"),
    ({"willie.noise_uncertainty_db": 0}, "willie.noise_uncertainty_db is 0"),
    ({"wardens": ["eve"]}, "lacks eve.position_m, eve.covariance_m2"),
    ({"wardens": ["bob"]}, "the name bob is taken"),
    ({"wardens": ["<b>"]}, "letters, digits"),
    ({"wardens": [f"w{index}" for index in range(33)]}, "1 to 32"),
    ({"radio.min_power_dbm": 30}, "at most radio.peak_power_dbm"),
    ({**ZONE, "mast.center_m": [-450, 100]}, "mission.start_m .* outside the keep-out zone mast"),
    ({**ZONE, "mast.center_m": [0, 100], "mission.duration_s": 205}, r"around mast"),
    (
        {**ZONE, "mast.center_m": [0, 100], "geofence_m": [-600, 0, 600, 0, 600, 200, -600, 200]},
        "no way",
    ),
    ({"geofence_m": [-600, 0, 400, 0, 0, 900]}, "must lie inside geofence_m"),
    ({"geofence_m": [0, 0, 1]}, "x, y pairs"),
]


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_file_as_people_save_it_reads_like_a_clean_one(content, tmp_path):
    (tmp_path / "saved.yaml").write_bytes(content)
    wanted = {
        "mission.duration_s": 240,
        "mission.goal_m": [400, 50.5],
        "covertness.max_slot_detectability": 0.02,
    }
    assert (
        load_scenario(tmp_path / "saved.yaml", PAPER).values
        == load_scenario(overrides=wanted).values
    )


@pytest.mark.parametrize(("overrides", "words"), REFUSED)
def test_a_bad_scenario_is_refused_with_its_key(overrides, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides=overrides)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "holds no scenario"),
        ("mission:\n  duration_s: 300\n", "line 2.*ros__parameters"),
        (CLEAN + "    mission.duration_s: 250\n", "line 9: mission.duration_s is given twice"),
        (CLEAN + "    wardens: [a\n", "not valid YAML"),
        (CLEAN + "    a: &a [1]\n    b: *a\n", "alias"),
        (CLEAN + "---\n" + CLEAN, "several YAML documents"),
        (CLEAN + "      max_mission_detectability:\n", "max_mission_detectability is empty"),
        ("[" * 5000, "limit"),
        ("#" * (2**20 + 1), "larger than the limit"),
        ("\x7fELF\2\1\1\0\0\0\0\0", "not a text file"),
        (CLEAN.replace("/**", "a") + CLEAN.replace("/**", "b"), "scenarios for a and b"),
        (CLEAN.replace("/**", "/a/**") + CLEAN.replace("/**", "/b/**"), "scenarios for /a/"),
    ],
    ids=lambda value: value[:20],
)
def test_a_malformed_file_exits_2_and_names_the_cause(content, words, cli, tmp_path):
    (tmp_path / "bad.yaml").write_text(content, "utf-8")
    status, out, err = cli("plan", tmp_path / "bad.yaml", "--json")
    assert (status, out) == (2, "") and re.search(words, err)


def test_the_built_in_scenario_is_the_papers_file(config):
    assert load_scenario(config / "paper.yaml").values == load_scenario().values


def test_overrides_may_be_nested_and_values_cannot_be_changed_afterwards():
    scenario = load_scenario(overrides={"mission": {"duration_s": 240}})
    assert scenario.mission.slots == 240
    with pytest.raises(TypeError):
        scenario.values["mission.duration_s"] = 300


@pytest.mark.parametrize("word", ["none", "None", "null", "~"])
def test_none_unsets_every_optional_key(word):
    optional = [
        key
        for key, spec in keys.table(PAPER).items()
        if spec.default in (None, "", ()) and key != "preset"
    ]
    assert {"keep_out", "state_file", "geofence_m"} < set(optional)
    assert load_scenario(overrides=dict.fromkeys(optional, word)).values == load_scenario().values
    realistic = load_scenario(mission_file("realistic"), {"keep_out": word})
    assert not realistic.airspace.zones and "mast.radius_m" not in realistic.values


def test_a_zone_or_a_warden_can_be_struck_off_on_the_command_line(cli):
    changes = "--set", "keep_out=none", "--set", "wardens=[north]"
    assert cli("plan", mission_file("realistic"), *changes)[0] == 0
    status, _, err = cli(
        "plan", mission_file("realistic"), *changes, "--set", "south.noise_dbm=-80"
    )
    assert status == 2 and "Add south to `wardens`" in err


SHARED, OWN, OTHER = {"bob.max_outage": 0.1}, {"mission.altitude_m": 50}, {"bob.noise_dbm": -99}


@pytest.mark.parametrize(
    ("named", "node", "added"),
    [
        ({"/uav1/planner_node": OWN}, "/uav1/planner_node", {}),
        ({"/*/planner_node": OWN}, "/uav1/planner_node", {}),
        ({"/uav1/planner_node": OWN, "/uav2/planner_node": OTHER}, "/uav2/planner_node", {}),
        ({"planner_node": OWN}, "/uav1/planner_node", OWN),
        ({"/uav1/planner_node": OWN}, "/uav1/sim_node", OWN),
        ({"sim_node": {"sim.seed": 3}, "/uav2/camera": {"fps": 9}}, "/planner_node", {}),
        ({"/uav1/planner_node": OWN}, "/planner_node", "/uav1/planner_node"),
        ({"/uav1/planner_node": {"eve.noise_dbm": -95}}, "/planner_node", "/uav1/planner_node"),
        ({"/uav1/**": OWN}, "/uav10/planner_node", "/uav1/"),
        ({"/*/planner_node": OWN}, "/a/b/planner_node", "/planner_node"),
        ({"planer_node": OWN}, "/planner_node", "planer_node"),
    ],
)
def test_a_section_that_ros_would_skip_is_read_or_refused(named, node, added):
    sections = {"/**": SHARED} | named
    if isinstance(added, str):
        with pytest.raises(InputError, match=f"under .*{added}.*does not match"):
            overlooked(sections, node, "file")
    else:
        assert overlooked(sections, node, "file") == added


GOAL, TRIVIAL = {"mission.goal_m": [100, 0]}, {"autopilot": "generic"}


def saved(folder, sections):
    first = next(iter(sections))
    sections = sections | {first: PAPER | sections[first]}
    nested = {name: {"ros__parameters": values} for name, values in sections.items()}
    (file := folder / "sections.yaml").write_text(json.dumps(nested))
    return file


@pytest.mark.parametrize("planner", ["/**", "/uav1/planner_node"])
@pytest.mark.parametrize(
    "other", ["/sim_node", "/uav1/sim_node", "/**/sim_node", "tracker_node", "/watchdog_node"]
)
def test_a_section_that_the_planner_does_not_read_is_not_applied(planner, other, tmp_path, caplog):
    own = {"willie.position_m": [100, 900], "sim.seed": 3, "use_sim_time": True} | GOAL
    file = saved(tmp_path, {planner: GOAL, other: own})
    assert load_scenario(file).values == load_scenario(overrides=GOAL | {"sim.seed": 3}).values
    assert "not applied" in caplog.text and f": willie.position_m under {other}" in caplog.text
    assert overlooked({planner: GOAL, other: own}, "/uav1/planner_node", "file") == {}


@pytest.mark.parametrize(("space", "altitude_m"), [("/uav1/**", 50), ("/uav2/**", 100)])
def test_only_the_planners_own_namespace_is_applied(space, altitude_m, tmp_path, caplog):
    file = saved(tmp_path, {"/uav1/planner_node": GOAL, space: OWN})
    assert load_scenario(file).mission.altitude_m == altitude_m
    assert (f"mission.altitude_m under {space}" in caplog.text) == (altitude_m == 100)


EVE = {"eve.position_m": [0, 500], "eve.covariance_m2": [9, 0, 0, 9]}


@pytest.mark.parametrize(
    ("shared", "simulated", "words"),
    [
        ({}, GOAL | {"sim.seed": 3}, "mission.goal_m under /sim_node. That is applied here"),
        (GOAL, {"sim.seed": 3}, ""),
        (TRIVIAL, GOAL, "mission.goal_m under /sim_node. That is applied here"),
        ({"wardens": ["eve"]}, EVE, "otherwise the scenario lacks eve.position_m"),
        ({"mission.duration_s": 130}, {"vehicle.max_speed_mps": 9}, "take at least 200 s"),
    ],
)
def test_a_file_that_needs_its_sim_node_still_opens(shared, simulated, words, tmp_path, caplog):
    file = saved(tmp_path, {"/**": shared, "/sim_node": simulated})
    assert load_scenario(file).values == load_scenario(None, PAPER | shared | simulated).values
    assert words in caplog.text and bool(words) == bool(caplog.text)


def test_so_does_one_whose_only_scenario_is_the_sim_nodes(tmp_path, caplog):
    file = saved(tmp_path, {"/sim_node": GOAL, "/**": {"use_sim_time": True}})
    assert load_scenario(file).mission.goal_m == 100 and not caplog.text
