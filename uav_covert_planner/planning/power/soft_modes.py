"""A modem's rate, softened so that it can shape a path.

The true rate is a staircase in the signal, and has no slope to climb. Think of each stair as an
upgrade from the mode below. A slot takes an upgrade if two things are true: its cap *allows* the
mode, and the upgrade *pays* at the budgets' prices. Here both answers are shares from 0 to 1 that
change smoothly, so the utility has a slope everywhere.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...model.arrays import Reals
from ...model.exposure import NO_EXPOSURE, ORDERS
from ...model.rates import Modem
from ...model.roots import safe_root
from .budgets import Budgets, PowerCost, Prices, balanced, on_own_tangent

# A mode goes from forbidden to allowed over this much of ln(signal).
_WIDTH = 0.2
# This share of it does so far more slowly, so that there is a slope even where nothing can be sent.
_SLOW_SHARE = 0.03
# An upgrade that does not pay is taken by a share that falls with this power of its cost per bit.
_SHARPNESS = 3.0
# The step in ln(gain) for a second derivative.
_LOG_GAIN_STEP = 0.05
# The search for a price steps down by this much of its logarithm, at most so many times.
_LOG_PRICE_STRIDE = 4.0
_MAX_STRIDES = 25
_PRICE_TOLERANCE = 2e-7
_BALANCE_TOLERANCE = 2e-5


class SlotUse(NamedTuple):
    """The best use of a slot under one cap."""

    utility: Reals
    by_gain: Reals  # the utility's derivative by ln(gain)
    by_cap: Reals  # and by ln(cap)
    sent: tuple[Reals, Reals]  # the power and its square, or their means over the modes


class Worth(NamedTuple):
    """What a path is worth, and the budgets' prices on it."""

    prices: Prices
    nats: float


class SoftModes:
    """The softened stairs at some nodes. Its arrays have the modes along a last axis."""

    def __init__(self, modem: Modem, floor_w: float, snr_per_w: Reals, cap_w: Reals) -> None:
        """`cap_w` may have leading axes."""
        # No gain is of use beyond that at which the radio's floor carries the fastest mode. So the
        # gain is passed through a soft minimum, whose slope in logarithms is `_gain_slope`.
        surplus = (snr_per_w * (floor_w / modem.mode_snr[-1])) ** 4
        gain_per_w = (snr_per_w / (1 + surplus) ** 0.25)[:, None] + 1e-100
        self._gain_slope = (1 + _SLOW_SHARE * surplus) / (1 + surplus)

        # The wardens hear a mode the better, the longer its preamble is. But no stair is harder to
        # reach than a faster one, since that could be sent in its place.
        heard_snr = modem.mode_snr * modem.preamble_gain / modem.least_preamble_gain
        heard_snr = np.minimum.accumulate(heard_snr[::-1])[::-1]
        # What each upgrade adds.
        self._nats = np.diff(modem.mode_bps_hz, prepend=0.0) * math.log(2)
        self._power_w = _increments(modem, modem.mode_snr) / gain_per_w
        self._square_w2 = _increments(modem, heard_snr**2) / gain_per_w**2

        log_margin = np.log(gain_per_w * cap_w[..., None] / heard_snr + 1e-300)
        quick = expit(log_margin / _WIDTH)
        slow = expit(log_margin)
        self._allowed = (1 - _SLOW_SHARE) * quick + _SLOW_SHARE * slow
        self._allowed_slope = (1 - _SLOW_SHARE) * quick * (1 - quick) / _WIDTH
        self._allowed_slope += _SLOW_SHARE * slow * (1 - slow)

    def use(self, cost: PowerCost) -> SlotUse:
        """An upgrade's profit is a soft form of max(nats - cost, 0): with s the sharpness, it is
        (nats^s + cost^s)^(1/s) - cost. Its slope in the cost is the share that is taken."""
        linear_cost = np.asarray(cost.linear_per_w)[..., None] * self._power_w
        quadratic_cost: Reals | float = 0.0
        if cost.quadratic_per_w2 is not None:
            quadratic_cost = cost.quadratic_per_w2[:, None] * self._square_w2
        cost_per_nat = np.maximum((linear_cost + quadratic_cost) / self._nats, 1e-30)
        log_term = np.log1p(cost_per_nat**-_SHARPNESS)
        profit = self._nats * cost_per_nat * np.expm1(log_term / _SHARPNESS)
        taken = self._allowed * -np.expm1((1 / _SHARPNESS - 1) * log_term)

        # More gain allows more modes, as a higher cap does, and also makes each one cheaper.
        by_cap = (self._allowed_slope * profit).sum(-1)
        by_saving = (taken * (linear_cost + 2 * quadratic_cost)).sum(-1)
        return SlotUse(
            utility=(self._allowed * profit).sum(-1),
            by_gain=self._gain_slope * (by_cap + by_saving),
            by_cap=by_cap,
            sent=((taken * self._power_w).sum(-1), (taken * self._square_w2).sum(-1)),
        )


class _Spending(NamedTuple):
    """What a whole path gains and uses at some prices."""

    prices: Prices
    nats: float  # less what it pays
    total_w: float
    exposure: Reals


class SoftAllocation(NamedTuple):
    """The counterpart of the water-filling for softened modes."""

    modes: SoftModes
    weights: Reals
    budgets: Budgets
    exposure_cost: Reals | None

    def worth(self) -> Worth:
        if self.budgets.is_used_up:
            return Worth(Prices(1e30), 0.0)
        free = self._spending(Prices())
        budget = self.budgets.exposure
        if budget is not None and not budget.holds(free.exposure):
            found = on_own_tangent(
                lambda shares: self._spend_both(shares, free.nats),
                lambda spending: budget.shares(spending.exposure),
                budget.shares(free.exposure),
                max_moves=1,
            )
        elif free.total_w > self.budgets.power_w:
            found = self._spend(self.budgets.mixed_prices(0.0, NO_EXPOSURE), free.nats)
        else:
            found = free
        return Worth(found.prices, found.nats)

    def _spending(self, prices: Prices) -> _Spending:
        use = self.modes.use(prices.power_cost(self.exposure_cost))
        exposure = NO_EXPOSURE
        if self.exposure_cost is not None:
            exposure = (self.exposure_cost * np.array(use.sent)[ORDERS - 1]) @ self.weights
        nats = float(self.weights @ use.utility)
        return _Spending(prices, nats, float(self.weights @ use.sent[0]), exposure)

    def _spend_both(self, shares: Reals, most_nats: float) -> _Spending:
        return balanced(
            lambda weight: self._spend(self.budgets.mixed_prices(weight, shares), most_nats),
            lambda found: self.budgets.imbalance(found.total_w, float(shares @ found.exposure)),
            _BALANCE_TOLERANCE,
        )

    def _spend(self, mixed_prices: Prices, most_nats: float) -> _Spending:
        """Finds the price of the mixed budget at which the path spends just that."""

        @cache
        def spending_at(log_price: float) -> _Spending:
            return self._spending(mixed_prices.times(math.exp(log_price)))

        def overspending(log_price: float) -> float:
            found = spending_at(log_price)
            energy_share = mixed_prices.energy_per_w * found.total_w
            return math.log(energy_share + mixed_prices.exposure @ found.exposure + 1e-300)

        # A budget is worth no more than all the data.
        dear = math.log(most_nats)
        cheap = dear - _LOG_PRICE_STRIDE
        for _ in range(_MAX_STRIDES):
            if overspending(cheap) >= 0:
                break
            cheap -= _LOG_PRICE_STRIDE
        log_price = safe_root(overspending, dear, cheap, _PRICE_TOLERANCE)
        found = spending_at(log_price)
        # What was paid for the budget is added back, which leaves the data.
        return found._replace(nats=found.nats + math.exp(log_price))


def soft_curvature(
    modem: Modem, floor_w: float, snr_per_w: Reals, cap_w: Reals, cost: PowerCost
) -> Reals:
    """Half the utility's second derivative by ln(gain), divided by the square of its first."""
    lower, upper = (
        SoftModes(modem, floor_w, snr_per_w * math.exp(step), cap_w).use(cost).by_gain
        for step in (-_LOG_GAIN_STEP, _LOG_GAIN_STEP)
    )
    slope = (lower + upper) / 2 + 1e-300
    curvature: Reals = (upper - lower) / slope / (4 * _LOG_GAIN_STEP) / np.maximum(slope, 1e-100)
    return curvature


def _increments(modem: Modem, mode_costs: Reals) -> Reals:
    """What each upgrade adds to a cost of the modes. None is cheaper per bit than its own mode."""
    rate = modem.mode_bps_hz
    pro_rata = mode_costs * np.diff(rate, prepend=0) / rate
    increments: Reals = np.maximum(np.diff(mode_costs, prepend=0.0), pro_rata)
    return increments
