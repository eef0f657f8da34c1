"""The ways in which a battery's level is unknown, and in which batteries are told apart."""

import math
from types import SimpleNamespace

import pytest

from uav_covert_planner.onboard.battery import Charge
from uav_covert_planner.records import bag
from uav_covert_planner.wire.battery import battery_state, charge_of, px4_charge_of


def state(share, present=True, location="", frame_id=""):
    message = battery_state(bag.encoder("map"), Charge(location, share), 1.0)
    message.present, message.header.frame_id = present, frame_id
    return message


@pytest.mark.parametrize("message", [state(math.nan), state(-0.01), state(0.0, present=False)])
def test_unknown_is_not_empty(message):
    assert math.isnan(charge_of(message).share)


def test_a_level_counts_whether_or_not_present_was_set():
    assert charge_of(state(0.4, present=False)).share == 0.4
    assert charge_of(state(0.0)).share == 0.0


def test_mavros_and_ardupilot_name_their_batteries():
    assert charge_of(state(0.4, location="id1")).battery == "id1"
    assert charge_of(state(0.4, frame_id="1")).battery == "1"


@pytest.mark.parametrize(("connected", "remaining"), [(True, -1.0), (False, 0.0), (False, 0.5)])
def test_px4_says_unknown_in_its_own_way(connected, remaining):
    status = SimpleNamespace(connected=connected, remaining=remaining, id=1, voltage_v=0.0)
    assert math.isnan(px4_charge_of(status).share)
