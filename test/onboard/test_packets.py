"""With a modem a slot is a packet: what begins one, what ends it, and what it counts for."""

from dataclasses import replace

import numpy as np
import pytest
from conftest import ROOT, long
from references import brute_force
from rigs.closed_loop import Loop
from rigs.deep_missions import pattern_values
from rigs.missions import random_covariance

from uav_covert_planner.api import load_scenario, plan_mission
from uav_covert_planner.model.estimate import Covariance, Estimate
from uav_covert_planner.model.targets import Margins
from uav_covert_planner.onboard.inputs import Reading
from uav_covert_planner.onboard.radio.gate import RadioValue
from uav_covert_planner.onboard.radio.ledger import Ledger, Spent
from uav_covert_planner.onboard.radio.packets import PacketGate, airtime_s

EXACT = Covariance(0.0, 0.0)
BOB, WILLIE = Estimate(30 + 0j, EXACT), Estimate(-200j, EXACT)
HOVERING = Reading(0.0, "", 0j, 100.0, Covariance(1e-16, 1e-16), 1e-9 + 0j, z_variance_m2=1e-16)
MODEM = {"preset": "paper", "radio.bandwidth_hz": 10, "mission.slot_s": 0.5}
MODEM |= {"radio.mode_snr_db": (0, 3, 6, 30), "radio.mode_rate_bps": (5, 10, 15, 90)}
LORA = ROOT / "config" / "lora.yaml"


def least_w(snr_db):
    """With the gate's least room of 0.01 dB."""
    return 10 ** ((snr_db + 0.01) / 10) * 1e-14 / 1e-6 * (30**2 + 100**2)


class Radio:
    """A gate and its ledger, ticked by hand."""

    def __init__(self, changes=(), is_under_way=False):
        self.scenario = load_scenario(overrides=MODEM | dict(changes))
        self.gate = PacketGate(self.scenario, self.scenario.bob.modem, is_under_way)
        self.ledger, self.bits_per_hz = Ledger(self.scenario, Spent()), 0.0

    def tick(self, at_s, planned=(1.0, 9.0), bob=BOB, willie=WILLIE, margins_m=(0.0, 0.0), **more):
        self.ledger.advance(at_s, self.scenario.mission.slots)
        self.bits_per_hz += self.gate.settle(at_s)
        vehicle, outlook = (
            replace(HOVERING, stamp_s=at_s, **more),
            [[bob], [willie]],
        )
        situation = self.scenario, vehicle, Margins(*margins_m), outlook, RadioValue(*planned)
        value, self.ledger = self.gate.value(*situation, self.ledger, at_s)
        return value

    def powers_w(self, times_s, **more):
        return [self.tick(at_s, **more).power_w for at_s in times_s]


@pytest.mark.parametrize(
    ("changes", "planned", "mode"),
    [
        ({}, (1.0, 9.0), 2),  # the warden's cap rules the fastest out
        ({}, (1.0, 1.0), 1),
        ({}, (0.51 * least_w(6), 9.0), 2),
        ({}, (0.49 * least_w(6), 9.0), 1),
        ({"radio.peak_power_dbm": 10 * np.log10(least_w(2.9)) + 30}, (1.0, 9.0), 0),
        ({"radio.average_power_dbm": 10 * np.log10(least_w(4) / 600) + 30}, (1.0, 9.0), 1),
    ],
)
def test_a_packet_gets_the_least_power_for_the_best_mode_that_fits(changes, planned, mode):
    value = Radio(changes).tick(0.0, planned)
    assert (value.mode, value.slot, value.rate_bps_hz) == (mode, 1, 0.5 * (mode + 1))
    assert value.power_w == pytest.approx(least_w(3 * mode), 1e-5)


@pytest.mark.parametrize("planned", [(0.49 * least_w(0), 9.0), (1.0, 0.0), (0.0, 9.0)])
def test_there_is_none_when_the_slowest_mode_does_not_fit(planned):
    value = Radio().tick(0.0, planned)
    assert (value.power_w, value.rate_bps_hz, value.mode) == (0, 0, -1)


def test_its_power_is_rounded_up_to_the_radios_next_level_which_may_be_the_peak():
    levels = {"radio.min_power_dbm": -20, "radio.power_step_db": 2, "radio.peak_power_dbm": -8}
    assert Radio(levels).tick(0.0)[:2] == pytest.approx((10**-3.8, 0.5))


def test_a_mode_is_named_by_its_place_in_the_scenario():
    shuffled = {"radio.mode_snr_db": (6, 0, 30, 3), "radio.mode_rate_bps": (15, 5, 90, 10)}
    assert Radio(shuffled).tick(0.0).mode == 0


def test_it_keeps_its_power_while_the_link_improves_and_counts_once_it_is_whole():
    radio = Radio()
    first_w = radio.tick(0.0).power_w
    assert radio.powers_w(np.arange(1, 10) / 20, z_m=90.0) == [first_w] * 9
    assert radio.bits_per_hz == 0 and radio.ledger.energy_j == pytest.approx(0.5 * first_w)
    assert radio.tick(0.5, z_m=90.0).power_w < first_w and radio.bits_per_hz == 0.5 * 1.5


@pytest.mark.parametrize(
    "worse",
    [{"z_m": 103.0}, {"bob": Estimate(40 + 0j, EXACT)}, {"willie": Estimate(0j, EXACT, 99.0)}],
    ids=["the vehicle", "Bob", "the warden"],
)
def test_a_packet_that_is_cut_is_paid_for_delivers_nothing_and_is_not_begun_again(worse):
    radio = Radio()
    first_w = radio.tick(0.0).power_w
    assert radio.tick(0.05, **worse).power_w == 0
    assert not any(radio.powers_w(np.arange(2, 10) / 20))
    assert radio.ledger.energy_j == pytest.approx(0.5 * first_w)
    assert radio.tick(0.5).power_w > 0 and radio.bits_per_hz == 0


def test_noise_in_the_position_cuts_no_packet_but_a_climb_does():
    rng, radio = np.random.default_rng(0), Radio()
    stated = {"covariance": Covariance(0.04, 0.04), "z_variance_m2": 0.04}
    noisy_w = [
        radio.tick(tick / 20, z_m=100 + 0.2 * rng.standard_normal(), **stated).power_w
        for tick in range(100)
    ]
    assert all(noisy_w)
    assert radio.tick(5.0, **stated).power_w > 0
    assert not radio.tick(5.2, climb_mps=5.0, **stated).power_w


def test_the_room_grows_with_what_has_cut_packets():
    radio = Radio()
    for tick in range(200):
        radio.tick(tick / 20, bob=Estimate(30 + 0.5 * (tick % 10 > 4) + 0j, EXACT))
    assert radio.gate.cut_packets == 2 and radio.gate.whole_packets == 17


@pytest.mark.parametrize(("gap_s", "whole"), [(0.25, 1), (0.3, 0)])
def test_a_packet_whose_command_has_lapsed_is_lost(gap_s, whole):
    radio = Radio()
    radio.powers_w([0.0, gap_s, 0.45, 0.5])
    assert (radio.gate.whole_packets, radio.gate.cut_packets) == (whole, 1 - whole)


def test_a_late_packet_is_finished_in_the_next_slot_and_a_later_one_is_not_begun():
    radio = Radio()
    slots = [radio.tick(at_s).slot for at_s in (0.06, 0.3, 0.5, 0.55)]
    assert slots == [1, 1, 1, 2] and radio.gate.whole_packets == 1
    assert not any(Radio().powers_w([0.1, 0.15]))


def test_after_a_restart_none_begins_before_the_next_slot():
    assert [bool(w) for w in Radio(is_under_way=True).powers_w([3.0, 3.05, 3.5])] == [0, 0, 1]


@pytest.mark.parametrize(
    ("slot_s", "most_s"), [(0.4, 0.38), (0.43, 0.38), (1.0, 0.98), (0.02, 0.02)]
)
def test_the_time_on_air_is_the_slots_whole_ticks_less_a_guard(slot_s, most_s):
    assert airtime_s(slot_s) == pytest.approx(most_s)


@pytest.mark.parametrize("seed", range(8))
def test_the_outage_holds_anywhere_within_the_margins(seed):
    """Bob may stand in the null of a dipole, where the outage peaks between the judged places."""
    rng = np.random.default_rng(seed)
    changes = pattern_values(rng) | {"channel.shadowing_db": [0, 3][seed % 2]}
    changes |= {"willie.noise_dbm": -20, "radio.mode_snr_db": (0, 3, 6, 9)}
    matrix = np.add(random_covariance(rng, 4), [4, 0, 0, 4])
    bob = Estimate(complex(*rng.normal(0, 2, 2)), Covariance.from_matrix(*matrix))
    radio, across_m = Radio(changes), rng.uniform(0.5, 1.9)
    value = radio.tick(0.0, bob=bob, margins_m=(across_m, 0.3), z_m=15.0)
    outages = [
        brute_force.outage(xy_m - bob.position_m, z_m, matrix, *value[:2], radio.scenario.values)
        for xy_m in across_m * np.sqrt(rng.random(12)) * np.exp(2j * np.pi * rng.random(12))
        for z_m in (14.7, 15.3)
    ]
    assert 0.005 < max(outages) <= 0.05 * 1.005


def lora_flight(duration_s, odometry_m, tracker):
    changes = {"mission.duration_s": duration_s, "sim.gust_mps": 0.3}
    changes |= {"sim.odometry_noise_m": odometry_m, "sim.tracker_noise": tracker}
    return Loop(load_scenario(LORA, changes)).finish()


@pytest.mark.parametrize("duration_s", [130, *long(300)])
def test_a_noisy_flight_sends_most_of_its_plan_in_whole_packets(duration_s):
    loop = lora_flight(duration_s, 0.1, 0.3)
    packets, planned = loop.executive.mission.packets, plan_mission(loop.scenario).power_w > 0
    assert (
        packets.whole_packets >= 0.85 * planned.sum() and packets.cut_packets < 0.03 * planned.sum()
    )
    assert loop.executive.mission.ledger.bits == pytest.approx(1920 * packets.whole_packets)
    assert loop.faults(every=60) == set()


def test_a_packet_that_runs_into_the_next_slot_pays_for_both_looks():
    """The paper's warden gets a look in each slot, and every packet here begins a tick late."""
    values = {"preset": "paper", "mission.duration_s": 20, "mission.start_m": [-100, 300]}
    values |= {"mission.goal_m": [-100, 300], "covertness.max_mission_detectability": 0.05}
    values |= {"radio.mode_snr_db": [0], "radio.mode_rate_bps": [500], "radio.bandwidth_hz": 1e3}
    loop = Loop(load_scenario(overrides=values))
    loop.lateness = lambda: 0.045 if loop.executive.mission.start_s else 0.0
    assert loop.finish().executive.mission.packets.whole_packets and not loop.faults(20)
