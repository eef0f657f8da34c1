"""How well wardens can tell a transmission from noise, averaged over where they may be.

A warden at squared distance d2 who receives power P has detectability
ln(1 + k P / d2) / span, where k is the channel gain at 1 m over his lowest noise and span is the
logarithm of his highest noise over his lowest. Averages over a Gaussian position are integrals
over t of M(t) = E exp(-t d2), which has a closed form.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from .arrays import Reals
from .estimate import Sight
from .quantile import nearest_m

# The trapezoid rule in ln t converges like exp(-pi^2 / step).
_LOG_STEP = 0.55
# Covers the error of that rule.
_SAFETY = 1 - 1e-5
# A warden is farther than this from his mean with probability 2e-11.
_PLAUSIBLE_SIGMAS = np.array([-7.0, 7.0])[:, None, None]
# Exposure is infinite at detectability 1, so a mission budget keeps every plausible one below.
_MAX_PLAUSIBLE_DETECTABILITY = 0.9


@dataclass(frozen=True)
class Listener:
    """A warden's receiver."""

    noise_w: float
    noise_ratio: float  # the paper's rho: his noise lies within this factor of `noise_w`


class Listeners:
    """Receivers stacked in columns, like `Targets`."""

    def __init__(self, listeners: Sequence[Listener], reference_gain: float) -> None:
        self.gain_m2pw = np.array([[reference_gain * w.noise_ratio / w.noise_w] for w in listeners])
        self.span = np.array([[2 * math.log(w.noise_ratio)] for w in listeners])


@lru_cache(maxsize=64)
def _rule(first: int, last: int) -> tuple[Reals, Reals, Reals]:
    """The nodes t, their inverses, and the weights over t."""
    t = np.exp(_LOG_STEP * np.arange(first, last + 1))
    weights = np.full(len(t), _LOG_STEP)
    # Below the first node every integrand is proportional to t, a geometric series.
    weights[0] /= 1 - math.exp(-_LOG_STEP)
    return t, 1 / t, weights / t


class Transform:
    """M(t) times the quadrature weights, shaped (wardens, positions, nodes)."""

    def __init__(self, sight: Sight, signal_m2: float = 0.0) -> None:
        """`signal_m2` is the largest k P to be asked about, if that dwarfs the distances."""
        along2, across2, height2 = sight.along_m**2, sight.across_m**2, sight.height_m**2
        extent_m2 = (along2 + across2 + (height2 + 3 * sight.major_m2)).max() + signal_m2
        self.t, inverse, weights = _rule(
            math.floor(math.log(1e-3 / extent_m2) / _LOG_STEP),
            math.ceil(math.log(16 / height2.min()) / _LOG_STEP),
        )
        self.t_along = 1 / (inverse + 2 * sight.major_m2[..., None])
        self.t_across = 1 / (inverse + 2 * sight.minor_m2[..., None])
        exponent = along2[..., None] * self.t_along
        exponent += across2[..., None] * self.t_across
        exponent += height2[..., None] * self.t
        # Underflow is slow on some processors, and such terms add nothing.
        np.minimum(exponent, 200.0, out=exponent)
        self.mass = np.exp(-exponent) * (np.sqrt(self.t_along * self.t_across) * weights)
        self.inverse_square_pm2: Reals = self.mass @ self.t  # E[1 / d2]

    def mean_log(self, signal_m2: Reals) -> tuple[Reals, Reals]:
        """E ln(1 + signal / d2) and its derivative by the signal."""
        lost = self.mass * np.expm1(signal_m2[..., None] * -self.t)
        return np.abs(lost.sum(-1)), self.inverse_square_pm2 + lost @ self.t


def detectability(sight: Sight, listeners: Listeners, power_w: Reals) -> Reals:
    """The mean over each warden's position; an upper bound where he could be certain."""
    signal_m2 = listeners.gain_m2pw * power_w
    mean_log = Transform(sight, float(signal_m2.max())).mean_log(signal_m2)[0]
    result: Reals = mean_log / listeners.span
    return np.minimum(result, 1.0)


def confident_detectability(
    sight: Sight, listeners: Listeners, power_w: Reals, confidence: float
) -> Reals:
    """The detectability that each warden stays under with probability `confidence`."""
    square_m2 = nearest_m(sight, confidence)[0] ** 2 + sight.height_m**2
    result: Reals = np.log1p(listeners.gain_m2pw * power_w / square_m2) / listeners.span
    return np.minimum(result, 1.0)


class Watch:
    """The wardens' view of some positions: what may be sent there, and what it gives away."""

    def __init__(self, sight: Sight, listeners: Listeners) -> None:
        self._sight, self._listeners = sight, listeners
        self._transform = Transform(sight)

    @cached_property
    def _plausible_pw(self) -> Reals:
        """Signal-to-noise ratios per watt at each warden's nearest and farthest plausible place."""
        sight = self._sight
        centre_m = np.hypot(sight.along_m, sight.across_m)
        ends_m = np.maximum(centre_m + _PLAUSIBLE_SIGMAS * np.sqrt(sight.major_m2), 0.0)
        ratio_pw: Reals = self._listeners.gain_m2pw / (ends_m**2 + sight.height_m**2)
        return ratio_pw

    def cap_w(self, limit: float, confidence: float | None, budgeted: bool) -> Reals:
        """The greatest power at each position that keeps every warden within `limit`."""
        sight, span = self._sight, self._listeners.span
        allowed = limit * span
        if confidence is None:
            signal_m2 = self._mean_signal_m2(allowed)
        else:
            signal_m2 = np.expm1(allowed) * (
                nearest_m(sight, confidence)[0] ** 2 + sight.height_m**2
            )
        cap_w = signal_m2 / self._listeners.gain_m2pw
        if budgeted:
            ceiling = np.expm1(_MAX_PLAUSIBLE_DETECTABILITY * span)
            cap_w = np.minimum(cap_w, ceiling / self._plausible_pw[0])
        least_w: Reals = cap_w.min(0) * _SAFETY
        return least_w

    def _mean_signal_m2(self, allowed: Reals) -> Reals:
        transform = self._transform
        # Jensen's inequality gives a start below the root, and Newton's steps on a concave
        # function stay below it, so every iterate is safe.
        signal_m2: Reals = np.expm1(allowed) / transform.inverse_square_pm2
        if allowed.max() > 0.5:
            transform = Transform(self._sight, 30 * float(signal_m2.max()))
        for _ in range(30):
            value, slope = transform.mean_log(signal_m2)
            step_m2 = (allowed - value) / slope
            signal_m2 = signal_m2 + step_m2
            if (step_m2 < 3e-3 * signal_m2).all():
                break
        return signal_m2

    def exposure_pw(self, power_w: Reals | float) -> Reals:
        """Per watt, a bound on E[-ln(1 - detectability)] summed over the wardens.

        Exposures add up over slots: by Jensen's inequality 1 - exp(-sum) bounds the whole-mission
        detectability, however the wardens' positions are related from slot to slot.
        """
        span = self._listeners.span
        # -ln(1 - ln(1 + x) / span) / x falls and then rises, so its greatest value over the
        # plausible signal-to-noise ratios x is at one of their ends.
        ratio = self._plausible_pw * power_w + 1e-30
        known = np.minimum(np.log1p(ratio) / span, 1 - 1e-15)
        slope = (np.log1p(-known) / -ratio).max(0)
        mean_ratio_pw = self._listeners.gain_m2pw * self._transform.inverse_square_pm2
        total: Reals = (slope * mean_ratio_pw).sum(0) / _SAFETY
        return total
