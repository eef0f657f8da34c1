"""The smooth rate field that the SCA climbs, with power and rate eliminated.

It differs a little from the exact model: a warden's cap comes from his mean received power and
Bob's quantile from a closed form. The optimum is flat, so that costs next to nothing, and the
powers and rates of a finished plan are exact (`allocation.powered_plan`).
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, ndtri

from ..model.arrays import Points, Reals
from ..model.detection import Transform
from ..model.quantile import nearest_m
from .allocation import Allocation, Market
from .problem import Problem

# The cap fades to silence over this much of ln(power) around the radio's floor.
_FLOOR_WIDTH = 0.025
# A warden known to this share of the height is a point here: his cap is off by under 1%.
_POINT_SHARE = 0.07
# The QP sees the caps that come within this factor of the lowest, in one of a few counts so that
# its shape seldom changes.
_RIVAL_FACTOR = 1.15
_CAP_COUNTS = (3, 5, 9)
_TWO, _ZERO = np.array(2.0), np.array(0.0)


class Slopes(NamedTuple):
    """A gradient and a Hessian. The Hessian maps v to mean * v + skew * conj(v), so its
    eigenvalues are mean +- |skew|, and g g^T has mean |g|^2 / 2 and skew g^2 / 2."""

    gradient: Points
    mean: Reals
    skew: Points


class Model(NamedTuple):
    """A slot's worth near each node: the least of the lowest cap's branch and its rivals'."""

    slopes: Slopes
    rival_gap: Reals  # (caps, nodes): how much more each branch is worth than the lowest
    rival_gradient: Points  # of that gap


class Field:
    """The field at some positions, in nats. Derivatives are worked out only when asked for."""

    def __init__(self, problem: Problem, xy_m: Points, ahead_s: Reals) -> None:
        self._problem = problem
        scenario = problem.scenario
        altitude_m, listeners = scenario.mission.altitude_m, scenario.listeners
        self._see_bob(xy_m, ahead_s)
        self._wardens = problem.wardens.seen_from(xy_m, altitude_m, ahead_s)
        confidence = scenario.covertness.confidence
        self._exposures_pw: Reals | None = None
        self._transform: Transform | None = None
        if confidence is None or problem.is_budgeted:
            along, across, major, _, height_m = self._wardens
            if (major <= (_POINT_SHARE * height_m) ** 2).all():
                self._mean_square_m2 = along**2 + across**2 + height_m**2
            else:
                self._transform = Transform(self._wardens)
                self._mean_square_m2 = 1 / self._transform.inverse_square_pm2
            self._square_m2 = self._mean_square_m2
            if problem.is_budgeted:
                self._exposures_pw = listeners.gain_m2pw / listeners.span / self._square_m2
        if confidence is not None:
            self._nearest = nearest_m(self._wardens, confidence)
            self._square_m2 = self._nearest[0] ** 2 + self._wardens.height_m**2
        ratio = np.expm1(scenario.covertness.max_slot_detectability * listeners.span)
        self._caps_w = ratio / listeners.gain_m2pw * self._square_m2
        if floor_w := scenario.radio.floor_w:
            # It is the gate's cap that has to clear the floor, and that is a little lower.
            (across_m, down_m), height_m = problem.gate_margins_m, self._wardens.height_m
            ground_m = np.hypot(self._wardens.along_m, self._wardens.across_m)
            near_m2 = (
                np.maximum(ground_m - across_m, 0) ** 2 + np.maximum(height_m - down_m, 0.01) ** 2
            )
            gated_w = self._caps_w * near_m2 / (ground_m**2 + height_m**2)
            self._audible = expit(np.log(gated_w / floor_w) / _FLOOR_WIDTH)
            self._caps_w = self._caps_w * self._audible
        self._cap_w = np.minimum(self._caps_w.min(0), scenario.radio.peak_w)
        self._exposure_pw = None if self._exposures_pw is None else self._exposures_pw.sum(0)

    def _see_bob(self, xy_m: Points, ahead_s: Reals) -> None:
        """His squared distance's quantile is taken as a constant plus z standard deviations."""
        scenario = self._problem.scenario
        sight = self._problem.bob.seen_from(xy_m, scenario.mission.altitude_m, ahead_s)
        along, across, major, minor, height_m = (column[0] for column in sight)
        self._z = z = -float(ndtri(scenario.max_outage))
        self._bob_m, self._bob_variances = along + 1j * across, (major, minor)
        core_m4 = (major**2 + minor**2) / 3 + 1e-12
        self._spread_m2 = np.sqrt(major * along**2 + minor * across**2 + core_m4)
        # Exact above Bob for a round and for a singular covariance.
        singular = float(ndtri(scenario.max_outage / 2)) ** 2
        above_m2 = singular * (major - minor) - 2 * math.log(scenario.max_outage) * minor
        rest_m2 = height_m**2 + above_m2 - 2 * z * np.sqrt(core_m4)
        self._bob_m2 = along**2 + across**2 + 2 * z * self._spread_m2 + rest_m2
        self.gain_pw: Reals = scenario.bob_gain_m2pw / self._bob_m2

    def allocate(self, weights: Reals) -> Allocation:
        problem = self._problem
        return Market(
            weights,
            self.gain_pw,
            self._cap_w,
            problem.power_budget_w,
            self._exposure_pw,
            problem.exposure_budget,
        ).fill()

    def worth(self, prices: Allocation) -> Reals:
        """A slot's rate at each position, less the price of the budgets that it uses."""
        return self._branch(self._cap_w, prices)[0]

    def _branch(self, cap_w: Reals, prices: Allocation) -> tuple[Reals, Reals, Reals, Reals]:
        """The worth under one cap, and its derivatives by ln(gain) and ln(cap), and the power."""
        if not (prices.energy_price_pw or prices.exposure_price):
            ratio = self.gain_pw * cap_w
            by_gain = ratio / (1 + ratio)
            return np.log1p(ratio), by_gain, by_gain, cap_w
        exposure_pw = 0.0 if self._exposure_pw is None else self._exposure_pw
        price_pw = prices.energy_price_pw + prices.exposure_price * exposure_pw
        power_w = np.minimum(np.maximum(1 / price_pw - 1 / self.gain_pw, 0.0), cap_w)
        ratio, paid = self.gain_pw * power_w, price_pw * power_w
        by_gain = ratio / (1 + ratio)
        return np.log1p(ratio) - paid, by_gain, by_gain - paid, power_w

    def model(self, prices: Allocation) -> Model:
        peak_w, caps_w, caps = self._problem.scenario.radio.peak_w, self._caps_w, self._log_caps()
        if caps_w.min(0).max() > peak_w / 2:
            caps_w = np.vstack((caps_w, np.full_like(self._cap_w, peak_w)))
            caps = Slopes(*(np.vstack((part, 0 * part[:1])) for part in caps))
        if len(caps_w) > 1:
            close = (caps_w < _RIVAL_FACTOR * caps_w.min(0)).sum(0).max()
            count = next((count for count in _CAP_COUNTS if count >= close), _CAP_COUNTS[-1])
            lowest = caps_w.argsort(0)[:count], np.arange(caps_w.shape[1])
            caps_w, caps = caps_w[lowest], Slopes(*(part[lowest] for part in caps))
        worth, by_gain, by_cap, power_w = self._branch(caps_w, prices)
        gain = self._log_gain()
        gradient = by_gain * gain.gradient + by_cap * caps.gradient
        mean = by_gain[0] * gain.mean + by_cap[0] * caps.mean[0]
        skew = by_gain[0] * gain.skew + by_cap[0] * caps.skew[0]
        if prices.exposure_price and self._exposures_pw is not None:
            heard, cost_pw = self._log_mean_square, prices.exposure_price * self._exposures_pw
            gradient = gradient + power_w * (cost_pw * heard.gradient).sum(0)
            mean = mean + power_w[0] * (cost_pw * heard.mean).sum(0)
            skew = skew + power_w[0] * (cost_pw * heard.skew).sum(0)
        # The rate is convex in ln(signal-to-noise ratio).
        bend = (1 - by_gain[0]) / (2 * by_gain[0] + 1e-30)
        mean, skew = mean + bend * np.abs(gradient[0]) ** 2, skew + bend * gradient[0] ** 2
        slopes = Slopes(gradient[0], mean, skew)
        if len(caps_w) == 1:
            return Model(slopes, worth[:0], gradient[:0])
        # In the wardens' order, so that a multiplier keeps its row when two caps change places.
        rows = lowest[0].argsort(0), lowest[1]
        return Model(slopes, (worth - worth[0])[rows], (gradient - gradient[0])[rows])

    def _log_gain(self) -> Slopes:
        major, minor = self._bob_variances
        pull = (major * self._bob_m.real + 1j * minor * self._bob_m.imag) / self._spread_m2
        bend = self._z / self._spread_m2
        square = Slopes(
            2 * (self._bob_m + self._z * pull),
            2 + bend * (major + minor - np.abs(pull) ** 2),
            bend * (major - minor - pull**2),
        )
        return _log_slopes(square, self._bob_m2, self._problem.bob.axis[0], sign=-1)

    @cached_property
    def _log_mean_square(self) -> Slopes:
        """Slopes of -ln E[1 / d2] for each warden."""
        transform, along, across = self._transform, self._wardens.along_m, self._wardens.across_m
        if transform is None:
            offset_m = along + 1j * across
            square = Slopes(2 * offset_m, _TWO, _ZERO)
            return _log_slopes(square, self._mean_square_m2, self._problem.wardens.axis, 1)
        a, b = transform.t_along, transform.t_across
        kernels = (np.array((a, b, a * a, b * b, a * b)) * transform.t).transpose(1, 2, 3, 0)
        if kernels.shape[1] == 1:
            sums = transform.mass @ kernels[:, 0]
        else:
            sums = (transform.mass[:, :, None] @ kernels)[:, :, 0]
        by_a, by_b, by_aa, by_bb, by_ab = sums.transpose(2, 0, 1)
        xx, yy = 2 * along**2 * by_aa - by_a, 2 * across**2 * by_bb - by_b
        gradient = -2 * along * by_a - 2j * across * by_b
        inverse = Slopes(gradient, xx + yy, xx - yy + 4j * along * across * by_ab)
        return _log_slopes(inverse, transform.inverse_square_pm2, self._problem.wardens.axis, -1)

    def _log_caps(self) -> Slopes:
        scenario = self._problem.scenario
        if scenario.covertness.confidence is None:
            caps = self._log_mean_square
        else:
            radius_m, direction = self._nearest
            square = Slopes(2 * radius_m * direction, 2 * np.abs(direction) ** 2, 0 * direction)
            caps = _log_slopes(square, self._square_m2, self._problem.wardens.axis, sign=1)
        if not scenario.radio.floor_w:
            return caps
        steeper = 1 + (1 - self._audible) / _FLOOR_WIDTH
        bend = self._audible * (1 - self._audible) / (2 * _FLOOR_WIDTH**2)
        return Slopes(
            steeper * caps.gradient,
            steeper * caps.mean - bend * np.abs(caps.gradient) ** 2,
            steeper * caps.skew - bend * caps.gradient**2,
        )


def _log_slopes(of: Slopes, value: Reals, axis: Points, sign: int) -> Slopes:
    """Slopes of sign * ln(value), turned from a target's axes into the frame."""
    gradient = of.gradient / value
    return Slopes(
        gradient * (sign * axis),
        sign * (of.mean / value - np.abs(gradient) ** 2 / 2),
        (of.skew / value - gradient**2 / 2) * (sign * axis**2),
    )
