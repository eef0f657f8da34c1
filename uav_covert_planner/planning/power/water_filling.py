"""The best powers for given gains, under caps and the energy and covertness budgets."""

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.exposure import NO_EXPOSURE, ORDERS, ExposureBudget
from ...model.radio import Radio
from ...model.rates import RateModel
from ...model.roots import root_above, root_between

_LINEAR, _QUADRATIC = ORDERS == 1, ORDERS == 2
# The tangent to a budget that covers two kinds of detector is moved this often, or until it turns
# by less than this share. What is lost goes with the square of that.
_TANGENTS, _SETTLED = 3, 3e-3
# Relative. The water's height is found inside the search for a blend, so it must be the finer.
_BLEND_TOLERANCE, _HEIGHT_TOLERANCE = 1e-7, 1e-8


class Prices(NamedTuple):
    """The budgets' Lagrange multipliers."""

    energy_per_w: float = 0.0  # nats per watt
    exposure: Reals = NO_EXPOSURE  # nats per unit, for each kind of detector

    @property
    def are_zero(self) -> bool:
        return not (self.energy_per_w or np.count_nonzero(self.exposure))

    def power_cost(self, exposure_cost: Reals | None) -> "PowerCost":
        if exposure_cost is None:
            return PowerCost(np.array(self.energy_per_w), None)
        linear_per_w = self.energy_per_w + (self.exposure * _LINEAR) @ exposure_cost
        squared = self.exposure * _QUADRATIC
        return PowerCost(linear_per_w, squared @ exposure_cost if squared.any() else None)


class PowerCost(NamedTuple):
    """A power P costs linear_per_w * P + quadratic_per_w2 * P^2 at each node."""

    linear_per_w: Reals
    quadratic_per_w2: Reals | None

    def of(self, power_w: Reals) -> Reals:
        extra_per_w = 0.0 if self.quadratic_per_w2 is None else self.quadratic_per_w2 * power_w
        cost: Reals = (self.linear_per_w + extra_per_w) * power_w
        return cost

    def marginal_per_w(self, power_w: Reals) -> Reals:
        extra_per_w = 0.0 if self.quadratic_per_w2 is None else 2 * self.quadratic_per_w2 * power_w
        return self.linear_per_w + extra_per_w

    def best_power_w(self, snr_per_w: Reals, cap_w: Reals) -> Reals:
        """It maximises ln(1 + gain * P) less the cost."""
        return np.minimum(
            self.power_w(snr_per_w, np.maximum(snr_per_w - self.linear_per_w, 0.0)), cap_w
        )

    def power_w(self, snr_per_w: Reals, surplus_per_w: Reals) -> Reals:
        """The P at which (1 + gain * P) * marginal cost is `surplus_per_w` above its value at 0."""
        slope = self.linear_per_w * snr_per_w
        if self.quadratic_per_w2 is not None:
            half = slope / 2 + self.quadratic_per_w2
            slope = half + np.sqrt(half**2 + 2 * self.quadratic_per_w2 * snr_per_w * surplus_per_w)
        power_w: Reals = surplus_per_w / slope
        return power_w


class Allocation(NamedTuple):
    power_w: Reals
    prices: Prices = Prices()


@dataclass(frozen=True)
class WaterFilling:
    rate: RateModel
    weights: Reals  # slots that each node stands for
    snr_per_w: Reals
    cap_w: Reals
    power_budget_w: float
    exposure_cost: Reals | None = None  # (kinds, nodes), over each kind's power of P
    exposure_budget: ExposureBudget | None = None

    @property
    def _gain_per_w(self) -> Reals:
        return self.snr_per_w if self.rate.gap == 1 else self.snr_per_w / self.rate.gap

    def exposure(self, power_w: Reals) -> Reals:
        assert self.exposure_cost is not None
        total: Reals = (self.exposure_cost * power_w ** ORDERS[:, None]) @ self.weights
        return total

    def nats(self, power_w: Reals) -> float:
        return float(self.weights @ self.rate.nats(self.snr_per_w * power_w))

    def deliver(self, nats: float) -> Allocation:
        """With the least exposure that delivers `nats`; or the most data, if that is no more."""
        budget = self.exposure_budget
        if budget is not None and nats <= 0:
            return Allocation(0 * self.cap_w)
        if budget is None or self.nats(self.cap_w) <= nats or self.power_budget_w <= 0:
            return self.solve()

        def least(slopes: Reals) -> Allocation:
            shares = slopes / (slopes @ self.exposure(self.cap_w))
            fill = cache(lambda blend: self._fill(blend, shares, nats))

            def excess(blend: float) -> float:
                energy = float(self.weights @ fill(blend).power_w) / self.power_budget_w
                return energy - 1 + 2 * _BLEND_TOLERANCE

            if excess(1.0) <= 0:
                return fill(1.0)
            if excess(0.0) > 0:
                return fill(0.0)
            return fill(root_between(excess, 0.0, 1.0, _BLEND_TOLERANCE))

        share = nats / self.nats(self.cap_w)
        found = self._on_tangents(budget.slopes, least, share * self.cap_w)
        return found if self._fits(found.power_w) else self.solve()

    def _fits(self, power_w: Reals) -> bool:
        budget = self.exposure_budget
        return bool(self.weights @ power_w <= self.power_budget_w) and (
            budget is None or budget.holds(self.exposure(power_w))
        )

    def _on_tangents(
        self, tangent: Callable[[Reals], Reals], fill: Callable[[Reals], Allocation], from_w: Reals
    ) -> Allocation:
        """The filling for the tangent at its own exposure, as far as a few rounds find it."""
        slopes = tangent(self.exposure(from_w))
        for _ in range(_TANGENTS if np.count_nonzero(slopes) > 1 else 0):
            best, before = fill(slopes), slopes
            slopes = tangent(self.exposure(best.power_w))
            turns = slopes[before > 0] / before[before > 0]
            if np.ptp(turns) <= _SETTLED * turns.max():
                return best
        return fill(slopes)

    def _scaled_to_fit(self, power_w: Reals) -> Reals:
        energy, budget = float(self.weights @ power_w) / self.power_budget_w, self.exposure_budget
        exposure = 0.0 if budget is None else 1 / budget.headroom(self.exposure(power_w))
        return power_w / max(energy, exposure, 1.0)

    def solve(self) -> Allocation:
        budget = self.exposure_budget
        if self.power_budget_w <= 0 or (budget is not None and budget.is_used_up):
            return Allocation(0 * self.cap_w, Prices(float(self._gain_per_w.max())))
        if budget is None or budget.holds(self.exposure(self.cap_w)):
            if self.weights @ self.cap_w <= self.power_budget_w:
                return Allocation(self.cap_w)
            best = self._fill(0.0, NO_EXPOSURE)
        else:
            best = self._on_tangents(budget.shares, self._fill_both, self.cap_w)
        return best._replace(power_w=self._scaled_to_fit(best.power_w))

    def _fill_both(self, shares: Reals) -> Allocation:
        fill = cache(lambda blend: self._fill(blend, shares))

        def imbalance(blend: float) -> float:
            power_w = fill(blend).power_w
            energy = float(self.weights @ power_w) / self.power_budget_w
            return math.log((energy + 1e-300) / (float(shares @ self.exposure(power_w)) + 1e-300))

        if imbalance(1.0) <= 1e-9:
            return fill(1.0)
        if imbalance(0.0) >= -1e-9:
            return fill(0.0)
        # If both bind, the optimum spends a blend of the two budgets and uses them equally.
        return fill(root_between(imbalance, 0.0, 1.0, _BLEND_TOLERANCE))

    def _fill(self, blend: float, shares: Reals, nats: float | None = None) -> Allocation:
        """Spends 1 of (1 - blend) * the energy's share + blend * the exposure's, or else as little
        of that as delivers `nats`."""
        unit = Prices((1 - blend) / self.power_budget_w, blend * shares)
        power_cost = unit.power_cost(self.exposure_cost)
        bottom = power_cost.linear_per_w / self._gain_per_w
        # Heights count from the lowest bottom that can hold water: at a low signal-to-noise ratio
        # it is so shallow that its depth would be lost in the digits of the level.
        lowest = bottom[self.weights * self.cap_w > 0].min()
        if nats is None and power_cost.quadratic_per_w2 is None:
            height = self._linear_height(power_cost, bottom - lowest)
        else:
            height = self._height(power_cost, bottom - lowest, nats)
        level = lowest + height
        return Allocation(
            self._power_w(power_cost, height - (bottom - lowest)),
            Prices(unit.energy_per_w / level, unit.exposure / level),
        )

    def _power_w(self, power_cost: PowerCost, depth: Reals) -> Reals:
        wanted_w = power_cost.power_w(self._gain_per_w, self._gain_per_w * np.maximum(depth, 0.0))
        return np.minimum(wanted_w, self.cap_w)

    def _linear_height(self, power_cost: PowerCost, bottom: Reals) -> float:
        """The spending is piecewise linear in the height, so sorting its kinks solves it."""
        kinks = np.concatenate((bottom, bottom + power_cost.linear_per_w * self.cap_w))
        order = kinks.argsort(kind="stable")
        kinks = kinks[order]
        slope = np.cumsum(np.concatenate((self.weights, -self.weights))[order])
        spent = np.concatenate(([0.0], np.cumsum(slope[:-1] * (kinks[1:] - kinks[:-1]))))
        return float(np.interp(1.0, spent, kinks))

    def _height(self, power_cost: PowerCost, bottom: Reals, nats: float | None) -> float:
        """Spending and rate are nearly powers of the height, so their logarithms are linear."""
        gain_per_w, weights = self._gain_per_w, self.weights * (self.cap_w > 0)
        linear_per_w, squared = power_cost.linear_per_w, power_cost.quadratic_per_w2
        squared = 0 * gain_per_w if squared is None else squared
        # No power is more than this times the height, and a weak one is just that.
        rise_w = gain_per_w / (linear_per_w * gain_per_w + 2 * squared)
        if nats is None:
            half = float(weights @ (linear_per_w * rise_w)) / 2
            least = 1 / (half + math.sqrt(half**2 + float(weights @ (squared * rise_w**2))))
        else:
            least = nats / float(weights @ (gain_per_w * rise_w))

        def excess(log_height: float) -> float:
            power_w = self._power_w(power_cost, math.exp(log_height) - bottom)
            if nats is None:
                return math.log(weights @ power_cost.of(power_w) + 1e-300) / 2
            return math.log(self.nats(power_w) / nats + 1e-300) - 2 * _HEIGHT_TOLERANCE

        brim = bottom + power_cost.marginal_per_w(self.cap_w) * (self.cap_w + 1 / gain_per_w)
        return math.exp(
            root_above(excess, math.log(least), math.log(brim.max()), _HEIGHT_TOLERANCE)
        )

    def solve_levels(self, radio: Radio, enough_nats: float = math.inf) -> Reals:
        """Powers that a radio with a floor or steps can send.

        Rounding the continuous answer down would leave budget unspent, and all of it when the
        water stands below the floor. So each node picks its best level at a common price.

        With `enough_nats` it is the highest price that delivers them, if the budgets allow.
        """
        if radio.is_ideal:
            return self.deliver(enough_nats).power_w
        stepped = replace(self, cap_w=radio.round_down(self.cap_w))
        power_w, prices = stepped.deliver(enough_nats)
        if prices.are_zero or not power_w.any():
            return power_w
        power_cost, dear, cheap = prices.power_cost(self.exposure_cost), 12.0, -12.0

        def is_too_much(power_w: Reals) -> bool:
            return not self._fits(power_w) or self.nats(power_w) >= enough_nats

        for _ in range(22):
            middle = (dear + cheap) / 2
            too_much = is_too_much(stepped._levels(radio, power_cost, math.exp(middle)))
            dear, cheap = (dear, middle) if too_much else (middle, cheap)
        power_w, more_w = (stepped._levels(radio, power_cost, math.exp(x)) for x in (dear, cheap))
        # Nodes that hover at one spot tie, so they are raised one by one.
        tied = np.flatnonzero(more_w > power_w)

        def raised(count: int) -> Reals:
            result_w = power_w.copy()
            result_w[tied[:count]] = more_w[tied[:count]]
            return result_w

        count = bisect_left(range(len(tied) + 1), True, key=lambda n: is_too_much(raised(n)))
        return raised(count if self._fits(raised(count)) else max(count - 1, 0))

    def _levels(self, radio: Radio, power_cost: PowerCost, factor: float) -> Reals:
        squared = (
            None if power_cost.quadratic_per_w2 is None else factor * power_cost.quadratic_per_w2
        )
        power_cost = PowerCost(factor * power_cost.linear_per_w, squared)
        below_w = radio.round_down(power_cost.best_power_w(self._gain_per_w, self.cap_w))
        options_w = np.array(
            [0 * below_w, below_w, np.minimum(radio.next_level(below_w), self.cap_w)]
        )
        best = (self.rate.nats(self.snr_per_w * options_w) - power_cost.of(options_w)).argmax(0)
        chosen_w: Reals = options_w[best, np.arange(len(best))]
        return chosen_w
