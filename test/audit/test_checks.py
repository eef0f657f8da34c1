"""The audit, the CSV, the report and the command line around them."""

import numpy as np
import pytest
from conftest import mission_file
from references import brute_force

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.records.csv_file import read_csv, write_csv
from uav_covert_planner.records.flight import Flight

SHIPPED = [
    "paper",
    "vague_warden",
    "bearing_only",
    "low_battery",
    "three_wardens",
    "whole_mission",
    "realistic",
]


def planned(scenario):
    return Flight.of_plan(scenario, plan_mission(scenario))


def broken(flight, seed=0):
    return {check.name: check.slots for check in audit(flight, seed).checks if check.broken}


@pytest.mark.parametrize("name", SHIPPED)
def test_a_plan_right_on_its_limits_passes_with_any_seed(name):
    flight = planned(load_scenario(mission_file(name)))
    assert [broken(flight, seed) for seed in range(3)] == [{}] * 3


@pytest.mark.parametrize(
    "overrides",
    [
        {},
        {"willie.covariance_m2": [3675, 6192, 6192, 10825]},
        {"willie.covariance_m2": [0] * 4},
        {"willie.covariance_m2": [4e4, 0, 0, 4e4], "mission.altitude_m": 60},
    ],
    ids=["paper", "bearing", "exact", "very vague"],
)
def test_three_slots_with_15_percent_too_much_power_are_caught(overrides):
    flight = planned(load_scenario(overrides=overrides))
    flight.power_w[[9, 149, 249]] *= 1.15
    assert broken(flight) == {"slot_detectability": (10, 150, 250)}


@pytest.mark.parametrize(
    ("planned_with", "judged_with", "name"),
    [
        ({"bob.max_outage": 0.06}, {}, "outage"),
        ({}, {"radio.peak_power_dbm": 11}, "peak_power_w"),
        ({}, {"radio.average_power_dbm": 5.9}, "average_power_w"),
        ({}, {"radio.power_step_db": 1}, "off_radio_level_db"),
        ({}, {"radio.min_power_dbm": 3}, "off_radio_level_db"),
        ({"vehicle.max_speed_mps": 5.01}, {}, "speed_mps"),
        ({"vehicle.max_accel_mps2": 1.1}, {"vehicle.max_accel_mps2": 1}, "accel_mps2"),
        ({"mission.goal_m": [494, 100]}, {}, "goal_miss_m"),
        (
            {"covertness.max_mission_detectability": 0.051},
            {"covertness.max_mission_detectability": 0.05},
            "mission_detectability",
        ),
        (
            {"covertness.confidence": 0.93},
            {"covertness.confidence": 0.95},
            "chance_over_slot_limit",
        ),
        ({}, {"geofence_m": [-600, 0, 600, 0, 600, 290, -600, 290]}, "outside_geofence_m"),
        # The zone lies between two waypoints.
        (
            {"mission.duration_s": 200, "mission.slot_s": 10},
            {
                "mission.slot_s": 10,
                "mission.duration_s": 200,
                "vehicle.max_speed_mps": 6,
                "keep_out": ["mast"],
                "mast.center_m": [25, 100],
                "mast.radius_m": 5,
            },
            "inside_mast_m",
        ),
    ],
)
def test_each_broken_promise_is_named(planned_with, judged_with, name):
    assert not broken(planned(scenario := load_scenario(overrides=planned_with)))
    assert list(
        broken(Flight.of_plan(load_scenario(overrides=judged_with), plan_mission(scenario)))
    ) == [name]


def test_the_intervals_hold_the_brute_force_values():
    scenario = load_scenario(
        mission_file("bearing_only"), {"covertness.max_slot_detectability": 0.002}
    )
    flight, values = planned(scenario), scenario.values
    verdict, targets = (
        audit(flight),
        {name: brute_force.target_at(values, name, 0) for name in ("bob", "willie")},
    )
    for slot in range(0, 300, 20):
        xy_m, power_w = flight.xy_m[slot], flight.power_w[slot]
        true = brute_force.detectability(
            xy_m - targets["willie"][0], 100, targets["willie"][1], power_w, values, "willie"
        )
        assert (
            verdict.detectability.low[slot] < true < verdict.detectability.high[slot] < 1.08 * true
        )
        true = brute_force.outage(
            xy_m - targets["bob"][0],
            100,
            targets["bob"][1],
            power_w,
            flight.rate_bps_hz[slot],
            values,
        )
        assert verdict.outage.low[slot] < true < verdict.outage.high[slot]
    low, high = next(
        check.interval for check in verdict.checks if check.name == "mission_detectability"
    )
    rows = [
        (xy_m, 100, power_w, targets)
        for xy_m, power_w in zip(flight.xy_m, flight.power_w, strict=True)
    ]
    assert low < brute_force.mission_detectability(values, rows) < high < 1.1 * low


def test_the_report_is_self_contained_and_names_stay_text(cli, tmp_path):
    (scenario := tmp_path / "<img src=x>.yaml").write_text(
        '/**:\n  ros__parameters:\n    frame_id: "<script>"\n    radio.bandwidth_hz: 1e6'
        "\n    preset: paper"
    )
    assert cli("plan", scenario, "--report", tmp_path / "report.html")[0] == 0
    page = (tmp_path / "report.html").read_text("utf-8")
    assert (
        "<script" not in page
        and "<img" not in page
        and "<link" not in page
        and "&lt;script&gt;" in page
    )
    assert (
        page.index("A real listener")
        < page.index("whole-mission detectability")
        < page.index("<svg")
    )
    assert page.count("<svg") == 2 and "bits delivered</dt><dd>901," in page


def spreadsheet(text, delimiter=";"):
    return text.replace(",", delimiter).replace(".", ",").replace("\n", "\r\n")


@pytest.mark.parametrize(
    "save",
    [
        lambda text: spreadsheet(text).encode("utf-8-sig"),
        lambda text: spreadsheet(text, "\t").encode("utf-16"),
        lambda text: ("sep=;\nFlug März;;\n\n" + spreadsheet(text) + ";;;;;;\n").encode("cp1252"),
        lambda text: "\n".join(
            ",".join(f'"{cell}"' for cell in line.split(",")[::-1]) for line in text.upper().split()
        ).encode(),
        lambda text: "\n".join(
            f"{line}, note" for line in text.split()[:1] + text.split()[:0:-1]
        ).encode(),
    ],
    ids=[
        "semicolons",
        "UTF-16 tabs",
        "title and empty rows",
        "quoted and reordered",
        "extra column, reversed",
    ],
)
def test_a_csv_saved_by_a_spreadsheet_reads_the_same(save, tmp_path):
    flight = planned(load_scenario())
    write_csv(table := tmp_path / "plan.csv", flight)
    table.write_bytes(save(table.read_text()))
    read = read_csv(table, flight.scenario)
    for column in ("xy_m", "z_m", "power_w", "rate_bps_hz"):
        assert np.array_equal(getattr(read, column), getattr(flight, column))


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda lines: lines[:200], "slot 200 is the first missing"),
        (lambda lines: [*lines, lines[5]], "slot 5 is there twice"),
        (
            lambda lines: [lines[0].replace("power_w", "power"), *lines[1:]],
            "column power_w nowhere",
        ),
        (lambda lines: [lines[0], "1,1,0,0,100,nan,1", *lines[2:]], "line 2: power_w is 'nan'"),
        (lambda lines: [lines[0], "1,1,0,0,100,-1,1", *lines[2:]], "at least 0"),
        (lambda lines: [lines[0], '1,1,"1,234",0,100,1,1', *lines[2:]], "thousands"),
        (lambda lines: [lines[0], "1,2,0,0,100,1,1", *lines[2:]], "mission.slot_s"),
        (lambda lines: [], "header"),
    ],
)
def test_a_bad_csv_exits_2_and_names_the_cause(spoil, words, cli, tmp_path):
    write_csv(table := tmp_path / "plan.csv", planned(load_scenario()))
    table.write_text("\n".join(spoil(table.read_text().split())))
    status, _, err = cli("audit", table)
    assert status == 2 and words in err
