"""Antennas, links and surveys that cannot be, and clean ones that can."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT
from rigs.closed_loop import Loop
from rigs.surveys import STATION, elevation_rad, survey

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.records.flight import Flight

MINIMAL = ROOT / "config" / "minimal.yaml"
BEAM_DB = 9 - np.minimum(12 * (np.arange(0, 181, 5) / 60) ** 2, 25)
DIPOLE_DB = np.maximum(20 * np.log10(np.sin(np.radians(np.arange(0, 181, 5))) + 1e-9), -20)
BY_ELEVATION = *STATION, "--by-elevation"
FITS = pytest.mark.parametrize("flags", [STATION, BY_ELEVATION], ids=["plain", "by elevation"])


def with_pattern(gains_db, **more):
    changes = {"radio.antenna": "none", "radio.antenna_pattern_db": list(gains_db)}
    return load_scenario(MINIMAL, changes | more)


@pytest.mark.parametrize("gains_db", [BEAM_DB - 9, DIPOLE_DB, BEAM_DB - 6])
def test_a_pattern_that_is_too_low_needs_its_loss_to_be_stated(gains_db):
    with pytest.raises(InputError, match=r"gain in dBi.*pattern_includes_loss_db") as refused:
        with_pattern(gains_db)
    loss_db = float(str(refused.value).split()[-1].rstrip("."))
    assert with_pattern(gains_db, **{"radio.pattern_includes_loss_db": loss_db}).has_pattern


@pytest.mark.parametrize("gains_db", [np.abs(BEAM_DB), BEAM_DB[:19], [3.0, 3.0]])
def test_a_pattern_that_radiates_more_than_it_is_fed_is_refused(gains_db):
    with pytest.raises(InputError, match="no passive antenna"):
        with_pattern(gains_db)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel.reference_gain_db": 40}, r"channel\.reference_gain_db.*sign"),
        ({"willie.reference_gain_db": 31}, r"willie\.reference_gain_db.*sign"),
        ({"radio.frequency_hz": 868e3}, "in hertz"),
    ],
)
def test_a_link_that_gives_more_than_was_sent_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(MINIMAL, changes)


def beam_survey(seed, scatter_db=1.0, altitude_m=40.0):
    rows = survey(seed, None, altitude_m, shadowing_db=scatter_db, path_loss_exponent=2.0)
    rows[:, 3] += np.interp(90 - np.degrees(elevation_rad(rows)), np.arange(0, 181, 5), BEAM_DB)
    return rows


@FITS
@pytest.mark.parametrize("seed", range(4))
def test_a_level_made_from_an_snr_that_stops_is_refused_by_its_ceiling(seed, flags, calibrate):
    rows = survey(seed, altitude_m=40.0, shadowing_db=4)
    ceiling_dbm = np.quantile(rows[:, 3], 0.75 - 0.15 * seed)
    jitter_db = np.random.default_rng(seed).normal(0, 0.7, len(rows))
    rows[:, 3] = np.minimum(rows[:, 3], ceiling_dbm + jitter_db)
    assert "stop at a ceiling" in calibrate(rows, *flags)


@FITS
@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda level, rng: -level, "with its sign"),
        (lambda level, rng: level + 70, "more than was sent"),
        (lambda level, rng: -170 - level, "hardly falls"),
        (lambda level, rng: level - 60 * (rng.random(len(level)) < 0.5), "scatter by"),
    ],
)
def test_both_fits_refuse_the_same_nonsense(spoil, words, flags, calibrate):
    rows = survey(altitude_m=40.0, reference_gain_db=-30, shadowing_db=3)
    rows[:, 3] = spoil(rows[:, 3], np.random.default_rng(0)).clip(max=99)
    assert words in calibrate(rows, *flags)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("antenna", ["beam", "dipole"])
def test_a_clean_survey_has_no_floor_and_no_ceiling(antenna, seed, calibrate):
    rows = beam_survey(seed, [0.5, 1, 2, 4][seed % 4], [20.0, 60.0][seed // 4])
    if antenna == "dipole":
        down_deg, known_deg = 90 - np.degrees(elevation_rad(rows)), np.arange(0, 181, 5)
        rows[:, 3] += np.interp(down_deg, known_deg, DIPOLE_DB - BEAM_DB)
    found = calibrate(rows, *BY_ELEVATION)
    assert found["samples_lost"] == 0 and not found["warnings"]


def test_a_surveyed_beam_keeps_the_limit_when_it_tilts_and_is_silent_beyond(calibrate):
    keys = calibrate(beam_survey(0), *BY_ELEVATION)["keys"]
    values = {"preset": "paper", "mission.altitude_m": 40, "mission.duration_s": 30}
    values |= {"mission.start_m": [-100, 300], "mission.goal_m": [-100, 300]}
    values |= {"willie.position_m": [-20, 300], "willie.covariance_m2": [0, 0, 0, 0]} | keys
    plan = plan_mission(load_scenario(overrides=values))

    # The true antenna, leaning toward him. He is unsure of his noise by 3 dB around -90 dBm.
    ground_m = np.abs(plan.position_m[:, :2] @ [1, 1j] - (-20 + 300j))
    down_deg = np.degrees(np.arctan2(ground_m, 40)) - 15
    gain_db = -43 + np.interp(down_deg, np.arange(0, 181, 5), BEAM_DB)
    heard_w = plan.power_w * 10 ** (gain_db / 10) / (ground_m**2 + 40**2)
    assert 0.01 < (np.log1p(heard_w / (1e-12 / 2)) / np.log(4)).max() < 0.05

    loop = Loop(load_scenario(overrides=values)).run(5)
    assert loop.executive.radio.power_w > 0
    lean = np.sin(np.radians(20)), 0.0, 0.0, np.cos(np.radians(20))
    loop.tamper = lambda name, reading: replace(reading, orientation=lean)
    assert "tilted" in loop.run(0.2).silence


def test_rows_that_send_while_they_accelerate_hard_fail_their_audit():
    values = {"preset": "paper", "radio.antenna": "patch", "mission.duration_s": 6}
    values |= {"mission.start_m": [0, 0], "mission.goal_m": [14, 0], "vehicle.max_speed_mps": 10}
    rows = np.array([[x_m, 0, 100] for x_m in (0, 0, 7, 14, 14, 14)], float)

    def broken(power_w):
        flight = Flight.of_rows(load_scenario(overrides=values), rows, power_w, np.zeros(6))
        return {check.name: check.slots for check in audit(flight).checks if check.broken}

    assert broken(np.full(6, 1e-9)) == {"tilt_deg": (2, 3, 4, 5)}
    assert not broken(np.array([1e-9, 0, 0, 0, 0, 1e-9]))


def test_an_advised_attenuator_lowers_the_whole_range_and_delivers_what_is_said(cli):
    radio = "--set", "radio.min_power_dbm=2", "--set", "radio.peak_power_dbm=17"
    advice = json.loads(cli("advise", MINIMAL, *radio, "--json")[1])
    (lever,) = (each for each in advice["levers"] if each["name"].endswith("after the radio"))
    assert lever["set"]["radio.peak_power_dbm"] - lever["set"]["radio.min_power_dbm"] == 15
    assert lever["bits_delivered"] > 4e5
