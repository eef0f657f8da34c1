"""The radio gate, rule by rule, against closed forms and brute force."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from references import brute_force
from rigs.deep_missions import pattern_values
from rigs.missions import random_covariance
from rigs.surveys import measured_values
from scipy.special import ndtri

from uav_covert_planner.api import load_scenario
from uav_covert_planner.model.estimate import Covariance, Estimate
from uav_covert_planner.model.targets import Margins
from uav_covert_planner.onboard.inputs import Reading
from uav_covert_planner.onboard.radio.gate import RadioValue, gate, gate_margins, tilt_silence
from uav_covert_planner.onboard.radio.silence import Silence
from uav_covert_planner.onboard.steering.setpoints import Setpoint

EXACT = Covariance(0.0, 0.0)
BOB, WILLIE = Estimate(30 + 0j, EXACT), Estimate(-200j, EXACT)
HOVERING = Reading(0.0, "", 0j, 100.0, Covariance(1e-16, 1e-16), z_variance_m2=1e-16)
# By the rules: 0.25 s at 5 m/s, and 6 m/s^2 meanwhile.
ACROSS_M, UP_M = 1.25 + 0.1875, 0.1875


@cache
def scenario_of(**values):
    return load_scenario(overrides={key.replace("__", "."): v for key, v in values.items()})


def gated(bob=(BOB,), wardens=((WILLIE,),), planned_w=1.0, headroom=None, **more):
    outlook = [list(bob), *map(list, wardens)]
    vehicle, age_s = more.pop("vehicle", HOVERING), more.pop("age_s", 0.0)
    headroom = headroom or (lambda power_w, exposure: 1.0)
    setpoint = more.pop("setpoint", None)
    planned = RadioValue(planned_w)
    margins_m = gate_margins(scenario := scenario_of(**more), vehicle, age_s, setpoint)
    return gate(scenario, vehicle, margins_m, outlook, planned, headroom)


def cap_w(ground_m, height_m, limit=0.05):
    """The paper's Lemma 1, for a warden who is known exactly."""
    rho = 10**0.3
    return 1e-12 / rho * (rho ** (2 * limit) - 1) * (ground_m**2 + height_m**2) / 1e-6


def rate(power_w, ground_m, height_m):
    return math.log2(1 + power_w * 1e-6 / 1e-14 / (ground_m**2 + height_m**2))


def test_the_power_is_for_the_nearest_warden_and_the_rate_for_the_farthest_bob():
    value = gated()
    assert value.power_w == value.cap_w == pytest.approx(cap_w(200 - ACROSS_M, 100 - UP_M), 1e-4)
    assert value.rate_bps_hz == pytest.approx(rate(value.power_w, 30 + ACROSS_M, 100 + UP_M))
    assert value.exposure[0].tolist() == pytest.approx([-math.log(0.95), 0], rel=1e-3)


def test_it_sends_no_more_than_is_planned():
    value = gated(planned_w=1e-4)
    assert value.power_w == 1e-4 and value.cap_w == gated().cap_w
    assert gated(planned_w=0.0)[:2] == (0, 0)


def test_it_sends_no_more_than_the_peak_power():
    assert gated(radio__peak_power_dbm=-10).power_w == pytest.approx(1e-4)


def test_it_rounds_down_to_the_radios_levels_and_is_silent_below_its_floor():
    value = gated(planned_w=1.5e-3, radio__power_step_db=1)
    assert value.power_w == pytest.approx(10**-2.9)
    assert value.rate_bps_hz == pytest.approx(rate(10**-2.9, 30 + ACROSS_M, 100 + UP_M))
    silent = gated(radio__min_power_dbm=5)
    assert silent[:2] == (0, 0) and silent.cap_w == gated().cap_w and not silent.exposure.any()


def test_it_sends_no_more_than_the_budgets_have_left():
    value = gated(headroom=lambda power_w, exposure: min(2e-4 / power_w, 1.0))
    assert value.power_w == pytest.approx(0.995 * 2e-4)
    value = gated(headroom=lambda power_w, exposure: min(0.01 / exposure[0, 0], 1.0))
    assert 0.0098 < value.exposure[0, 0] <= 0.01
    assert gated(headroom=lambda power_w, exposure: 0.0)[:2] == (0, 0)


def test_a_power_that_will_not_fit_is_given_up():
    tried_w = []
    value = gated(headroom=lambda power_w, exposure: tried_w.append(power_w) or 0.9)
    assert value[:2] == (0, 0) and len(tried_w) == 4 and value.cap_w == tried_w[0]


@pytest.mark.filterwarnings("ignore:invalid value")
def test_a_rate_that_is_no_number_is_silence():
    value = gated(bob=[replace(BOB, position_m=complex(math.nan), covariance=Covariance(4, 1))])
    assert value[:2] == (0, 0) and value.cap_w > 0


def test_every_place_binds_whether_or_not_it_is_believed():
    near, far = replace(WILLIE, position_m=-50j), replace(BOB, position_m=300 + 0j)
    value = gated(bob=[BOB, far], wardens=[[WILLIE, WILLIE, near]])
    assert value.power_w == pytest.approx(cap_w(50 - ACROSS_M, 100 - UP_M), 1e-4)
    assert value.rate_bps_hz == pytest.approx(rate(value.power_w, 300 + ACROSS_M, 100 + UP_M))


def test_all_wardens_may_be_at_their_worst_places_at_once():
    two = {"wardens": ("willie", "eve"), "eve__position_m": (0, 0), "eve__covariance_m2": (0,) * 4}
    scenario, near = scenario_of(**two), replace(WILLIE, position_m=-50j)

    def exposure(*wardens):
        outlook = [[BOB], *wardens]
        return gate(
            scenario, HOVERING, Margins(2.0, 1.0), outlook, RadioValue(1e-4), lambda *_: 1.0
        ).exposure

    worst = exposure([near], [near])
    assert exposure([WILLIE, near], [near, WILLIE, WILLIE]) == pytest.approx(worst)
    assert exposure([WILLIE], [near])[:, 0] == pytest.approx(worst[:, 0] * [0.25, 1], rel=0.02)


def test_a_target_may_move_until_the_value_lapses():
    value = gated([replace(BOB, velocity_mps=8j)], [[replace(WILLIE, velocity_mps=12 + 0j)]])
    assert value.power_w == pytest.approx(cap_w(200 - ACROSS_M - 3, 100 - UP_M), 1e-4)
    assert value.rate_bps_hz == pytest.approx(rate(value.power_w, 32 + ACROSS_M, 100 + UP_M))


def test_and_his_error_may_spread_along_its_narrowest_axis():
    def vague(growth_m2ps=0.0, velocity_mps=0j):
        known = Estimate(-200j, Covariance(25.0, 9.0), 0.0, velocity_mps, growth_m2ps)
        return gated(wardens=[[known]]).power_w

    # In 0.25 s the variance grows from 9 to 16, so four deviations grow by 4 m.
    assert vague(growth_m2ps=28.0) == pytest.approx(vague(velocity_mps=16j), 1e-9)
    nearest = 1j * (200 - ACROSS_M), 100 - UP_M, (25, 0, 0, 9), vague()
    found = brute_force.detectability(*nearest, scenario_of().values, "willie")
    assert found == pytest.approx(0.05, 1e-3)


@pytest.mark.parametrize("outage", [0.01, 0.4])
def test_without_fading_a_targets_height_is_taken_at_the_quantile_of_his_limit(outage):
    bob, willie = replace(BOB, z_variance_m2=9.0), replace(WILLIE, z_variance_m2=25.0)
    value = gated([bob], [[willie]], bob__max_outage=outage, covertness__confidence=0.99)
    heights_m = 100 + UP_M + 3 * max(-ndtri(outage), 1), 100 - UP_M + 5 * ndtri(0.01)
    assert value.power_w == pytest.approx(cap_w(200 - ACROSS_M, heights_m[1]), 1e-4)
    assert value.rate_bps_hz == pytest.approx(rate(value.power_w, 30 + ACROSS_M, heights_m[0]))


@pytest.mark.parametrize(
    ("stated", "keys", "std_m", "z_std_m"),
    [
        ({"covariance": Covariance(4.0, 4.0), "z_variance_m2": 9.0}, {}, 2, 3),
        ({"covariance": None, "z_variance_m2": None}, {"vehicle__position_std_m": 2}, 2, 2),
        ({"z_variance_m2": None}, {"vehicle__height_std_m": 3}, 0, 3),
        ({"covariance": None, "z_variance_m2": None}, {}, 0.25, 0.25),
    ],
)
def test_the_odometrys_error_counts_as_each_targets_own_would(stated, keys, std_m, z_std_m):
    error = {"covariance": Covariance(std_m**2, std_m**2), "z_variance_m2": z_std_m**2}
    expected = gated([replace(BOB, **error)], [[replace(WILLIE, **error)]])
    value = gated(vehicle=replace(HOVERING, **stated), **keys)
    assert value[:2] == pytest.approx(expected[:2], rel=1e-6)
    assert value.rate_bps_hz < gated().rate_bps_hz


@pytest.mark.parametrize(
    ("changes", "age_s", "margins_m"),
    [
        ({}, 0.0, (ACROSS_M, UP_M)),
        ({}, 0.25, (2.5 + 0.75, 0.75)),
        ({"velocity_mps": 9j, "climb_mps": -2.0}, 0.0, (ACROSS_M + 1, UP_M + 0.5)),
        ({"velocity_mps": 5j, "velocity_std_mps": 0.5}, 0.0, (ACROSS_M + 0.5, UP_M)),
        ({"doubt_m": (7.0, 3.0)}, 0.0, (ACROSS_M + 7, UP_M + 3)),
    ],
)
def test_the_vehicle_may_be_anywhere_that_it_can_get_to(changes, age_s, margins_m):
    vehicle = replace(HOVERING, **changes)
    assert gate_margins(scenario_of(), vehicle, age_s) == pytest.approx(margins_m)
    expected_w = cap_w(200 - margins_m[0], 100 - margins_m[1])
    assert gated(vehicle=vehicle, age_s=age_s).power_w == pytest.approx(expected_w, 1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_no_place_within_reach_breaks_a_promise(seed):
    rng = np.random.default_rng(seed)
    confidence = {"covertness__confidence": 0.9} if seed % 2 else {}
    places = [
        [(complex(*rng.normal(0, 80, 2)), random_covariance(rng, 30)) for _ in "ab"] for _ in "bw"
    ]
    bob, willie = ([Estimate(m, Covariance.from_matrix(*c)) for m, c in each] for each in places)
    value, values = gated(bob, [willie], **confidence), scenario_of(**confidence).values
    assert value.power_w > 0
    for bob_at, willie_at in zip(*places, strict=True):
        xy_m, z_m = ACROSS_M * np.exp(2j * np.pi * rng.random()), 100 + UP_M * rng.choice([-1, 1])
        targets = {"bob": bob_at, "willie": willie_at}
        assert not list(brute_force.slot_faults(values, xy_m, z_m, *value[:2], targets))


BAND = {"mission__min_altitude_m": 20, "vehicle__max_accel_mps2": 2}


def setpoint_at(velocity_mps, climb_mps):
    still = Setpoint.at(HOVERING, scenario_of().vehicle)
    return still._replace(velocity_mps=velocity_mps, climb_mps=climb_mps)


@pytest.mark.parametrize(
    ("reported", "asked", "speeds_mps"),
    [
        ((0j, 0.0), (1j, 1.0), (5, 2.5)),  # zeros may only mean that it has no velocity to give
        ((1j, -0.5), None, (5, 2.5)),
        ((1j, -0.5), (0j, 0.0), (1, 0.9)),
        ((1j, -0.5), (3 + 0j, -1.2), (3, 1.2)),
        ((7j, 3.0), (3 + 0j, -1.2), (7, 3.4)),
    ],
)
def test_in_a_band_it_moves_as_fast_as_it_does_or_is_asked_to(reported, asked, speeds_mps):
    vehicle = replace(HOVERING, velocity_mps=reported[0], climb_mps=reported[1], climb_std_mps=0.1)
    setpoint = asked and setpoint_at(*asked)
    expected_m = 0.25 * np.array(speeds_mps) + 0.1875
    assert gate_margins(scenario_of(**BAND), vehicle, 0.0, setpoint) == pytest.approx(expected_m)
    value = gated(vehicle=vehicle, setpoint=setpoint, **BAND)
    assert value.power_w == pytest.approx(cap_w(200 - expected_m[0], 100 - expected_m[1]), 1e-4)
    assert gate_margins(scenario_of(), vehicle, 0.0, setpoint)[0] >= ACROSS_M - 1e-9


def test_without_a_setpoint_the_faster_of_the_two_vertical_limits_counts():
    scenario = scenario_of(**BAND, vehicle__max_descent_mps=4)
    assert gate_margins(scenario, HOVERING, 0.0)[1] == pytest.approx(UP_M + 1)


def tilted(degrees):
    half_rad = math.radians(degrees) / 2
    return replace(HOVERING, orientation=(0.0, math.sin(half_rad), 0.0, math.cos(half_rad)))


def test_with_a_pattern_it_is_silent_past_the_tilt_limit_or_without_an_attitude():
    beam, blind = {"radio__antenna_pattern_db": (9, -16)}, replace(HOVERING, has_attitude=False)
    vehicles = HOVERING, tilted(14.9), tilted(-15.1), blind, None
    found = [tilt_silence(scenario_of(**beam), vehicle) for vehicle in vehicles]
    assert found == [None, None, Silence.TILTED, Silence.NO_ATTITUDE, None]
    assert tilt_silence(scenario_of(**beam, vehicle__max_tilt_deg=0), HOVERING) is None
    for scenario in (scenario_of(), scenario_of(**beam, radio__antenna_on_gimbal=True)):
        assert not any(tilt_silence(scenario, vehicle) for vehicle in vehicles)


@pytest.mark.parametrize("seed", range(8))
def test_with_a_pattern_no_place_within_reach_breaks_a_promise(seed):
    rng = np.random.default_rng(seed)
    pattern = pattern_values(rng)
    values = BAND | {"radio__antenna_pattern_db": tuple(pattern["radio.antenna_pattern_db"])}
    vehicle = replace(HOVERING, z_m=(z_m := rng.uniform(8, 30)), covariance=Covariance(1.0, 1.0))
    bob, willie = (Estimate(complex(*rng.normal(0, z_m / 2, 2)), EXACT) for _ in "bw")
    value = gated([bob], [[willie]], vehicle=vehicle, **values)
    assert value.rate_bps_hz > 0
    scenario = scenario_of(**values)
    across_m, up_m = gate_margins(scenario, vehicle, 0.0)
    targets = {"bob": (bob.position_m, (0,) * 4), "willie": (willie.position_m, (0,) * 4)}
    toward = [each.position_m / abs(each.position_m) for each in (bob, willie)]
    for xy_m in np.outer(toward, across_m * np.linspace(-1, 1, 5)).ravel():
        for at_m in z_m + up_m * np.array([-1, 1]):
            assert not list(
                brute_force.slot_faults(scenario.values, xy_m, at_m, *value[:2], targets)
            )


def test_a_gap_costs_its_share_of_the_signal():
    value = gated(planned_w=1e-4, radio__snr_gap_db=10)
    assert value.rate_bps_hz == pytest.approx(rate(1e-5, 30 + ACROSS_M, 100 + UP_M))


def test_a_plain_link_allows_for_the_travel_beside_one_that_is_measured():
    measured = measured_values(np.random.default_rng(0))
    own = {key.replace("channel.", "bob__"): v for key, v in measured.items()}
    own = {key: tuple(v) if isinstance(v, list) else v for key, v in own.items()}
    assert gated(**own).cap_w == pytest.approx(cap_w(200 - ACROSS_M, 100 - UP_M), 1e-4)
