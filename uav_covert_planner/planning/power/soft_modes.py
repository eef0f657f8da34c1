"""A modem's staircase, softened so that it can shape a path.

Each stair is an upgrade from the mode below. It is open to a slot whose cap carries its mode, and
is taken if it pays at the budgets' prices. Both are made gradual: docs/method.md has the formulas.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ...model.arrays import Reals
from ...model.exposure import NO_EXPOSURE, ORDERS, ExposureBudget
from ...model.rates import Modem
from ...model.roots import root_between
from .water_filling import PowerCost, Prices

# A stair opens over this much of ln(signal). A share of it opens far more slowly, so that the field
# has a slope even where no mode can be sent.
_WIDTH, _SLOW_SHARE = 0.2, 0.03
# A stair that does not pay is taken by a share that falls with this power of its cost.
_SHARPNESS = 3.0
# Of ln(gain), for a second derivative.
_STEP = 0.05


class SlotUse(NamedTuple):
    """The best use of a slot under one cap."""

    utility: Reals
    by_gain: Reals  # the utility's derivative by ln(gain)
    by_cap: Reals  # and by ln(cap)
    sent: tuple[Reals, Reals]  # the power and its square, or their means over the modes


class SoftModes:
    def __init__(self, modem: Modem, floor_w: float, snr_per_w: Reals, cap_w: Reals) -> None:
        """`cap_w` may have leading axes. The modes lie along a last one."""
        # No gain is of use beyond that at which the radio's floor carries the fastest mode.
        surplus = (snr_per_w * (floor_w / modem.mode_snr[-1])) ** 4
        gain_per_w = (snr_per_w / (1 + surplus) ** 0.25)[:, None] + 1e-100
        self._felt = 1 / (1 + surplus) + _SLOW_SHARE * surplus / (1 + surplus)
        self._nats = np.diff(modem.mode_bps_hz, prepend=0.0) * math.log(2)
        # The wardens hear a mode the better, the longer its preamble. No stair is harder to reach
        # than a faster one, since that could be sent in its place.
        heard_snr = modem.mode_snr * modem.preamble_gain / modem.least_preamble_gain
        heard_snr = np.minimum.accumulate(heard_snr[::-1])[::-1]
        self._sent = [
            _stairs(modem, modem.mode_snr) / gain_per_w,
            _stairs(modem, heard_snr**2) / gain_per_w**2,
        ]
        margin = np.log(gain_per_w * cap_w[..., None] / heard_snr + 1e-300)
        quick, slow = expit(margin / _WIDTH), expit(margin)
        self._open = (1 - _SLOW_SHARE) * quick + _SLOW_SHARE * slow
        self._opening = (1 - _SLOW_SHARE) * quick * (1 - quick) / _WIDTH
        self._opening += _SLOW_SHARE * slow * (1 - slow)

    def use(self, cost: PowerCost) -> SlotUse:
        linear = np.asarray(cost.linear_per_w)[..., None] * self._sent[0]
        squared = cost.quadratic_per_w2
        squared = 0 * linear if squared is None else squared[:, None] * self._sent[1]
        dearness = np.maximum((linear + squared) / self._nats, 1e-30)
        soft = np.log1p(dearness**-_SHARPNESS)
        worth = self._nats * dearness * np.expm1(soft / _SHARPNESS)
        taken = self._open * -np.expm1((1 / _SHARPNESS - 1) * soft)
        by_cap = (self._opening * worth).sum(-1)
        by_gain = self._felt * (by_cap + (taken * (linear + 2 * squared)).sum(-1))
        sent = (taken * self._sent[0]).sum(-1), (taken * self._sent[1]).sum(-1)
        return SlotUse((self._open * worth).sum(-1), by_gain, by_cap, sent)

    def priced(
        self,
        weights: Reals,
        power_budget_w: float,
        exposure_cost: Reals | None,
        budget: ExposureBudget | None,
    ) -> tuple[Prices, float]:
        """The budgets' prices, and what the path is worth at them, in nats."""

        def spent(prices: Prices) -> tuple[float, float, Reals]:
            utility, _, _, sent = self.use(prices.power_cost(exposure_cost))
            exposure = NO_EXPOSURE
            if exposure_cost is not None:
                exposure = (exposure_cost * np.array(sent)[ORDERS - 1]) @ weights
            return float(weights @ utility), float(weights @ sent[0]) / power_budget_w, exposure

        if power_budget_w <= 0 or (budget is not None and budget.is_used_up):
            return Prices(1e30), 0.0
        most_nats, energy, exposure = spent(Prices())
        is_exposed = budget is not None and not budget.holds(exposure)
        if energy <= 1 and not is_exposed:
            return Prices(), most_nats

        def balanced(shares: Reals) -> tuple[Prices, float, Reals]:
            @cache
            def at(blend: float) -> tuple[Prices, float, float, Reals]:
                def prices(log_price: float) -> Prices:
                    price = math.exp(log_price)
                    return Prices(price * (1 - blend) / power_budget_w, price * blend * shares)

                def excess(log_price: float) -> float:
                    _, energy, exposure = spent(prices(log_price))
                    return math.log((1 - blend) * energy + blend * shares @ exposure + 1e-300)

                # A budget is worth no more than all the data.
                high = low = math.log(most_nats)
                while excess(low := low - 4) < 0 and low > high - 100:
                    pass
                log_price = root_between(excess, low, high, 1e-7) if excess(low) > 0 else low
                nats, energy, exposure = spent(prices(log_price))
                return prices(log_price), nats + math.exp(log_price), energy, exposure

            def imbalance(blend: float) -> float:
                _, _, energy, exposure = at(blend)
                return math.log((energy + 1e-300) / (shares @ exposure + 1e-300))

            blend = float(is_exposed)
            if is_exposed and energy > 1 and imbalance(1.0) > 0:
                blend = 0.0 if imbalance(0.0) >= 0 else root_between(imbalance, 0.0, 1.0, 1e-5)
            found, nats, _, exposure = at(blend)
            return found, nats, exposure

        if budget is None or not is_exposed:
            return balanced(NO_EXPOSURE)[:2]
        if np.count_nonzero(exposure) > 1:  # the tangent to the budget is moved once
            exposure = balanced(budget.shares(exposure))[2]
        return balanced(budget.shares(exposure))[:2]


def bend(modem: Modem, floor_w: float, snr_per_w: Reals, cap_w: Reals, cost: PowerCost) -> Reals:
    """Half the utility's second derivative by ln(gain), over the square of its first."""
    lower, upper = (
        SoftModes(modem, floor_w, snr_per_w * math.exp(step), cap_w).use(cost).by_gain
        for step in (-_STEP, _STEP)
    )
    mean = (lower + upper) / 2 + 1e-300
    half: Reals = (upper - lower) / mean / (4 * _STEP) / np.maximum(mean, 1e-100)
    return half


def _stairs(modem: Modem, whole: Reals) -> Reals:
    """What each stair adds to a cost of the modes. None is cheaper for its rate than its mode."""
    rate = modem.mode_bps_hz
    added: Reals = np.maximum(np.diff(whole, prepend=0.0), whole * np.diff(rate, prepend=0) / rate)
    return added
