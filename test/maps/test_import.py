"""`uav-covert import`."""

import copy
import json
import random
import subprocess
import sys

import pytest
import yaml
from conftest import ROOT
from rigs.ideal_flight import faults
from rigs.station_plans import HOME, IN_METRES, TARGETS, at, box, circle, item, plan, settings

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.maps.draft import draft_scenario
from uav_covert_planner.maps.plan_file import read_plan

FIRST, SECOND, RETURN = item(16, at(100, 50)), item(16, at(200, 0), 60), item(20, (0, 0), 0, 2)
FENCED = plan(
    polygons=[box(-50, -90, 300, 90), box(80, -20, 120, 20, False)], circles=[circle(160, 40, 15)]
)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "mission.yaml"


@pytest.fixture
def attempt(cli, tmp_path, out):
    def run(document, values=None, *flags, name="drawn.plan"):
        path = tmp_path / name
        path.write_bytes(document if isinstance(document, bytes) else json.dumps(document).encode())
        return cli("import", path, "--out", out, *settings(values or {}), *flags)

    return run


@pytest.fixture
def imported(attempt, out):
    def run(document, values=TARGETS):
        status, text, errors = attempt(document, values, "--json", "--force")
        assert status == 0, errors
        return load_scenario(out), json.loads(text)

    return run


@pytest.fixture
def real():
    folder = ROOT.parent / "shared" / "data" / "qgc"
    if not folder.exists():
        pytest.skip("MAVSDK's sample plans are not beside this checkout")
    return lambda name: (folder / f"qgroundcontrol_sample{name}.plan").read_bytes()


@pytest.mark.parametrize(
    ("name", "home", "goal"),
    [
        ("", (47.3977507, 8.5456075), (47.3977507, 8.5456075)),
        ("_with_survey", (47.3980178, 8.5451496), (47.3974811, 8.5463421)),
    ],
)
def test_real_plans_are_imported_and_planned(name, home, goal, real, imported):
    scenario, result = imported(real(name), IN_METRES)
    assert (scenario.origin.latitude_deg, scenario.origin.longitude_deg) == pytest.approx(
        home, abs=1e-7
    )
    assert scenario.values["mission.goal_deg"] == pytest.approx(goal, abs=1e-7)
    assert (scenario.mission.altitude_m, scenario.vehicle.max_speed_mps) == (50, 5)
    assert "camera" in str(result["left_out"]) and not faults(scenario, plan_mission(scenario))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("_without_mission", "has no mission"),
        ("_wrong_overall_version", "version is 42"),
        ("_with_digicam_control", "no home"),
    ],
)
def test_real_plans_without_a_usable_mission_are_refused(name, words, real, attempt, out):
    status, _, errors = attempt(real(name))
    assert status == 2 and words in errors and not out.parent.exists()


SURVEY = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": [FIRST, SECOND, item(206)]}}
PATTERN = {
    "type": "ComplexItem",
    "landingApproachCoordinate": [*at(300, 0), 35],
    "landCoordinate": [*at(20, 10), 0],
}
OLD_ITEM = item(16) | {"params": [0, 0, 0, 0], "coordinate": [*at(30, 40), 25]}


@pytest.mark.parametrize(
    ("items", "goal_m", "altitude_m"),
    [
        ((FIRST, SECOND), 200, 60),
        ((FIRST, SECOND, RETURN), 0, 60),
        ((FIRST, RETURN, item(189), SECOND), 0, 40),
        ((FIRST, item(21, at(50, 50), 0)), 50 + 50j, 40),
        ((FIRST, item(21, (0, 0), 0)), 100 + 50j, 40),
        ((FIRST, item(21, altitude_m=None), item(189), SECOND), 100 + 50j, 40),
        ((FIRST, item(21), item(22), SECOND), 200, 60),
        ((item(17, at(9, 9)), SECOND), 9 + 9j, 40),
        ((FIRST, item(195, at(900, 900), 5)), 100 + 50j, 40),  # a region of interest
        ((item(22, altitude_m=30), item(16, at(9, 9), 0)), 9 + 9j, 30),
        ((item(16, at(9, 9), 175, frame=0),), 9 + 9j, 55),
        ((item(16, at(9, 9), 33, frame=10),), 9 + 9j, 33),
        ((SURVEY,), 200, 60),
        ((FIRST, PATTERN), 20 + 10j, 35),
        ((OLD_ITEM,), 30 + 40j, 25),
    ],
)
def test_the_goal_is_where_the_mission_ends(items, goal_m, altitude_m, imported):
    scenario, result = imported(plan(*items))
    assert scenario.mission.start_m == 0 and abs(scenario.mission.goal_m - goal_m) < 1e-3
    assert scenario.mission.altitude_m == altitude_m and not result["missing"]


@pytest.mark.parametrize(
    ("document", "missing"),
    [
        (plan(item(22, HOME)), ["mission.goal_deg"]),
        (plan(FIRST, {"type": "ComplexItem", "polygon": []}), ["mission.goal_deg"]),
        (
            plan() | {"mission": {"plannedHomePosition": HOME}},
            ["mission.goal_deg", "mission.altitude_m", "vehicle.max_speed_mps"],
        ),
        (plan(item(16, HOME, 540, 0), plannedHomePosition=[*HOME, 0]), ["mission.altitude_m"]),
        (plan(item(16, HOME, -5)), ["mission.altitude_m"]),
        (plan(hoverSpeed=None), ["vehicle.max_speed_mps"]),
        (plan(plannedHomePosition=[None] * 3), []),
    ],
)
def test_what_a_plan_lacks_is_listed(document, missing, attempt, out):
    assert set(json.loads(attempt(document, TARGETS, "--json")[1])["missing"]) == set(missing)
    goal = {}
    if "mission.goal_deg" in missing:
        with pytest.raises(InputError, match=r"lacks mission\.goal_m\. "):
            load_scenario(out)
        goal = {"mission.goal_m": [0, 0]}
    assert load_scenario(out, goal).origin.latitude_deg == HOME[0]


def test_what_is_left_out_is_listed(imported):
    document = plan(
        FIRST, item(178, first=2, second=3), item(177), item(31000), SECOND, vehicleType=1
    )
    document["rallyPoints"] = {"points": [[*HOME, 9], {"coordinate": [*HOME, 9]}]}
    document["geoFence"]["breachReturn"] = [*HOME, 30]
    said = str(imported(document)[1])
    for words in (
        "1 x waypoint",
        "vertical speed",
        "jump",
        "31000",
        "2 x rally",
        "breach",
        "(40 m)",
        "wing",
    ):
        assert words in said


def test_nothing_is_made_up_and_the_defaults_are_the_safe_ones(attempt, cli, out):
    status, text, _ = attempt(plan())
    assert status == 0
    for said in (text, out.read_text()):
        assert "bob.position_deg (until then, the scenario is refused)" in said
    status, _, errors = cli("plan", out)
    assert status == 2 and "bob.position_m" in errors and "willie.position_m" in errors
    assert json.loads(attempt(plan(), {}, "--json", "--force")[1])["missing"] == list(TARGETS)
    assert "MUST" not in attempt(plan(), TARGETS, "--force")[1] + out.read_text()
    values = load_scenario(out).values
    assert (values["preset"], values["willie.detector"]) == ("", "calibrated")


def test_a_limit_that_is_lifted_stays_lifted(imported):
    scenario, _ = imported(plan(), TARGETS | {"covertness.max_mission_detectability": "none"})
    assert scenario.covertness.max_mission_detectability is None


def test_it_plans_once_the_missing_lines_are_filled_in(attempt, out):
    assert attempt(FENCED, {"wardens": ["north"], "bob.noise_dbm": -100})[0] == 0
    with pytest.raises(InputError, match=r"north\.position"):
        load_scenario(out)
    head, _, lines = out.read_text().partition("remove each `# `.")
    for place in (at(100, 50), at(0, 300)):
        lines = lines.replace("[LATITUDE, LONGITUDE]", str(place), 1)
    out.write_text(head + lines.replace("# ", ""))
    scenario = load_scenario(out)
    assert [e.position_m for e in scenario.estimates] == pytest.approx([100 + 50j, 300j], abs=1e-3)
    assert not faults(scenario, plan_mission(scenario))


def test_every_kind_of_fence_is_taken(imported):
    document = copy.deepcopy(FENCED)
    around_home = circle(5000, 0, 250, True) | {"homeCentered": True, "version": 2}
    document["geoFence"]["circles"].append(around_home)
    scenario, result = imported(document)
    breached = [scenario.airspace.breached_at(xy) for xy in (95j, 270, 100, 160 + 40j, 240)]
    assert breached == ["fence_1", "fence_2", "zone_1", "zone_2", None]
    assert "overlap" in str(result["notes"]) and "overlap" not in str(imported(FENCED)[1])


def test_a_fence_of_version_1_is_kept(imported):
    old = {"version": 1, "polygon": box(-9, -9, 250, 9)["polygon"]}
    scenario, result = imported(plan() | {"geoFence": old})
    assert scenario.airspace.breached_at(10j) and "version 1" in str(result["notes"])


@pytest.mark.parametrize(
    ("key", "spelled", "words"),
    [
        ("geoFence", "other", "no geoFence"),
        ("geoFence", "geofence", "geofence is NOT READ"),
        ("geoFence", "Geo_Fence", "Geo_Fence is NOT READ"),
        ("polygons", "Polygons", "geoFence.Polygons is NOT READ"),
        ("circles", "circle", "geoFence.circle is NOT READ"),
    ],
)
def test_fences_are_never_lost_without_a_word(key, spelled, words, attempt, imported, out, caplog):
    document = json.dumps(FENCED).replace(f'"{key}"', f'"{spelled}"').encode()
    status, text, _ = attempt(document)
    assert status == 0 and words in text and words in out.read_text()
    assert words in str(imported(document)[1]["notes"]) and words in caplog.text


@pytest.mark.parametrize("document", [plan(), FENCED])
def test_fences_that_are_in_their_place_raise_no_doubt(document, imported):
    assert "geoFence" not in str(imported(document)[1]["notes"])


def test_fences_that_were_meant_as_a_union_are_explained(attempt, imported):
    document = plan(polygons=[box(-9, -9, 250, 9), box(190, -50, 300, 50)])
    status, _, errors = attempt(document)
    assert status == 2 and "fence_2" in errors and "overlap" in errors
    assert "fence_2" in str(imported(document, TARGETS | {"keep_in": ["fence_1"]})[1]["left_out"])


@pytest.mark.parametrize("slot_s", [1, 0.3, 7])
def test_the_duration_allows_for_a_long_way_round(slot_s, imported):
    wall = box(90, -800, 110, 800, False)
    values = TARGETS | {"mission.slot_s": slot_s, "vehicle.max_accel_mps2": 0.5}
    scenario, result = imported(plan(polygons=[wall]), values)
    assert 1.5 * 1620 / 8 < scenario.mission.duration_s < 2 * 1620 / 8
    assert f"{scenario.mission.duration_s:g} s was chosen" in result["notes"][0]


def test_the_duration_covers_the_route_as_drawn(imported):
    document = plan(item(19, at(800, 0), first=95), RETURN)
    assert imported(document)[0].mission.duration_s == 300


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (b"", "is empty"),
        (b"QGC WPL 110\n", "waypoint list"),
        (b'{"fileType": "Plan",\n', "line 2"),
        (b"// north field\n{}", "`// north field`"),
        (b'{"version": 1, "version": 1}', "twice"),
        pytest.param(b"[" * 100_000, "nested", id="deep"),
        pytest.param(b" " * (2**24 + 1), "16 MiB", id="large"),
        ([], "an object"),
        (plan() | {"fileType": "Mission"}, "fileType"),
        (plan() | {"geoFence": {"version": 3}}, "geoFence.version is 3"),
        (plan(item(16, (5, None))), "items[0].params"),
        (plan(item(16, HOME[::-1])), "latitude from -90 to 90"),
        (plan(item(16, (10, 20), frame=1)), "items[0].frame is 1"),
        (plan(item(16, (48, 11))), "200 km"),
        (plan(hoverSpeed="8"), "hoverSpeed"),
        (plan(polygons=[box(0, 0, 9, 9) | {"inclusion": None}]), "inclusion is missing"),
        (plan(polygons=[box(0, 0, 9, 9) | {"polygon": [HOME, HOME, [None, None]]}]), "polygon[2]"),
        (
            plan(
                polygons=[
                    {"inclusion": False, "polygon": [at(9, 9), at(30, 30), at(9, 30), at(30, 9)]}
                ]
            ),
            "crosses",
        ),
        (
            plan(
                polygons=[{"inclusion": True, "polygon": [at(n, n * n / 99) for n in range(257)]}]
            ),
            "limit is 256",
        ),
        (plan(circles=[circle(0, 99, 5)] * 33), "limit is 32"),
        (plan(circles=[circle(0, 99, -5)]), "radius is -5"),
        (plan(circles=[circle(200, 0, 5)]), "outside the keep-out zone zone_1"),
    ],
)
def test_a_bad_plan_is_refused_with_its_cause(document, words, attempt, out):
    status, _, errors = attempt(document)
    assert status == 2 and words in errors and not out.parent.exists()


def test_no_damage_to_a_plan_gives_anything_but_a_refusal(tmp_path):
    rng, path, outcomes = random.Random(0), tmp_path / "damaged.plan", set()
    whole = json.dumps(FENCED | {"mission": plan(OLD_ITEM, SURVEY, PATTERN)["mission"]})
    for _ in range(400):
        part = document = json.loads(whole)
        while True:
            key = rng.choice(list(part) if isinstance(part, dict) else range(len(part)))
            if not isinstance(part[key], dict | list) or not part[key] or rng.random() < 0.2:
                break
            part = part[key]
        part[key] = rng.choice([None, "x", [], {}, [[]], True, -1, 0, 1e30, 10**400, float("nan")])
        path.write_text(json.dumps(document))
        try:
            outcomes.add(bool(draft_scenario(read_plan(path), {}).values))
        except InputError:
            outcomes.add(False)
    assert outcomes == {True, False}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_plan_reads_alike_however_it_is_saved(encoding, imported):
    text = json.dumps(FENCED | {"groundStation": "Zürich"}, indent="\t", ensure_ascii=False)
    saved = text.replace("\n", "\r\n").replace("null", "NaN").encode(encoding)
    assert imported(saved)[1] == imported(FENCED)[1]


def test_nothing_is_overwritten(attempt, cli, out, tmp_path):
    assert attempt(plan())[0] == 0
    before = out.read_text()
    assert "--force" in attempt(FENCED)[2]
    assert "Did you mean" in attempt(FENCED, {"mission.duraton_s": 99}, "--force")[2]
    assert "take at least" in attempt(FENCED, {"mission.duration_s": 9}, "--force")[2]
    source = tmp_path / "drawn.plan"
    assert cli("import", source, "--out", source, "--force")[0] == 2
    assert out.read_text() == before and json.loads(source.read_text())


AWKWARD = {
    **{key: value for key, value in IN_METRES.items() if not key.startswith("willie.")},
    "wardens": ["n", "null", "inf"],
    **{f"{name}.position_m": [1, 2.5] for name in ("n", "null", "inf")},
    **{f"{name}.covariance_m2": [1, 0, 0, 1e-9] for name in ("n", "null", "inf")},
    "frame_id": "007",
    "state_file": 'a: "b" #ü\U0001f681',
    "mission.goal_m": [200, 0.5],
    "sim.seed": 3,
    "autostart": "no",
    "keep_in": "none",
}


def test_names_stay_text(attempt, out):
    line = "x\n    autopilot: px4\x1b\u2028    autopilot: px4\x85"
    document = plan({"type": "ComplexItem", "complexItemType": line}, FIRST)
    status, text, _ = attempt(document, AWKWARD, name=line + ".plan")
    values = load_scenario(out).values
    assert status == 0 and "\x1b" not in text and values["autopilot"] == "generic"
    assert (values["frame_id"], values["state_file"]) == ("007", AWKWARD["state_file"])
    assert yaml.safe_load(out.read_text("utf-8"))["/**"]["ros__parameters"]["null"]


def test_ross_own_parser_reads_the_same_scenario(attempt, out):
    pytest.importorskip("rclpy")
    assert attempt(FENCED, AWKWARD)[0] == 0
    code = """
import sys, rclpy
from uav_covert_planner.api import load_scenario
rclpy.init(args=["--ros-args", "--params-file", sys.argv[1]])
node = rclpy.create_node("reader", automatically_declare_parameters_from_overrides=True)
given = {key: each.value for key, each in node.get_parameters_by_prefix("").items()}
assert load_scenario(overrides=given | {"preset": ""}).values == load_scenario(sys.argv[1]).values
"""
    done = subprocess.run([sys.executable, "-c", code, out], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_manuals_example_in_degrees_loads(tmp_path):
    page, path = (ROOT / "docs" / "maps.md").read_text("utf-8"), tmp_path / "example.yaml"
    path.write_text(page.split("```yaml")[1].split("```")[0])
    assert len(load_scenario(path, IN_METRES).airspace.regions) == 3
