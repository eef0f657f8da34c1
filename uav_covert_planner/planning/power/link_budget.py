"""How far a plan's powers are from each limit, and whether Bob could receive them."""

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.radio import dbm, decibels
from ...model.wardens import Listening
from ...scenario.scenario import Scenario
from .budgets import Budgets

MISSION_KEY = "covertness.max_mission_detectability"
SLOT_KEY = "covertness.max_slot_detectability"
# About what a satellite navigation receiver needs to find its signal from cold.
_FINDABLE_DBHZ = 30.0


class Limits(NamedTuple):
    """All the limits on the powers along one path."""

    scenario: Scenario
    detection: Listening
    budgets: Budgets

    def headroom_db(self, power_w: Reals, heard_w: Reals) -> dict[str, float]:
        """By how much all of these powers, one for each slot, could rise within each limit.
        `heard_w` are the same with their preamble gains."""
        scenario = self.scenario
        sends = power_w > 0
        cap_w = self.detection.cap_w(scenario.covertness)
        factors = {
            "radio.peak_power_dbm": scenario.radio.peak_w / power_w.max(),
            "radio.average_power_dbm": self.budgets.power_w / power_w.sum(),
            SLOT_KEY: (cap_w[sends] / heard_w[sends]).min(),
        }
        if self.budgets.exposure is not None:
            exposure = self.detection.exposure(heard_w).sum(1)
            factors[MISSION_KEY] = self.budgets.exposure.headroom(exposure)
        return {key: float(decibels(factor)) for key, factor in factors.items()}


class Shortfall(NamedTuple):
    """By how much the slot that comes nearest to sending anything falls short, and why."""

    short_db: float
    limit_key: str
    slot: int  # counted along the path, from 0
    needed_w: float
    need: str  # in words, what takes that power
    preamble_gain: float
    is_due_to_preamble: bool  # it could send if the waveform were keyed throughout

    def __str__(self) -> str:
        words = (
            f"the radio is silent in every slot: at the best place {self.need} "
            f"{dbm(self.needed_w):.1f} dBm, which is {self.short_db:.1f} dB more than "
            f"{self.limit_key} allows"
        )
        if self.is_due_to_preamble:
            words += (
                ". The cause is radio.mode_preamble_s: a warden who knows that preamble hears a "
                f"packet {decibels(self.preamble_gain):.1f} dB better"
            )
        return words


def shortfall(limits: Limits, snr_per_w: Reals) -> Shortfall | None:
    """Why no slot can send. It is None if some slot could, or if a budget is spent."""
    radio = limits.scenario.radio
    modem = limits.scenario.bob.modem
    # The least power of use, with a row for each mode and a column for each slot.
    needed_w = np.full((1, len(snr_per_w)), radio.floor_w)
    gains = np.ones(1)
    if modem is not None:
        needed_w = radio.round_up(modem.least_powers_w(snr_per_w))
        gains = modem.preamble_gain
    if not needed_w.all() or limits.budgets.is_used_up:
        return None

    radio_most_w = min(radio.peak_w, limits.budgets.power_w)
    heard_most_w = limits.detection.cap_w(limits.scenario.covertness)
    budget = limits.budgets.exposure
    if budget is not None and budget.max_surprisal < math.inf:
        cost = limits.detection.exposure_cost(np.zeros_like(heard_most_w))
        heard_most_w = np.minimum(heard_most_w, budget.most_w(cost))
    most_w = np.minimum(heard_most_w / gains[:, None], radio_most_w)
    mode, slot = map(int, np.unravel_index((most_w / needed_w).argmax(), needed_w.shape))

    power_w = np.zeros(len(snr_per_w))
    power_w[slot] = needed_w[mode, slot]
    headroom_db = limits.headroom_db(power_w, power_w * gains[mode])
    key = min(headroom_db, key=headroom_db.__getitem__)
    if headroom_db[key] >= 0:
        return None
    if power_w[slot] <= radio.floor_w * (1 + 1e-6):
        need = "radio.min_power_dbm is"
    elif modem is not None and mode:
        need = f"mode {modem.listed_as[mode]} of radio.mode_snr_db, the most covert, needs"
    else:
        need = "the slowest of radio.mode_snr_db needs"
    could_send_keyed = (needed_w <= np.minimum(heard_most_w, radio_most_w)).any()
    return Shortfall(
        short_db=-headroom_db[key],
        limit_key=key,
        slot=slot,
        needed_w=float(power_w[slot]),
        need=need,
        preamble_gain=gains[mode],
        is_due_to_preamble=bool(gains[mode] > 1 and could_send_keyed),
    )


def weak_signal(scenario: Scenario, best_snr: float) -> str:
    """A caution if Bob's best signal is too weak to be found, or else an empty string."""
    bandwidth_hz = scenario.radio.bandwidth_hz
    if not (best_snr and bandwidth_hz) or decibels(best_snr * bandwidth_hz) >= _FINDABLE_DBHZ:
        return ""
    return (
        f"Bob's best signal is {decibels(best_snr * bandwidth_hz):.1f} dB-Hz, and a receiver will "
        f"hardly find one under {_FINDABLE_DBHZ:g} dB-Hz: give your modem's radio.mode_snr_db and "
        "radio.mode_rate_bps, and run `uav-covert advise`"
    )
