"""What held a plan or a flight back, and what its user should be warned of."""

import math
from typing import NamedTuple

import numpy as np

from ..model.arrays import Reals
from ..model.exposure import ExposureBudget, surprisal
from ..planning.power.budgets import Budgets
from ..planning.power.link_budget import (
    MISSION_KEY,
    SLOT_KEY,
    Limits,
    Shortfall,
    shortfall,
    weak_signal,
)
from ..scenario.cautions import scenario_cautions
from ..scenario.coverage import outside_survey
from .flight import Flight

# A budget with less room than this is spent.
_SPENT_DB = 0.1


class Binding(NamedTuple):
    """The limit that holds a plan back."""

    limit_key: str
    warden: str | None  # who takes the most of that limit
    share: float | None  # of all that the wardens gather, for the mission's limit


def _limits(flight: Flight) -> Limits:
    scenario = flight.scenario
    limit = flight.scenario.covertness.max_mission_detectability
    budget = None if limit is None else ExposureBudget.of(limit)
    power_budget_w = scenario.energy_budget_j / scenario.mission.slot_s
    return Limits(scenario, flight.detection, Budgets(power_budget_w, budget))


def silence(flight: Flight) -> Shortfall | None:
    """Why a flight is silent throughout. It is None if it sends, or could have."""
    return None if flight.power_w.any() else shortfall(_limits(flight), flight.snr_per_w)


def cautions(flight: Flight) -> list[str]:
    found = [*scenario_cautions(flight.scenario), weak_signal(flight.scenario, flight.best_snr)]
    places = flight.targets, flight.xy_m, flight.z_m
    found += outside_survey(flight.scenario, *places, flight.rate_bps_hz)
    return list(filter(None, (*found, str(silence(flight) or ""))))


def binding(flight: Flight) -> Binding | None:
    """The limit that a plan would reach first if it were louder. None if it is silent for no
    limit's sake, or if more power would bring no more data."""
    scenario = flight.scenario
    power_w = flight.power_w
    modem = flight.scenario.bob.modem
    heard_w = flight.heard_w
    lacking = silence(flight)
    if lacking:  # the slot that comes nearest to sending stands in
        power_w = np.zeros(len(power_w))
        power_w[lacking.slot] = lacking.needed_w
        heard_w = power_w * lacking.preamble_gain
    is_saturated = modem is not None and flight.rate_bps_hz.min() >= modem.mode_bps_hz[-1]
    if not power_w.any() or flight.payload_delivered or is_saturated:
        return None
    headroom_db = _limits(flight).headroom_db(power_w, heard_w)
    key = min(headroom_db, key=headroom_db.__getitem__)
    if not lacking:
        # Some slot's cap often binds beside a budget, which then decides far more.
        budgets = MISSION_KEY, "radio.average_power_dbm"
        key = next((each for each in budgets if headroom_db.get(each, math.inf) < _SPENT_DB), key)

    names = scenario.values["wardens"]
    if key == MISSION_KEY:
        gathered = _gathered_by_warden(flight.detection.exposures(heard_w).sum(2))
        return Binding(key, names[gathered.argmax()], float(gathered.max() / gathered.sum()))
    if key == SLOT_KEY:
        by_warden = flight.detection.detectabilities(heard_w, scenario.covertness.confidence)
        votes = np.bincount(by_warden.argmax(0), flight.rate_bps_hz + power_w)
        return Binding(key, names[votes.argmax()], None)
    return Binding(key, None, None)


def _gathered_by_warden(exposures: Reals) -> Reals:
    """Each warden's evidence, in a measure that adds up. `exposures` has a row for each."""
    if np.count_nonzero(exposures.sum(0)) == 1:  # within one kind of detector, exposures do
        totals: Reals = exposures.sum(1)
        return totals
    return np.array([surprisal(row) for row in exposures])
