"""How far a plan's powers are from each limit, and whether Bob could receive them."""

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.exposure import ExposureBudget
from ...model.radio import dbm, decibels
from ...model.wardens import Detection
from ...scenario.scenario import Scenario

MISSION_KEY = "covertness.max_mission_detectability"
SLOT_KEY = "covertness.max_slot_detectability"
# About what a satellite navigation receiver needs to find its signal from cold.
_FINDABLE_DBHZ = 30.0


class Limits(NamedTuple):
    """Along a path."""

    scenario: Scenario
    detection: Detection
    power_budget_w: float  # what the slots' powers may add up to
    exposure_budget: ExposureBudget | None

    def headroom_db(self, power_w: Reals) -> dict[str, float]:
        """By how much all of these powers, one for each slot, could rise within each limit."""
        scenario, sends = self.scenario, power_w > 0
        cap_w = self.detection.cap_w(scenario.covertness)
        factors = {
            "radio.peak_power_dbm": scenario.radio.peak_w / power_w.max(),
            "radio.average_power_dbm": self.power_budget_w / power_w.sum(),
            SLOT_KEY: (cap_w[sends] / power_w[sends]).min(),
        }
        if self.exposure_budget is not None:
            exposure = self.detection.exposure(power_w).sum(1)
            factors[MISSION_KEY] = self.exposure_budget.headroom(exposure)
        return {key: float(decibels(factor)) for key, factor in factors.items()}


class Shortfall(NamedTuple):
    """Of the slot that comes nearest to sending anything."""

    short_db: float
    limit_key: str
    slot: int  # counted along the path, from 0
    needed_w: float
    is_the_floor: bool  # or else it is what the slowest mode needs

    def __str__(self) -> str:
        what = "radio.min_power_dbm is"
        if not self.is_the_floor:
            what = "the slowest of radio.mode_snr_db needs"
        return (
            f"the radio is silent in every slot: at the best place {what} "
            f"{dbm(self.needed_w):.1f} dBm, which is {self.short_db:.1f} dB more than "
            f"{self.limit_key} allows"
        )


def shortfall(limits: Limits, snr_per_w: Reals) -> Shortfall | None:
    """None if some slot could send, or a budget is spent."""
    scenario, radio = limits.scenario, limits.scenario.radio
    needed_w = np.full(len(snr_per_w), radio.floor_w)
    if (modem := scenario.bob.modem) is not None:
        needed_w = radio.round_up(modem.least_powers_w(snr_per_w)[0])
    budget = limits.exposure_budget
    if not needed_w.all() or limits.power_budget_w <= 0 or (budget and budget.is_used_up):
        return None
    caps_w = limits.detection.cap_w(scenario.covertness)
    most_w = np.minimum(caps_w, min(radio.peak_w, limits.power_budget_w))
    if budget is not None and budget.max_surprisal < math.inf:
        most_w = np.minimum(most_w, budget.most_w(limits.detection.exposure_cost(0 * caps_w)))
    slot = int((most_w / needed_w).argmax())
    headroom_db = limits.headroom_db(needed_w * (np.arange(len(needed_w)) == slot))
    key = min(headroom_db, key=headroom_db.__getitem__)
    if headroom_db[key] >= 0:
        return None
    is_the_floor = bool(needed_w[slot] <= radio.floor_w * (1 + 1e-6))
    return Shortfall(-headroom_db[key], key, slot, float(needed_w[slot]), is_the_floor)


def weak_signal(scenario: Scenario, best_snr: float) -> str:
    """A caution if Bob's best signal-to-noise ratio is too weak to be found; or else empty."""
    bandwidth_hz = scenario.radio.bandwidth_hz
    if not (best_snr and bandwidth_hz) or decibels(best_snr * bandwidth_hz) >= _FINDABLE_DBHZ:
        return ""
    return (
        f"Bob's best signal is {decibels(best_snr * bandwidth_hz):.1f} dB-Hz, and a receiver will "
        f"hardly find one under {_FINDABLE_DBHZ:g} dB-Hz: give your modem's radio.mode_snr_db and "
        "radio.mode_rate_bps, and run `uav-covert advise`"
    )
