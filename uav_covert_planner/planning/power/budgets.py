"""The two budgets that all slots share, energy and exposure, and how they are balanced.

An allocation gives each budget a price, which is its Lagrange multiplier, and lets every slot buy
the power that pays at those prices. Finding two prices is done as two searches for one number:

1. A weight from 0 to 1 sets the ratio of the multipliers. It mixes the two budgets into a single
   one: (1 - weight) * the share of the energy + weight * the share of the exposure <= 1.
2. The allocation spends that single budget, which sets the size of the multipliers.

`balanced` searches for the weight at which both true budgets hold.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np

from ...model.arrays import Reals
from ...model.exposure import NO_EXPOSURE, ORDERS, ExposureBudget
from ...model.roots import safe_root

_IS_LINEAR = ORDERS == 1
# A tangent has settled once it turns by less than this share. What is lost goes with its square.
_SETTLED_SHARE = 3e-3

Allocation = TypeVar("Allocation")


class PowerCost(NamedTuple):
    """What power costs at each node, in nats: linear_per_w * P + quadratic_per_w2 * P^2.

    The quadratic part is for calibrated wardens, whose exposure grows with the square of the power.
    """

    linear_per_w: Reals
    quadratic_per_w2: Reals | None

    def of(self, power_w: Reals) -> Reals:
        extra_per_w = 0.0 if self.quadratic_per_w2 is None else self.quadratic_per_w2 * power_w
        cost: Reals = (self.linear_per_w + extra_per_w) * power_w
        return cost

    def marginal_per_w(self, power_w: Reals) -> Reals:
        extra_per_w = 0.0 if self.quadratic_per_w2 is None else 2 * self.quadratic_per_w2 * power_w
        return self.linear_per_w + extra_per_w

    def times(self, factor: float) -> "PowerCost":
        quadratic = None if self.quadratic_per_w2 is None else factor * self.quadratic_per_w2
        return PowerCost(factor * self.linear_per_w, quadratic)

    def best_power_w(self, gain_per_w: Reals, cap_w: Reals) -> Reals:
        """The power up to the cap that maximises ln(1 + gain_per_w * P) less its cost."""
        surplus_per_w = np.maximum(gain_per_w - self.linear_per_w, 0.0)
        return np.minimum(self.power_for_surplus_w(gain_per_w, surplus_per_w), cap_w)

    def power_for_surplus_w(self, gain_per_w: Reals, surplus_per_w: Reals) -> Reals:
        """Solves (1 + gain_per_w * P) * marginal cost of P = linear_per_w + surplus_per_w for P.

        That is where a watt more gains just what it costs, if the surplus is what the first watt
        gains beyond its cost. The quadratic's root is written so that no digits cancel.
        """
        divisor = self.linear_per_w * gain_per_w
        if self.quadratic_per_w2 is not None:
            half = divisor / 2 + self.quadratic_per_w2
            divisor = half + np.sqrt(
                half**2 + 2 * self.quadratic_per_w2 * gain_per_w * surplus_per_w
            )
        power_w: Reals = surplus_per_w / divisor
        return power_w


class Prices(NamedTuple):
    """The budgets' Lagrange multipliers."""

    energy_per_w: float = 0.0  # nats per watt
    exposure: Reals = NO_EXPOSURE  # nats per unit, for each kind of detector

    @property
    def are_zero(self) -> bool:
        return not (self.energy_per_w or np.count_nonzero(self.exposure))

    def times(self, factor: float) -> "Prices":
        return Prices(factor * self.energy_per_w, factor * self.exposure)

    def power_cost(self, exposure_cost: Reals | None) -> PowerCost:
        """`exposure_cost` is as `Detection.exposure_cost` gives it, or None if exposure is free."""
        if exposure_cost is None:
            return PowerCost(np.array(self.energy_per_w), None)
        linear_prices = np.where(_IS_LINEAR, self.exposure, 0.0)
        quadratic_prices = self.exposure - linear_prices
        linear_per_w = self.energy_per_w + linear_prices @ exposure_cost
        if not quadratic_prices.any():
            return PowerCost(linear_per_w, None)
        return PowerCost(linear_per_w, quadratic_prices @ exposure_cost)


class Budgets(NamedTuple):
    """What the remaining slots may spend between them."""

    power_w: float  # what their powers may add up to, which is the energy over a slot's length
    exposure: ExposureBudget | None = None  # None if exposure is free

    @property
    def is_used_up(self) -> bool:
        return self.power_w <= 0 or (self.exposure is not None and self.exposure.is_used_up)

    def hold(self, total_w: float, exposure: Reals) -> bool:
        return bool(total_w <= self.power_w) and self.allow_exposure(exposure)

    def allow_exposure(self, exposure: Reals) -> bool:
        return self.exposure is None or self.exposure.holds(exposure)

    def mixed_prices(self, weight: float, shares: Reals) -> Prices:
        """The prices at which the mixed budget costs 1. `shares` is a tangent to the exposure
        budget, as `ExposureBudget.shares` gives it."""
        return Prices((1 - weight) / self.power_w, weight * shares)

    def imbalance(self, total_w: float, exposure_share: float) -> float:
        """Positive if a greater share of the energy is spent than of the exposure budget."""
        return math.log((total_w / self.power_w + 1e-300) / (exposure_share + 1e-300))


def balanced(
    allocate: Callable[[float], Allocation],
    energy_excess: Callable[[Allocation], float],
    tolerance: float,
    max_steps: int = 80,
) -> Allocation:
    """The allocation for the greatest weight of exposure at which the energy still suffices.

    The more the exposure weighs, the less the energy does, so `energy_excess` rises with the
    weight. If it is never positive, only the exposure binds. If it always is, only the energy does.
    """
    allocate = cache(allocate)
    weight = safe_root(lambda each: energy_excess(allocate(each)), 0.0, 1.0, tolerance, max_steps)
    return allocate(weight)


def on_own_tangent(
    allocate: Callable[[Reals], Allocation],
    tangent_of: Callable[[Allocation], Reals],
    tangent: Reals,
    max_moves: int,
) -> Allocation:
    """Allocates under a tangent to the exposure budget, and moves that to where the result lies.

    With one kind of detector the budget is linear in the exposure, and any tangent is exact. With
    two it is curved, and a tangent gives a little away except where it touches.
    """
    is_used = tangent > 0
    for _ in range(max_moves if np.count_nonzero(is_used) > 1 else 0):
        allocation = allocate(tangent)
        moved = tangent_of(allocation)
        ratios = moved[is_used] / tangent[is_used]
        if np.ptp(ratios) <= _SETTLED_SHARE * ratios.max():
            return allocation
        tangent = moved
        is_used = tangent > 0
    return allocate(tangent)
