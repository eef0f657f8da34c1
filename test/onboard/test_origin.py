"""An origin that the autopilot reports: across a restart, and in a bag."""

import json
import math

import numpy as np
import pytest
from rigs import bags

from uav_covert_planner.api import InputError, load_scenario
from uav_covert_planner.model.geodesy import Datum
from uav_covert_planner.onboard.origin import ReportedOrigin
from uav_covert_planner.onboard.snapshot import Snapshot
from uav_covert_planner.onboard.state_file import StateFile
from uav_covert_planner.records import bag
from uav_covert_planner.records.placing.flown import values_for_bag
from uav_covert_planner.scenario.scenario import build_scenario
from uav_covert_planner.wire import topics

HOME = Datum(48.1, 11.5)
UNPLACED = {key: value for key, value in bags.VALUES.items() if not key.startswith("origin")}


def north(metres):
    return Datum(HOME.latitude_deg + metres / 111_195, HOME.longitude_deg)


def heard(*datums):
    origin = ReportedOrigin(3.0)
    for datum in datums:
        origin.hear(datum)
    return origin


@pytest.mark.parametrize(
    "datum", [(0.0, 0.0), (math.nan, 8.0), (4.2e6, 8.5e5, 4.7e6), (48.0, 8.0, math.nan)]
)
def test_what_is_no_place_is_not_heard(datum):
    assert heard(Datum(*datum)).heard is None and heard(HOME, Datum(*datum)).heard == HOME


def test_it_has_moved_only_past_the_tolerance_and_may_come_back():
    origin = heard(HOME)
    assert origin.take(None, False, 0.0, False) == HOME
    for metres, moved_m in ((2, 0), (40, 40), (1, 0)):
        origin.hear(north(metres))
        assert origin.moved_m == pytest.approx(moved_m, abs=0.01)
    assert origin.take(None, False, 0.0, False) == HOME


def test_a_restarted_node_goes_on_by_the_same_origin_or_not_at_all(tmp_path):
    state = tmp_path / "state.json"
    heard(north(500)).take(state, False, 50.0, False)  # an earlier day's, without a mission
    assert heard(HOME).take(state, False, 50.0, False) == HOME
    scenario = load_scenario()
    StateFile(state, scenario, scenario).store(Snapshot(start_s=1.0))
    assert heard(north(2)).take(state, False, 50.0, False) == HOME
    with pytest.raises(InputError, match=r"40\.0 m from .* delete state_file"):
        heard(north(40)).take(state, False, 50.0, False)
    assert heard(north(2)).take(state, False, 50.0, False) == HOME
    (tmp_path / "state.json.origin").write_text('{"latitude_deg": "x"}')
    with pytest.raises(InputError, match="damaged"):
        heard(HOME).take(state, False, 50.0, False)
    state.unlink()
    assert heard(north(40)).take(state, False, 50.0, False) == north(40)


@pytest.mark.parametrize("is_named", [False, True])
def test_a_later_flight_takes_its_own_origin_unless_stored_changes_rest_on_the_old(
    is_named, tmp_path
):
    state, scenario = tmp_path / "state.json", load_scenario()
    heard(HOME).take(state, is_named, 0.0, False)
    StateFile(state, scenario, scenario).store(Snapshot({"mission.goal_m": (5.0, 5.0)}, 1.0))
    if is_named:
        with pytest.raises(InputError, match="delete state_file"):
            heard(north(40)).take(state, is_named, 86_400.0, False)
        StateFile(state, scenario, scenario).store(Snapshot(start_s=1.0))
    assert heard(north(40)).take(state, is_named, 86_400.0, False) == north(40)
    assert heard(north(41)).take(state, is_named, 86_401.0, False) == north(40)


@pytest.mark.parametrize("more", [{"bob.source": "fix"}, {"mission.goal_deg": [48.1, 11.5]}])
def test_offline_it_is_refused_and_the_way_out_is_named(more):
    with pytest.raises(InputError, match=r"needs origin\.latitude_deg.* Only the node .*px4"):
        load_scenario(overrides={"autopilot": "px4", **more})


def scenario_for_bag(given, path, namespace):
    return build_scenario(values_for_bag(path, None, given, namespace))


def announced(datum, time_s, space=""):
    encode = bag.encoder("")
    message = encode.types[topics.TYPES[topics.ORIGIN]](
        encode.header(time_s),
        encode.types["sensor_msgs/msg/NavSatStatus"](0, 0),
        *datum[:2],
        datum.altitude_m or math.nan,
        np.zeros(9),
        0,
    )
    return space + topics.ORIGIN, topics.TYPES[topics.ORIGIN], time_s, message


def with_origins(path, *origins):
    return bags.write(path, sorted([*bags.fly()[1], *origins], key=lambda row: row[2]))


def test_a_bag_gives_the_origin_that_held_while_the_radio_sent(tmp_path):
    home = HOME._replace(altitude_m=560.0)
    origins = announced(north(9), 98), announced(home, 99), announced(north(70), 125)
    path = with_origins(tmp_path / "bag", *origins)
    assert scenario_for_bag(UNPLACED, path, None).values.items() >= home.values.items()
    own = UNPLACED | north(5).values
    assert scenario_for_bag(own, path, None).origin.latitude_deg == north(5).latitude_deg


def test_a_bag_with_several_origins_or_none_is_refused(tmp_path):
    path = with_origins(tmp_path / "moved", announced(HOME, 99), announced(north(70), 110))
    with pytest.raises(InputError, match=r"several origins.*--set"):
        scenario_for_bag(UNPLACED, path, None)
    path = with_origins(tmp_path / "two", announced(HOME, 99), announced(north(70), 99, "uav2/"))
    with pytest.raises(InputError, match="--namespace"):
        scenario_for_bag(UNPLACED, path, None)
    for namespace, datum in (("/", HOME), ("uav2", north(70))):
        assert scenario_for_bag(UNPLACED, path, namespace).origin.latitude_deg == datum.latitude_deg
    with pytest.raises(InputError, match=r"needs origin\.latitude_deg"):
        scenario_for_bag(UNPLACED, with_origins(tmp_path / "none"), None)


def test_audit_and_replay_take_the_scenario_without_its_origin(tmp_path, cli):
    (file := tmp_path / "unplaced.yaml").write_text(
        json.dumps({"/**": {"ros__parameters": UNPLACED}})
    )
    path = with_origins(tmp_path / "bag", announced(HOME, 100))
    again = bags.replayed(cli, path, file, tmp_path / "out")
    assert again["mean_rate_bps_hz"] == pytest.approx(bags.fly()[0], rel=0.01)
    for source in (path, tmp_path / "out"):
        status, out, err = cli("audit", source, file, "--json")
        assert status == 0, err
        assert json.loads(out)["mean_rate_bps_hz"] == pytest.approx(bags.fly()[0], rel=0.01)
