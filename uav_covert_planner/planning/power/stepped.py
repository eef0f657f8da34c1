"""The best powers for a radio that has a floor, or whose power is set in steps.

Rounding the water-filling's powers down would leave budget unspent, and all of it where they lie
under the floor. So each node instead picks the power that pays best at a common price, and that
price is lowered for as long as the budgets hold.
"""

import math
from bisect import bisect_left
from dataclasses import replace

import numpy as np

from ...model.arrays import Reals
from ...model.radio import Radio
from ...model.roots import bisected
from .budgets import PowerCost
from .water_filling import WaterFilling

# The price is searched for this far to each side of the water-filling's, in its logarithm.
_LOG_PRICE_RANGE = 12.0
_HALVINGS = 22


def sendable_powers_w(filling: WaterFilling, radio: Radio, payload_nats: float = math.inf) -> Reals:
    """Powers that the radio can send. With a payload they are the least that deliver it, if the
    budgets allow."""
    if radio.is_ideal:
        return filling.least_exposure(payload_nats).power_w
    filling = replace(filling, cap_w=radio.round_down(filling.cap_w))
    power_w, prices = filling.least_exposure(payload_nats)
    if prices.are_zero or not power_w.any():  # every node is at its cap, or is silent
        return power_w
    cost = prices.power_cost(filling.exposure_cost)

    def powers_at(log_price: float) -> Reals:
        return _best_steps_w(filling, radio, cost.times(math.exp(log_price)))

    def may_be_more(power_w: Reals) -> bool:
        return filling.fits(power_w) and filling.nats(power_w) < payload_nats

    dear, cheap = bisected(
        lambda log_price: may_be_more(powers_at(log_price)),
        safe=_LOG_PRICE_RANGE,
        unsafe=-_LOG_PRICE_RANGE,
        halvings=_HALVINGS,
    )
    lower_w = powers_at(dear)
    higher_w = powers_at(cheap)
    # Nodes that hover at one spot all step up at the same price, so they are raised one by one.
    tied = np.flatnonzero(higher_w > lower_w)

    def with_raised(count: int) -> Reals:
        power_w = lower_w.copy()
        power_w[tied[:count]] = higher_w[tied[:count]]
        return power_w

    counts = range(len(tied) + 1)
    count = bisect_left(counts, True, key=lambda each: not may_be_more(with_raised(each)))
    # That count either completes the payload, or is the first to break a budget.
    return with_raised(count if filling.fits(with_raised(count)) else max(count - 1, 0))


def _best_steps_w(filling: WaterFilling, radio: Radio, cost: PowerCost) -> Reals:
    """For each node, the best of silence and the two steps around its ideal power."""
    below_w = radio.round_down(cost.best_power_w(filling.gain_per_w, filling.cap_w))
    above_w = np.minimum(radio.next_step_w(below_w), filling.cap_w)
    options_w = np.array([np.zeros_like(below_w), below_w, above_w])
    utility = filling.rate.nats(filling.snr_per_w * options_w) - cost.of(options_w)
    chosen_w: Reals = options_w[utility.argmax(0), np.arange(len(below_w))]
    return chosen_w
