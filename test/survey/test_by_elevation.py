"""A link that is measured by elevation: its fit, its model, and its plans, flights and audits."""

import json

import numpy as np
import pymap3d
import pytest
from conftest import ROOT
from references import brute_force
from rigs.closed_loop import Loop
from rigs.judge import judge
from rigs.missions import random_covariance
from rigs.surveys import STAR_M, STATION, along, elevation_rad, measured_values, survey

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.model.targets import Targets
from uav_covert_planner.model.wardens import Detection
from uav_covert_planner.records.flight import Flight
from uav_covert_planner.records.link_budget import cautions

AFAR = ROOT.parent / "shared" / "data" / "afar"
EXACT = {"bob.position_m": [0, 0], "bob.covariance_m2": [0] * 4}
MEASURED = measured_values(np.random.default_rng(1))
SHORT = {"mission.start_m": [-200, 250], "mission.goal_m": [-130, 230], "mission.duration_s": 40}


def gains(keys, ground_m, height_m):
    """What the planner assures Bob, and a warden's mean square."""
    # These judge the fit alone, and a flight's own tilt is already in its levels.
    scenario = load_scenario(overrides=keys | EXACT | {"vehicle.max_tilt_deg": 0})
    view = Targets.of(scenario.estimates[:1]).seen_from(ground_m + 0j, height_m).geometry
    return scenario.bob.link.gain(view).assured(0.05)[0], scenario.wardens[0].link.gain(
        view
    ).moment(2)[0]


@pytest.mark.skipif(not AFAR.exists(), reason="the AFAR flights are not beside this checkout")
def test_each_real_flight_holds_on_a_fit_to_the_other_four(cli):
    paths, station, outages = sorted(AFAR.glob("*.csv")), (35.72911779, -78.69918128), []
    flags = (
        "--station",
        "{},{},1.5".format(*station),
        "--transmit-dbm",
        0,
        "--by-elevation",
        "--json",
    )
    seen = []
    for path in paths:
        fit = json.loads(cli("calibrate", *(set(paths) - {path}), *flags)[1])
        latitude, longitude, altitude_m, level_db = np.loadtxt(path, delimiter=",", skiprows=1).T
        ground_m = np.hypot(*pymap3d.geodetic2enu(latitude, longitude, 0, *station, 0)[:2])
        degrees = np.degrees(np.arctan2(altitude_m - 1.5, ground_m))
        low_deg, high_deg = fit["keys"]["channel.surveyed_elevation_deg"]
        rows = (degrees >= low_deg) & (degrees <= high_deg)
        assured, square = gains(fit["keys"], ground_m[rows], altitude_m[rows] - 1.5)
        true = 10 ** (level_db[rows] / 10)
        outages.append(np.mean(true < assured))
        wardens_db = 5 * np.log10([np.mean(true**2 / square), np.sum(true**2) / square.sum()])
        seen.append(f"{path.name}: outage {outages[-1]:.3f}, a warden {wardens_db.round(1)} dB")
        assert ((wardens_db > -6) & (wardens_db < 1)).all() and not fit["warnings"]
    print(*seen, sep="\n")
    assert 0.015 <= np.mean(outages) <= 0.055 and max(outages) <= 0.12


def deaf_overhead(rows):
    rows[:, 3] += np.maximum(30 * np.log10(np.cos(elevation_rad(rows))), -30)
    return rows


@pytest.mark.parametrize("seed", range(3))
def test_a_plan_keeps_out_of_a_surveyed_null(seed, calibrate):
    truth = {"shadowing_db": 3, "shared": 0.3, "path_loss_exponent": 2}
    fit = calibrate(
        deaf_overhead(survey(seed, along(STAR_M, 5), **truth)), *STATION, "--by-elevation"
    )
    scenario = load_scenario(
        overrides=fit["keys"]
        | {"vehicle.max_tilt_deg": 0, "radio.antenna_on_gimbal": True}
        | {"bob.height_m": 2, "bob.covariance_m2": [0] * 4}
    )
    plan = plan_mission(scenario)
    distance_m = np.linalg.norm(plan.position_m - (-100, 300, 2), axis=1)
    median_db = -43 - 20 * np.log10(distance_m)
    median_db += np.maximum(30 * np.log10(np.cos(elevation_rad(plan.position_m))), -30)
    sends = plan.power_w > 0
    rate_bps_hz, power_w = plan.rate_bps_hz[sends], plan.power_w[sends]
    needed_db = 10 * np.log10((2**rate_bps_hz - 1) * scenario.bob.noise_w / power_w)
    scores = (needed_db - median_db[sends]) / 3
    assert scores.max() < -0.8 and -3.5 < np.average(scores, weights=rate_bps_hz) < -1.3


@pytest.mark.parametrize("seed", range(12))
def test_the_link_is_on_the_safe_side_of_brute_force_and_close_to_it(seed):
    rng = np.random.default_rng(seed)
    keys = measured_values(rng) | {
        "radio.bandwidth_hz": 1e3,
        "bob.max_outage": rng.choice([0.01, 0.07]),
    }
    keys |= {f"{name}.covariance_m2": random_covariance(rng, 40) for name in ("bob", "willie")}
    keys |= {"willie.detector": ("calibrated", "noise_uncertain")[seed % 2]}
    keys |= {"covertness.confidence": 0.97} if seed % 3 == 0 else {}
    values = (scenario := load_scenario(overrides=keys)).values
    for xy_m in np.array([-100 + 300j, 100 + 300j, 0j]) + rng.normal(0, 40, (3, 2)) @ [1, 1j]:
        z_m = rng.uniform(20, 120)
        bob, wardens = (
            Targets.of([e]).seen_from(np.array([xy_m]), z_m) for e in scenario.estimates
        )
        cap_w = Detection(scenario.wardens, wardens).cap_w(scenario.covertness)[0]
        snr = scenario.bob.assured_snr_per_w(bob)[0] * cap_w
        targets = {name: brute_force.target_at(values, name, 0) for name in ("bob", "willie")}

        def faults(factor, at=(xy_m, z_m, cap_w, snr, targets)):
            sent = factor * at[2], np.log2(1 + factor**2 * at[3])
            return list(
                brute_force.slot_faults(
                    values | {"radio.peak_power_dbm": 90}, *at[:2], *sent, at[4]
                )
            )

        assert not faults(1.0) and len(faults(1.35)) == 2


BAND = {"mission.min_altitude_m": 70, "vehicle.max_accel_mps2": 2, "radio.bandwidth_hz": 1e4}
BUDGET = {"covertness.max_mission_detectability": 0.2}


@pytest.mark.parametrize(
    "more",
    [BUDGET, BAND | BUDGET | {"willie.detector": "calibrated"}, {"covertness.confidence": 0.95}],
    ids=["a budget", "a band", "a confidence"],
)
def test_plans_flights_and_audits_agree(more):
    scenario = load_scenario(overrides=SHORT | MEASURED | more)
    plan, loop = plan_mission(scenario), Loop(scenario).finish()
    assert audit(flight := Flight.of_plan(scenario, plan)).passed
    assert not judge(loop, every=40).faults and loop.mean_rate > 0.8 * plan.mean_rate_bps_hz
    for key, gain_db in (("bob.antenna_gain_db", -1.5), ("willie.antenna_gain_db", 1.5)):
        other = scenario.replaced({key: gain_db})
        assert not audit(
            Flight.of_rows(other, plan.position_m, flight.power_w, flight.rate_bps_hz)
        ).passed


def under(name):
    return {key.replace("channel", name): value for key, value in MEASURED.items()}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (MEASURED | {"radio.antenna_pattern_db": [3, -3]}, "antenna_pattern_db .* count twice"),
        (under("willie") | {"radio.antenna_pattern_db": [3, -3]}, "count twice"),
        (MEASURED | {"channel.shadowing_db": 4}, "channel.shadowing_db .* already hold"),
        (MEASURED | {"willie.reference_gain_db": -60}, "willie.reference_gain_db .* already hold"),
        (MEASURED | {"channel.link": "log_distance"}, "that needs channel.link: by_elevation"),
        ({"bob.link": "by_elevation"}, "elevation_deg is empty; by_elevation needs it"),
        (MEASURED | {"bob.max_outage": 1e-4}, "bob.max_outage .* supports 0.001 to"),
        (MEASURED | {"covertness.confidence": 0.9999}, "confidence .* supports"),
        (MEASURED | {"channel.mean_gain_db": [0]}, "mean_gain_db .* for each elevation_deg"),
        (MEASURED | {"channel.probabilities": [0.5, 0.1]}, "greater than the last"),
        (MEASURED | {"channel.probabilities": [0.01, 0.5]}, "quantile_gain_db .* in turn"),
        ({"channel.surveyed_height_m": [9, 1]}, "the least first"),
    ],
)
def test_what_would_count_twice_or_not_at_all_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(overrides=keys)


def test_one_target_may_have_the_tables_beside_the_others_law():
    law = {"channel.shadowing_db": 4}
    own, common = (load_scenario(overrides=keys) for keys in (under("bob") | law, MEASURED))
    assert own.bob.link == common.bob.link
    assert own.wardens[0].link == load_scenario(overrides=law).wardens[0].link
    short = own.replaced(SHORT)
    assert audit(Flight.of_plan(short, plan_mission(short))).passed


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({}, None),
        ({"mission.altitude_m": 40}, "channel.surveyed_height_m is 97."),
        ({"willie.position_m": [2000, 0]}, "distances from willie of 2"),
        ({"channel.surveyed_elevation_deg": [5, 30]}, "elevations from bob of"),
    ],
)
def test_sending_where_the_survey_was_not_is_warned_of(keys, words, calibrate):
    scenario = load_scenario(overrides=SHORT | calibrate(survey())["keys"] | keys)
    found = " ".join(cautions(Flight.of_plan(scenario, plan_mission(scenario))))
    for text in (found or "ok", Loop(scenario).run(3).report("link").message):
        assert words in text if words else text == "ok"


def test_the_block_is_the_keys_and_the_report_shows_the_check(cli, config, tmp_path):
    flags = *config.glob("synthetic_beam_*.csv"), *STATION, "--by-elevation"
    block = cli("calibrate", *flags, "--report", page := tmp_path / "fit.html")[1]
    fit = json.loads(cli("calibrate", *flags, "--json")[1])
    (path := tmp_path / "site.yaml").write_text(
        f"/**:\n  ros__parameters:\n    preset: paper\n{block}"
    )
    assert load_scenario(path).values == load_scenario(overrides=fit["keys"]).values
    assert not fit["warnings"] and len(fit["check"]["outage"]) == 3
    assert np.mean(fit["check"]["outage_with_margin"]) <= 0.05
    text = page.read_text("utf-8")
    assert "synthetic_beam_40m.csv</td>" in text and "elevation from the station" in text
