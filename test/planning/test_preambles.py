"""Plans and audits against a warden who knows the preamble."""

import json
from dataclasses import replace

import numpy as np
import pytest
from conftest import MISSIONS, ROOT
from references import brute_force, correlator
from rigs.ideal_flight import faults

from uav_covert_planner.api import InputError, load_scenario, plan_mission
from uav_covert_planner.audit.checks import audit
from uav_covert_planner.audit.correlator import Correlator
from uav_covert_planner.records.flight import Flight

SITE = MISSIONS / "site_lora.yaml"
# The wardens are known exactly and the link does not fade, so each packet has one ratio.
STEADY = {"channel.shadowing_db": 0, "radio.antenna": "isotropic", "wardens": ["willie"]}
STEADY |= {"willie.covariance_m2": [0] * 4, "mission.duration_s": 80}
# SF7, SF8 and SF9 in a slot of 0.4 s.
MODES = {"radio.mode_snr_db": [-12.5, -10, -7.5], "radio.mode_rate_bps": [1300, 2600, 4800]}
MODES |= {"radio.mode_preamble_s": [0.050176, 0.025088, 0.012544]}


def planned(changes=(), path=SITE):
    scenario = load_scenario(path, dict(changes))
    return Flight.of_plan(scenario, plan_mission(scenario))


def heard_snr(flight, name, position_m):
    """In each packet, from the link's definition. The beam is at its floor toward the horizon."""
    values, sends = flight.scenario.values, flight.power_w > 0
    height_m = flight.z_m[sends] - values[f"{name}.height_m"]
    square_m2 = np.abs(flight.xy_m[sends] - position_m) ** 2 + height_m**2
    gain = (299_792_458 / values["radio.frequency_hz"] / (4 * np.pi)) ** 2 / square_m2
    return flight.power_w[sends] * gain / 10 ** (values[f"{name}.noise_dbm"] / 10 - 3)


def test_site_lora_reaches_its_best_known_rate_and_a_correlator_stays_under_the_limit():
    scenario = load_scenario(SITE)
    flight = Flight.of_plan(scenario, plan := plan_mission(scenario))
    best_known = json.loads((MISSIONS / "best_known.json").read_text())["site_lora"]
    assert plan.mean_rate_bps_hz >= 0.95 * best_known and not faults(scenario, plan)

    def drawn(rng, trials):
        each = []
        for name in scenario.values["wardens"]:
            mean_m, matrix = brute_force.target_at(scenario.values, name, 0)
            error_m = np.sqrt(matrix[0]) * rng.standard_normal((trials, 1, 2)) @ [1, 1j]
            snr = heard_snr(flight, name, mean_m + error_m)
            # At the worst tilt the beam's gain toward him is that of 15 degrees nearer its axis.
            off_axis = np.abs(flight.xy_m[flight.power_w > 0] - mean_m - error_m)
            angle_deg = np.degrees(np.arctan2(off_axis, 13.0)) - 15
            pattern = scenario.values["radio.antenna_pattern_db"]
            gain_db = np.interp(angle_deg, np.linspace(0, 180, len(pattern)), pattern)
            each.append(snr * 10 ** ((gain_db + 4 * rng.standard_normal(snr.shape)) / 10))
        return np.hstack(each)

    true = correlator.detectability(drawn, 50_000, 1568, np.random.default_rng(0))
    assert 0.07 < true < 0.1
    assert true < 1.02 * audit(flight).worst("mission_detectability") < 0.102


@pytest.mark.parametrize("seed", range(6))
def test_both_limits_hold_for_any_share_of_the_slot_that_is_known(seed):
    rng = np.random.default_rng(seed)
    known, slot_limit = round(10 ** rng.uniform(0.5, 3.5)), [0.1, 0.01][seed % 2]
    changes = STEADY | {"radio.mode_preamble_s": [known / 125e3]}
    changes |= {"covertness.max_slot_detectability": slot_limit}
    # He stands where the limits decide how many packets there are.
    changes["willie.position_m"] = [np.sqrt(np.hypot(224, known)) * rng.uniform(55, 70), 200]
    flight = planned(changes)
    snr = heard_snr(flight, "willie", complex(*changes["willie.position_m"]))
    assert 0 < len(snr) < 200
    pooled = correlator.detectability(snr, 50_000, known, rng, 10_000)
    alone = correlator.detectability([snr.max()], 50_000, known, rng, 200_000)
    assert pooled < 0.103 and alone < 1.01 * slot_limit
    assert 0.85 * flight.mission_detectability() < pooled < 1.04 * flight.mission_detectability()


@pytest.mark.parametrize(
    ("packets", "peak_snr", "simulated"),
    [(1, 0.25, 0.086), (18, 0.0592, 0.096), (200, 0.0178, 0.098)],
)
def test_the_audits_correlator_agrees_with_plain_monte_carlo(packets, peak_snr, simulated):
    rng, snr = np.random.default_rng(1), peak_snr / 1568
    played = Correlator(30.0, 50_000, 1568, rng)  # whose noise is one watt
    pooled = -np.expm1(played.log_error(packets * played.evidence(np.array(snr))))
    figure = played.advantage(np.array(snr)) if packets == 1 else pooled
    true = correlator.detectability([snr] * packets, 50_000, 1568, rng, 400_000 // min(packets, 10))
    assert figure == pytest.approx(true, rel=0.025) and true == pytest.approx(simulated, rel=0.04)


def test_a_plan_that_ignored_its_preamble_fails_its_audit():
    flight = planned(path=MISSIONS / "lora.yaml")
    symbols_s = [2**factor / 125e3 for factor in range(12, 6, -1)]
    true = flight.scenario.replaced({"radio.mode_preamble_s": [12.25 * s for s in symbols_s]})
    verdict = audit(replace(flight, scenario=true))
    assert audit(flight).passed and not verdict.passed
    assert verdict.worst("mission_detectability") > 0.99


def test_a_plan_says_when_the_preamble_is_what_silences_it(cli):
    near = "--set", "willie.position_m=[150,200]"
    (said,) = json.loads(cli("plan", SITE, *near, "--json")[1])["warnings"]
    assert "The cause is radio.mode_preamble_s" in said and "8.5 dB better" in said
    short_db = float(said.split("which is ")[1].split(" dB")[0])
    for more_db, sends in ((-0.3, False), (0.3, True)):
        better = {"willie.position_m": [150, 200], "bob.antenna_gain_db": short_db + more_db}
        assert planned(better).power_w.any() == sends
    (said,) = json.loads(cli("plan", SITE, "--set", "bob.noise_figure_db=40", "--json")[1])[
        "warnings"
    ]
    assert "silent in every slot" in said and "preamble" not in said


def test_of_several_modes_the_one_with_the_shortest_preamble_is_sent_and_advised(cli):
    flight = planned(MODES)
    assert set(125e3 * flight.rate_bps_hz) == {0, 4800} and flight.bits_delivered == 34_560
    level = MODES | {"mission.min_altitude_m": 60, "mission.max_altitude_m": 60}
    level |= {"mission.duration_s": 60, "willie.position_m": [3e3, 0], "wardens": ["willie"]}
    flags = [word for key, value in level.items() for word in ("--set", f"{key}={value}")]
    flags = [flag.replace("'", "") for flag in flags]
    advice = json.loads(cli("advise", SITE, *flags, "--json")[1])
    assert advice["best_mode"] == 2 and advice["modes"][0]["set"]["radio.mode_rate_bps"] == [4800]
    assert advice["modes"][0]["bits_delivered"] > 2 * advice["modes"][1]["bits_delivered"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"radio.mode_preamble_s": "none"}, r"lacks radio\.mode_preamble_s"),
        ({"radio.mode_preamble_s": [0.01, 0.02]}, "a value for each of the 1 modes"),
        ({"radio.mode_preamble_s": [12.5]}, "in seconds"),
        ({"willie.detector": "noise_uncertain"}, r"willie\.detector must be calibrated"),
        ({"radio.mode_snr_db": "none", "radio.mode_rate_bps": "none"}, "for a modem with modes"),
        (MODES | {"radio.mode_rate_bps": [1300, 1300, 4800]}, "two of one rate"),
    ],
)
def test_a_preamble_that_makes_no_sense_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        load_scenario(SITE, changes)


def test_the_lora_example_is_true_of_an_sx1276():
    """By the data sheet's formula for the time on air, with an implicit header and a CRC."""
    values = load_scenario(ROOT / "config" / "lora.yaml").values
    (rate_bps,), (preamble_s,) = values["radio.mode_rate_bps"], values["radio.mode_preamble_s"]
    symbol_s, size = 2**7 / values["radio.bandwidth_hz"], rate_bps * values["mission.slot_s"] / 8
    symbols = 8 + 5 * np.ceil((8 * size - 4 * 7 + 28 + 16 - 20) / (4 * 7))
    assert size == 240 and preamble_s == pytest.approx(12.25 * symbol_s)
    assert preamble_s + symbols * symbol_s < 0.375 < values["mission.slot_s"] - 0.02
    assert values["radio.peak_power_dbm"] - values["radio.min_power_dbm"] == 17 - 2
