"""Each limit and each zone is judged while it was in force."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.errors import InputError
from uav_covert_planner.records.flight import Change, Flight
from uav_covert_planner.records.stages import of_mission, stages

VALUES = {"mission.start_m": [-260, 280], "mission.goal_m": [-140, 280], "mission.duration_s": 40}
TIGHTER = [
    ({"covertness.max_slot_detectability": 0.01}, "slot_detectability"),
    ({"covertness.confidence": 0.99}, "chance_over_slot_limit"),
    ({"covertness.max_mission_detectability": 0.2}, "mission_detectability"),
    ({"bob.max_outage": 0.01}, "outage"),
    ({"radio.peak_power_dbm": 0}, "peak_power_w"),
    ({"radio.average_power_dbm": -5}, "average_power_w"),
]


@cache
def planned():
    scenario = load_scenario(overrides=VALUES)
    return Flight.of_plan(scenario, plan_mission(scenario))


def changed(changes, row=20):
    before = planned().scenario
    after = before.changed_in_flight(changes)
    return replace(planned(), scenario=after, changes=(Change(float(row), row, before),))


def broken(flight):
    return {check.name: check.slots for check in audit(flight).checks if check.broken}


@pytest.mark.parametrize(("changes", "name"), TIGHTER)
def test_a_tightened_limit_binds_from_then_on(changes, name):
    flight, early = changed(changes), np.arange(40) < 20
    found = broken(flight)
    assert list(found) == [name] and min(found[name], default=21) == 21
    silenced = replace(
        flight, power_w=flight.power_w * early, rate_bps_hz=flight.rate_bps_hz * early
    )
    assert broken(silenced) == {}


@pytest.mark.parametrize(("changes", "name"), TIGHTER)
def test_a_loosened_limit_excuses_nothing_from_before(changes, name):
    tight = planned().scenario.replaced(changes)
    found = broken(replace(planned(), changes=(Change(20.0, 20, tight),)))
    assert list(found) == [name] and max(found[name], default=20) == 20


def zone_at(row, radius_m=4):
    at_m = planned().xy_m[row]
    return {
        "keep_out": ["mast"],
        "mast.center_m": [at_m.real, at_m.imag],
        "mast.radius_m": radius_m,
    }


def test_a_zone_binds_once_the_vehicle_could_have_kept_out():
    assert broken(changed(zone_at(3), 10)) == {}
    assert list(broken(changed(zone_at(15), 3))) == ["inside_mast_m"]
    verdict = audit(changed(zone_at(4), 3))
    assert verdict.passed and verdict.worst("caught_by_mast_m") == pytest.approx(4)
    staying = changed(zone_at(4), 3)
    staying = replace(staying, xy_m=staying.xy_m[np.minimum(np.arange(40), 4)])
    assert "inside_mast_m" in broken(staying)


def test_a_zone_that_was_removed_still_binds_until_then():
    zoned = planned().scenario.changed_in_flight(zone_at(10))
    assert "inside_mast_m" in broken(replace(planned(), changes=(Change(20.0, 20, zoned),)))
    assert broken(replace(planned(), changes=(Change(5.0, 5, zoned),))) == {}


def said(*texts):
    messages = [(10.0 * n, text) for n, text in enumerate(texts)]
    return stages(planned().scenario, messages, "bag")


def test_changes_after_a_missions_end_are_not_its_own():
    longer, later = (json.dumps({"mission.duration_s": time_s}) for time_s in (55, 90))
    found = of_mission(planned().scenario, said("{}", *[longer] * 5, later), 2.0)
    assert [(s.since_s, s.scenario.mission.duration_s) for s in found] == [(2, 40), (10, 55)]


@pytest.mark.parametrize("text", ["[]", "{", '{"pond.radius_m": 3}', '{"mission.slot_s": 2}'])
def test_a_change_that_does_not_fit_the_scenario_is_named(text):
    with pytest.raises(InputError, match="mission/changes that does not fit"):
        said(text)


def test_a_zone_that_is_set_again_and_again_gives_no_more_time_to_leave():
    before, zones = planned().scenario, [zone_at(4, 4 + row / 100) for row in range(3, 40)]
    scenarios = [before, *map(before.changed_in_flight, zones)]
    changes = tuple(Change(float(row), row, then) for row, then in enumerate(scenarios[:-1], 3))
    staying_m = planned().xy_m[np.minimum(np.arange(40), 4)]
    flight = replace(planned(), scenario=scenarios[-1], changes=changes, xy_m=staying_m)
    assert "inside_mast_m" in broken(flight)
