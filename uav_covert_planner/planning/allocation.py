"""Water-filling: the best powers along a fixed path, under the energy and covertness budgets."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..model.arrays import Indices, Points, Reals
from ..model.detection import Watch
from ..model.radio import Radio, assured_gain_pw, rate_bps_hz
from .problem import Plan, Problem, slot_weights


class Allocation(NamedTuple):
    power_w: Reals
    energy_price_pw: float = 0.0  # nats per watt
    exposure_price: float = 0.0  # nats per unit of exposure


@dataclass(frozen=True)
class Market:
    """What power buys and costs at each node, and what there is to spend."""

    weights: Reals
    gain_pw: Reals
    cap_w: Reals
    power_budget_w: float
    exposure_pw: Reals | None = None
    exposure_budget: float = math.inf

    def usage(self, power_w: Reals) -> tuple[float, float]:
        """The shares of the two budgets that these powers take."""
        spent_w = self.weights * power_w
        exposure = 0.0 if self.exposure_pw is None else spent_w @ self.exposure_pw
        return spent_w.sum() / self.power_budget_w, exposure / self.exposure_budget

    def fill(self) -> Allocation:
        if min(self.power_budget_w, self.exposure_budget) <= 0:
            return Allocation(0 * self.cap_w, float(self.gain_pw.max()))
        if max(self.usage(self.cap_w)) <= 1:
            return Allocation(self.cap_w)
        low, high = 0.0, 0.0 if self.exposure_pw is None else 1.0
        for blend in {high, low}:
            best = self._fill_blend(blend)
            if max(self.usage(best.power_w)) <= 1 + 1e-9:
                break
        else:
            # Both bind: the optimum spends a blend of the two budgets and uses them equally.
            for _ in range(24):
                best = self._fill_blend((low + high) / 2)
                energy, exposure = self.usage(best.power_w)
                low, high = (
                    ((low + high) / 2, high) if exposure > energy else (low, (low + high) / 2)
                )
        return best._replace(power_w=best.power_w / max(*self.usage(best.power_w), 1.0))

    def _fill_blend(self, blend: float) -> Allocation:
        """The spending is piecewise linear in the water level, so sorting its kinks solves it."""
        energy_cost, exposure_cost = (1 - blend) / self.power_budget_w, blend / self.exposure_budget
        cost = self._price_pw(energy_cost, exposure_cost)
        bottom = cost / self.gain_pw
        # Heights count from the lowest bottom: at a low signal-to-noise ratio the water is so
        # shallow that its depth would be lost in the digits of the level.
        lowest = bottom.min()
        bottom = bottom - lowest
        kinks = np.concatenate((bottom, bottom + cost * self.cap_w))
        order = kinks.argsort(kind="stable")
        kinks = kinks[order]
        slope = np.cumsum(np.concatenate((self.weights, -self.weights))[order])
        spent = np.concatenate(([0.0], np.cumsum(slope[:-1] * (kinks[1:] - kinks[:-1]))))
        height = float(np.interp(1.0, spent, kinks))
        power_w = np.minimum(np.maximum(height - bottom, 0.0) / cost, self.cap_w)
        level = lowest + height
        return Allocation(power_w, energy_cost / level, exposure_cost / level)

    def _price_pw(self, energy_price_pw: float, exposure_price: float) -> Reals:
        exposure_pw = 0 * self.cap_w if self.exposure_pw is None else self.exposure_pw
        price_pw: Reals = energy_price_pw + exposure_price * exposure_pw
        return price_pw

    def fill_levels(self, radio: Radio) -> Reals:
        """Powers that a radio with a floor or steps can send.

        Rounding the continuous answer down would leave budget unspent, and all of it when the
        water stands below the floor. So each node picks its best level at a common price.
        """
        if radio.is_ideal:
            return self.fill().power_w
        market = replace(self, cap_w=radio.round_down(self.cap_w))
        power_w, *prices = market.fill()
        if not any(prices) or not power_w.any():
            return power_w
        price_pw = self._price_pw(*prices)
        dear, cheap = 12.0, -12.0
        for _ in range(22):
            middle = (dear + cheap) / 2
            fits = max(self.usage(market._levels(radio, price_pw * math.exp(middle)))) <= 1
            dear, cheap = (middle, cheap) if fits else (dear, middle)
        power_w, more_w = (market._levels(radio, price_pw * math.exp(x)) for x in (dear, cheap))
        # Nodes that hover at one spot tie; raise as many of them as still fit.
        tied = np.flatnonzero(more_w > power_w)
        extra_w = (self.weights * (more_w - power_w))[tied]
        energy, exposure = self.usage(power_w)
        fitting = energy + np.cumsum(extra_w) / self.power_budget_w <= 1
        if self.exposure_pw is not None:
            extra = np.cumsum(extra_w * self.exposure_pw[tied]) / self.exposure_budget
            fitting &= exposure + extra <= 1
        power_w[tied[fitting]] = more_w[tied[fitting]]
        return power_w

    def _levels(self, radio: Radio, price_pw: Reals) -> Reals:
        below_w = radio.round_down(np.clip(1 / price_pw - 1 / self.gain_pw, 0.0, self.cap_w))
        options_w = np.array(
            [0 * below_w, below_w, np.minimum(radio.next_level(below_w), self.cap_w)]
        )
        best = (np.log1p(self.gain_pw * options_w) - price_pw * options_w).argmax(0)
        chosen_w: Reals = options_w[best, np.arange(len(best))]
        return chosen_w


def powered_plan(problem: Problem, slots: Indices, xy_m: Points) -> Plan:
    """The path with its best powers and rates, from the exact model."""
    scenario = problem.scenario
    covertness, altitude_m = scenario.covertness, scenario.mission.altitude_m
    ahead_s = problem.ahead_s(slots)
    watch = Watch(problem.wardens.seen_from(xy_m, altitude_m, ahead_s), scenario.listeners)
    cap_w = watch.cap_w(
        covertness.max_slot_detectability, covertness.confidence, problem.is_budgeted
    )
    cap_w = np.minimum(cap_w, scenario.radio.peak_w) * (slots <= scenario.mission.slots)
    bob = problem.bob.seen_from(xy_m, altitude_m, ahead_s)
    gain_pw = assured_gain_pw(bob, scenario.bob_gain_m2pw, scenario.max_outage)
    market = Market(slot_weights(slots), gain_pw, cap_w, problem.power_budget_w)
    if problem.is_budgeted:
        power_w, exposure = _within_exposure(problem, market, watch)
    else:
        power_w, exposure = market.fill_levels(scenario.radio), np.zeros(len(slots))
    return Plan(slots, xy_m, power_w, rate_bps_hz(gain_pw, power_w), exposure)


def _within_exposure(problem: Problem, market: Market, watch: Watch) -> tuple[Reals, Reals]:
    """The cost per watt depends a little on the power, so the fill is repeated with it."""
    radio, budget = problem.scenario.radio, problem.exposure_budget
    power_w = 0 * market.cap_w
    for _ in range(2):
        market = replace(market, exposure_pw=watch.exposure_pw(power_w), exposure_budget=budget)
        power_w = market.fill().power_w
    exposure_pw = watch.exposure_pw(power_w)
    while True:
        power_w = replace(market, exposure_pw=exposure_pw).fill_levels(radio)
        exposure = power_w * watch.exposure_pw(power_w)
        if (total := market.weights @ exposure) <= budget:
            return power_w, exposure
        exposure_pw = exposure_pw * (total / budget * (1 + 1e-5))
