"""The audit on measured links and against calibrated wardens."""

from dataclasses import replace

import numpy as np
import pytest
from references import real_link
from scipy.special import erf, erfinv

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.radiometer import CalibratedRadiometer
from uav_covert_planner.audit.trials import Trials
from uav_covert_planner.errors import InputError
from uav_covert_planner.records.flight import Flight
from uav_covert_planner.scenario.keys import table

SHORT = {"mission.slot_s": 10, "channel.reference_gain_db": -43, "channel.path_loss_exponent": 2.5}
HEAVY = {"channel.shadowing_db": 9}
TOWN = {"channel.shadowing_db": 3, "channel.terrain": "urban"}
MIXED = {
    "wardens": ["willie", "north"],
    "north.position_m": [-300, 420],
    "north.covariance_m2": [25, 0, 0, 25],
    "north.noise_dbm": -115,
    "north.shadowing_db": 0,
    "north.terrain": "suburban",
    "north.path_loss_exponent": 2.2,
}


def calibrated(samples):
    return {"willie.detector": "calibrated", "radio.bandwidth_hz": samples / 10}


WORLDS = {
    "9 dB": HEAVY,
    "town": TOWN,
    "blocked only": {"channel.terrain": "high_rise", "bob.reference_gain_db": -30},
    "100 samples": calibrated(100),
    "100 samples, 9 dB": calibrated(100) | HEAVY,
    "1e9 samples, 9 dB": calibrated(1e9) | HEAVY,
    "mixed": calibrated(1e4) | TOWN | MIXED,
}
worlds = pytest.mark.parametrize("world", WORLDS.values(), ids=WORLDS)


def planned(overrides):
    scenario = load_scenario(overrides=SHORT | overrides)
    return Flight.of_plan(scenario, plan_mission(scenario))


def broken(flight, seed=0):
    return {check.name: check.slots for check in audit(flight, seed).checks if check.broken}


def ground_m(flight, name):
    """From a grid of the target's positions to each slot's, and the grid's weights."""
    values = flight.scenario.values
    nodes, weight = np.polynomial.hermite_e.hermegauss(7)
    errors_m = values[f"{name}.covariance_m2"][0] ** 0.5 * (nodes + 1j * nodes[:, None]).ravel()
    distance_m = np.abs(flight.xy_m[:, None] - complex(*values[f"{name}.position_m"]) - errors_m)
    return distance_m, np.outer(weight, weight).ravel() / weight.sum() ** 2


def worst_pooled(flight):
    """With each slot's mean evidence at each of the wardens' positions."""
    values, error = flight.scenario.values, 1.0
    for name in values["wardens"]:
        distance_m, weight = ground_m(flight, name)
        chance, gain_db = real_link.states(values, name, distance_m, 100)
        offsets_db, shares = real_link.shadows(values, name)
        received_w = flight.power_w[:, None, None] * 10 ** ((gain_db[..., None] + offsets_db) / 10)
        if values[f"{name}.detector"] == "calibrated":
            total = (chance * (real_link.distance(values, name, received_w) @ shares)).sum((0, 1))
            error *= weight @ (1 - erf(np.sqrt(np.abs(total))))
        else:
            each = -np.log1p(-np.minimum(real_link.advantage(values, name, received_w), 1 - 1e-6))
            error *= weight @ np.exp(-(chance * (each @ shares)).sum((0, 1)))
    return 1 - error


@pytest.mark.parametrize(
    ("samples", "snr"), [(100, 0.012631), (1000, 0.0039741), (1e6, 1.2542e-4), (1e12, 1.2542e-7)]
)
def test_the_drawn_energies_give_the_exact_detectability(samples, snr):
    for seed in range(5):
        radiometer = CalibratedRadiometer(30, samples, np.random.default_rng(seed))
        assert radiometer.advantage(np.array(snr)) == pytest.approx(0.05, rel=2e-4)


def test_pooled_evidence_matches_the_best_test_on_gaussian_samples():
    rng, samples, snr = np.random.default_rng(0), 100, np.linspace(0.01, 0.1, 10)
    noise = rng.standard_normal((4000, len(snr), 2 * samples), dtype=np.float32)
    energy = (noise**2).sum(2) / 2
    ratio = np.exp(energy @ (snr / (1 + snr)) - samples * np.log1p(snr).sum())
    radiometer = CalibratedRadiometer(30, samples, rng)
    error = np.exp(radiometer.log_error(radiometer.evidence(snr).sum()))
    assert error == pytest.approx(np.minimum(ratio, 1).mean(), abs=0.02) and 0.2 < error < 0.5


@worlds
def test_slots_agree_with_dense_grids_and_15_percent_too_much_is_caught(world):
    flight = planned(world)
    values, verdict = flight.scenario.values, audit(flight)
    assert verdict.passed and not broken(flight, 1) and not broken(flight, 2)
    true = np.zeros(30)
    for name in values["wardens"]:
        distance_m, weight = ground_m(flight, name)
        each = [
            real_link.mean_advantage(values, name, row_m, weight, 100, power_w)
            for row_m, power_w in zip(distance_m, flight.power_w, strict=True)
        ]
        true = np.maximum(true, each)
    assert verdict.detectability.value == pytest.approx(true, rel=0.01)
    if values["channel.shadowing_db"]:
        distance_m, weight = ground_m(flight, "bob")
        needed_db = 10 * np.log10((2**flight.rate_bps_hz - 1) * 1e-14 / flight.power_w)
        outage = [
            real_link.chance_below(values, "bob", row_m, weight, 100, level_db)
            for row_m, level_db in zip(distance_m, needed_db, strict=True)
        ]
        assert verdict.outage.value == pytest.approx(outage, rel=0.02)
    # The planner may stay under the limit, by a safe bound or for the peak power.
    limit = float(true[[2, 14, 24]].min())
    flight.power_w[true > limit] *= 0.0
    flight.rate_bps_hz[:] = 0
    flight.power_w[[2, 14, 24]] = 1.15 * planned(world).power_w[[2, 14, 24]]
    tight = flight.scenario.replaced({"covertness.max_slot_detectability": limit})
    assert broken(replace(flight, scenario=tight))["slot_detectability"] == (3, 15, 25)


@worlds
def test_a_budget_passes_on_its_limit_and_is_caught_10_percent_over(world):
    flight = planned(world | {"covertness.max_mission_detectability": 0.05})
    assert not broken(flight)
    true = worst_pooled(flight)
    for share, expected in ((1.0, {}), (1.1, {"mission_detectability": ()})):
        scenario = flight.scenario.replaced({"covertness.max_mission_detectability": true / share})
        for seed in range(2):
            assert broken(replace(flight, scenario=scenario), seed) == expected


@pytest.mark.parametrize("world", [HEAVY, calibrated(1e9) | TOWN], ids=["9 dB", "town"])
@pytest.mark.parametrize("confidence", [0.9, 0.999])
def test_a_confidence_covers_the_fading_too(world, confidence):
    flight = planned(world | {"covertness.confidence": confidence})
    assert not broken(flight) and not broken(flight, 1)
    flight.power_w[[2, 14, 24]] *= 1.15
    assert broken(flight) == {"chance_over_slot_limit": (3, 15, 25)}


@pytest.mark.parametrize("world", [HEAVY, TOWN], ids=["9 dB", "town"])
def test_a_rate_15_percent_too_bold_is_caught(world):
    flight = planned(world)
    flight.rate_bps_hz[[2, 14, 24]] = np.log2(1 + 1.15 * (2 ** flight.rate_bps_hz[[2, 14, 24]] - 1))
    assert broken(flight) == {"outage": (3, 15, 25)}


def test_a_link_that_stays_as_drawn_is_not_the_worst():
    shadowed = calibrated(1e6) | {"channel.shadowing_db": 4}
    flight = planned(shadowed | {"covertness.max_mission_detectability": 0.05})
    values, (distance_m, weight) = flight.scenario.values, ground_m(flight, "willie")
    slots = [(row_m, 100, w) for row_m, w in zip(distance_m, flight.power_w, strict=True)]
    trials = Trials(flight, 0, 1e-4)
    steady, worst = trials.mission_on_steady_links(), trials.mission(None)
    error = real_link.calibrated_error([real_link.evidence(values, "willie", slots, weight)])
    assert steady.low < 1 - error < steady.high
    # Shadowing drawn anew in each slot already gives him far more.
    gain_db = real_link.states(values, "willie", distance_m @ weight, 100)[1]
    gain_db = gain_db + np.random.default_rng(0).normal(0, 4, (4000, 30))
    distance = real_link.distance(values, "willie", flight.power_w * 10 ** (gain_db / 10))
    assert 1.2 * steady.high < erf(np.sqrt(distance.sum(1))).mean() < worst.low
    assert erfinv(worst.value) ** 2 == pytest.approx(distance.sum(1).mean(), rel=0.1)


@pytest.mark.parametrize(
    "unknown",
    [
        {"willie.detector": "cyclic"},
        {"bob.terrain": "forest"},
        {"channel.rice_db": 3.0},
        {"bob.link": "two_ray"},
        {"radio.rate_model": "gap"},
    ],
)
def test_what_the_audit_cannot_play_is_refused(unknown):
    flight = planned({})
    scenario = replace(flight.scenario, _values={**flight.scenario.values, **unknown})
    with pytest.raises(InputError, match="the audit cannot play"):
        audit(replace(flight, scenario=scenario))


@pytest.mark.parametrize("key", ["channel.terrain", "willie.detector"])
def test_every_choice_that_a_scenario_has_is_played(key):
    for choice in table({"preset": "paper"})[key].choices:
        assert not broken(planned({key: choice, "radio.bandwidth_hz": 1e3}))
