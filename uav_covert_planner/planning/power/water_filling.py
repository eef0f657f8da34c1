"""The best powers for given gains, under a cap on each and the budgets on all.

This is water-filling. Think of each node as a vessel whose bottom is the cost of a watt there,
divided by its gain. Water is poured in to one common level. A node's power grows with the depth of
the water over its bottom, until it reaches the node's cap. So the best nodes fill first, and a node
whose bottom stays dry is silent. The level is raised until the budget is spent, or until a payload
is delivered. Its inverse is the budget's Lagrange multiplier. A node here is a point of the path.

`budgets.py` explains how two budgets are mixed into the one that is spent here.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...model.arrays import Reals
from ...model.exposure import NO_EXPOSURE, ORDERS
from ...model.rates import RateModel
from ...model.roots import safe_root_near
from .budgets import Budgets, PowerCost, Prices, balanced, on_own_tangent

_MAX_TANGENT_MOVES = 3
# Both are relative. The water level is found inside the search for the balance, so it is the finer.
_BALANCE_TOLERANCE = 2e-7
_LEVEL_TOLERANCE = 2e-8


class Filling(NamedTuple):
    """Each node's power, and the prices at which it is the best."""

    power_w: Reals
    prices: Prices = Prices()


@dataclass(frozen=True)
class WaterFilling:
    """One allocation problem. The arrays have an entry for each node of a path."""

    rate: RateModel
    weights: Reals  # how many slots each node stands for
    snr_per_w: Reals
    cap_w: Reals
    budgets: Budgets
    exposure_cost: Reals | None = None  # as `Detection.exposure_cost` gives it

    @cached_property
    def gain_per_w(self) -> Reals:
        """The rate is ln(1 + gain_per_w * power)."""
        return self.snr_per_w / self.rate.gap

    def total_w(self, power_w: Reals) -> float:
        return float(self.weights @ power_w)

    def exposure(self, power_w: Reals) -> Reals:
        if self.exposure_cost is None:
            return NO_EXPOSURE
        total: Reals = (self.exposure_cost * power_w ** ORDERS[:, None]) @ self.weights
        return total

    def nats(self, power_w: Reals) -> float:
        return float(self.weights @ self.rate.nats(self.snr_per_w * power_w))

    def fits(self, power_w: Reals) -> bool:
        return self.budgets.hold(self.total_w(power_w), self.exposure(power_w))

    def most_data(self) -> Filling:
        """The powers that deliver the most within both budgets."""
        if self.budgets.is_used_up:
            # At this price not even the best node would buy any power.
            return Filling(np.zeros_like(self.cap_w), Prices(float(self.gain_per_w.max())))
        budget = self.budgets.exposure
        exposure_at_caps = self.exposure(self.cap_w)
        if budget is not None and not budget.holds(exposure_at_caps):
            filling = on_own_tangent(
                self._spend_both,
                lambda found: budget.shares(self.exposure(found.power_w)),
                budget.shares(exposure_at_caps),
                _MAX_TANGENT_MOVES,
            )
        elif self.total_w(self.cap_w) > self.budgets.power_w:
            filling = self._fill(self.budgets.mixed_prices(0.0, NO_EXPOSURE))
        else:
            return Filling(self.cap_w)
        return filling._replace(power_w=self._scaled_to_fit(filling.power_w))

    def least_exposure(self, payload_nats: float) -> Filling:
        """The powers that deliver a payload with the least exposure. If the budgets do not allow
        that, or the payload is infinite, they are those of `most_data`. A problem with a payload
        always has an exposure budget, if only an infinite one."""
        budget = self.budgets.exposure
        if budget is not None and payload_nats <= 0:
            return Filling(np.zeros_like(self.cap_w))
        if budget is None or self.budgets.power_w <= 0 or self.nats(self.cap_w) <= payload_nats:
            return self.most_data()
        guess_w = self.cap_w * (payload_nats / self.nats(self.cap_w))
        filling = on_own_tangent(
            lambda slopes: self._deliver(payload_nats, slopes),
            lambda found: budget.slopes(self.exposure(found.power_w)),
            budget.slopes(self.exposure(guess_w)),
            _MAX_TANGENT_MOVES,
        )
        return filling if self.fits(filling.power_w) else self.most_data()

    def _spend_both(self, shares: Reals) -> Filling:
        """Spends the mixed budget. If both budgets bind, the optimum uses the same share of
        each."""

        def imbalance(filling: Filling) -> float:
            exposure_share = float(shares @ self.exposure(filling.power_w))
            return self.budgets.imbalance(self.total_w(filling.power_w), exposure_share)

        return balanced(
            lambda weight: self._fill(self.budgets.mixed_prices(weight, shares)),
            imbalance,
            _BALANCE_TOLERANCE,
        )

    def _deliver(self, payload_nats: float, slopes: Reals) -> Filling:
        """Delivers the payload. Energy weighs only as much as it must to stay within its budget."""
        # Exposure may have no limit here, so it counts in shares of what the caps would cause.
        shares = slopes / (slopes @ self.exposure(self.cap_w))

        def energy_excess(filling: Filling) -> float:
            return self.total_w(filling.power_w) / self.budgets.power_w - 1 + _BALANCE_TOLERANCE / 2

        return balanced(
            lambda weight: self._fill(self.budgets.mixed_prices(weight, shares), payload_nats),
            energy_excess,
            _BALANCE_TOLERANCE,
        )

    def _scaled_to_fit(self, power_w: Reals) -> Reals:
        """Takes off whatever the searches' tolerances have left over a budget."""
        overrun = self.total_w(power_w) / self.budgets.power_w
        if self.budgets.exposure is not None:
            overrun = max(overrun, 1 / self.budgets.exposure.headroom(self.exposure(power_w)))
        return power_w / max(overrun, 1.0)

    def _fill(self, mixed_prices: Prices, payload_nats: float | None = None) -> Filling:
        """Raises the water until the powers cost 1 at these prices, or deliver the payload."""
        cost = mixed_prices.power_cost(self.exposure_cost)
        bottoms = cost.linear_per_w / self.gain_per_w
        # Bottoms and levels count from the lowest bottom that can hold water. A weak signal's water
        # is so shallow that its depth would otherwise be lost in the last digits of the level.
        lowest_bottom = bottoms[self.weights * self.cap_w > 0].min()
        bottoms = bottoms - lowest_bottom
        if payload_nats is not None:
            level = self._level_that_delivers(cost, bottoms, payload_nats)
        elif cost.quadratic_per_w2 is None:
            level = self._level_for_linear_cost(cost, bottoms)
        else:
            level = self._level_for_quadratic_cost(cost, bottoms, cost.quadratic_per_w2)
        power_w = self._power_at_depth_w(cost, level - bottoms)
        absolute_level = lowest_bottom + level
        return Filling(power_w, mixed_prices.times(1 / absolute_level))

    def _power_at_depth_w(self, cost: PowerCost, depths: Reals) -> Reals:
        surplus_per_w = self.gain_per_w * np.maximum(depths, 0.0)
        return np.minimum(cost.power_for_surplus_w(self.gain_per_w, surplus_per_w), self.cap_w)

    def _level_for_linear_cost(self, cost: PowerCost, bottoms: Reals) -> float:
        """A node then spends just its depth. So the spending is piecewise linear in the level, with
        a kink wherever a node begins to fill or reaches its cap, and sorting the kinks solves
        it."""
        kinks = np.concatenate((bottoms, bottoms + cost.linear_per_w * self.cap_w))
        slope_changes = np.concatenate((self.weights, -self.weights))
        order = kinks.argsort(kind="stable")
        kinks = kinks[order]
        slopes = np.cumsum(slope_changes[order])
        spent = np.concatenate(([0.0], np.cumsum(slopes[:-1] * (kinks[1:] - kinks[:-1]))))
        return float(np.interp(1.0, spent, kinks))

    def _level_for_quadratic_cost(self, cost: PowerCost, bottoms: Reals, quadratic: Reals) -> float:
        """The spending is nearly the square of the level, so the search is in their logarithms."""
        # If each node's power were its greatest slope times the level, this level would cost 1.
        slopes_w = self._greatest_slopes_w(cost)
        half_linear = float(self.weights @ (cost.linear_per_w * slopes_w)) / 2
        square = float(self.weights @ (quadratic * slopes_w**2))
        lowest = 1 / (half_linear + math.sqrt(half_linear**2 + square))

        def overspending(log_level: float) -> float:
            power_w = self._power_at_depth_w(cost, math.exp(log_level) - bottoms)
            return math.log(self.weights @ cost.of(power_w) + 1e-300) / 2

        log_ends = math.log(lowest), math.log(self._level_at_all_caps(cost, bottoms))
        return math.exp(safe_root_near(overspending, *log_ends, _LEVEL_TOLERANCE))

    def _level_that_delivers(self, cost: PowerCost, bottoms: Reals, payload_nats: float) -> float:
        """The data is nearly proportional to the level, so this search is in logarithms too."""
        greatest_nats = float(self.weights @ (self.gain_per_w * self._greatest_slopes_w(cost)))

        def surplus(log_level: float) -> float:
            """The search ends just under zero, so this aims just over the payload."""
            power_w = self._power_at_depth_w(cost, math.exp(log_level) - bottoms)
            return math.log(self.nats(power_w) / payload_nats + 1e-300) - 1.5 * _LEVEL_TOLERANCE

        lowest = payload_nats / greatest_nats
        log_ends = math.log(lowest), math.log(self._level_at_all_caps(cost, bottoms))
        return math.exp(safe_root_near(surplus, *log_ends, _LEVEL_TOLERANCE))

    def _greatest_slopes_w(self, cost: PowerCost) -> Reals:
        """How fast each node's power grows with its depth at first. Later it grows more slowly."""
        quadratic = 0.0 if cost.quadratic_per_w2 is None else cost.quadratic_per_w2
        slopes_w = self.gain_per_w / (cost.linear_per_w * self.gain_per_w + 2 * quadratic)
        return np.where(self.cap_w > 0, slopes_w, 0.0)

    def _level_at_all_caps(self, cost: PowerCost, bottoms: Reals) -> float:
        """A level at which every node has reached its cap."""
        depths = cost.marginal_per_w(self.cap_w) * (self.cap_w + 1 / self.gain_per_w)
        return float((bottoms + depths).max())
