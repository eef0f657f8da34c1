"""What held a plan or a flight back, and what its user should be warned of."""

from typing import NamedTuple

import numpy as np

from ..model.exposure import ExposureBudget, surprisal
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
    limit_key: str
    warden: str | None  # who takes the most of that limit
    share: float | None  # of all that the wardens gather, for the mission's limit


def _limits(flight: Flight) -> Limits:
    scenario, limit = flight.scenario, flight.scenario.covertness.max_mission_detectability
    budget = None if limit is None else ExposureBudget.of(limit)
    power_budget_w = scenario.energy_budget_j / scenario.mission.slot_s
    return Limits(scenario, flight.detection, power_budget_w, budget)


def silence(flight: Flight) -> Shortfall | None:
    """None if it sends, or could have."""
    return None if flight.power_w.any() else shortfall(_limits(flight), flight.snr_per_w)


def cautions(flight: Flight) -> list[str]:
    found = [*scenario_cautions(flight.scenario), weak_signal(flight.scenario, flight.best_snr)]
    places = flight.targets, flight.xy_m, flight.z_m
    found += outside_survey(flight.scenario, *places, flight.rate_bps_hz)
    return list(filter(None, (*found, str(silence(flight) or ""))))


def binding(flight: Flight) -> Binding | None:
    """The limit that a plan would reach first if it were louder. None if it is silent for no
    limit's sake, or if more power would bring no more data."""
    scenario, power_w, modem = flight.scenario, flight.power_w, flight.scenario.bob.modem
    heard_w = flight.heard_w
    if lacking := silence(flight):
        power_w = lacking.needed_w * (np.arange(len(power_w)) == lacking.slot)
        heard_w = power_w * lacking.preamble_gain
    is_flat_out = modem is not None and flight.rate_bps_hz.min() >= modem.mode_bps_hz[-1]
    if not power_w.any() or flight.payload_delivered or is_flat_out:
        return None
    headroom_db, names = _limits(flight).headroom_db(power_w, heard_w), scenario.values["wardens"]
    # Some slot's cap often binds beside a budget, which then decides far more.
    budgets = (key for key in (MISSION_KEY, "radio.average_power_dbm") if key in headroom_db)
    key = min(headroom_db, key=headroom_db.__getitem__)
    key = key if lacking else next((k for k in budgets if headroom_db[k] < _SPENT_DB), key)
    if key == MISSION_KEY:
        heard = flight.detection.exposures(heard_w).sum(2)
        each = np.array([surprisal(row) for row in heard])
        # Within one kind of detector, it is the exposures that add up.
        each = heard.sum(1) if np.count_nonzero(heard.sum(0)) == 1 else each
        return Binding(key, names[each.argmax()], float(each.max() / each.sum()))
    if key == SLOT_KEY:
        nearest = flight.detection.detectabilities(heard_w, scenario.covertness.confidence).argmax(
            0
        )
        return Binding(
            key, names[np.bincount(nearest, flight.rate_bps_hz + power_w).argmax()], None
        )
    return Binding(key, None, None)
