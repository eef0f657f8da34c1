"""One battery's charge and drain, with their doubt, from its readings in flight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..model.arrays import Reals
from .clock import PERIOD_S

# Autopilots report whole percent. Some gauges have steps of at least the second size.
FINE_STEP = 0.01
_COARSE_STEP = 0.025
# A level that has stood for this long may be that of a gauge with one of these steps.
_STANDING_S = 30.0
_USUAL_COARSE_STEPS = (0.1, 0.05)
# A sag under load lasts for fewer readings than this. So the drain needs as many, and the charge is
# the median over twice as many periods.
_SAG_READINGS = 10
_LEAST_READINGS = 3
# Of a fine gauge, older readings are of another leg of the flight.
_FINE_READINGS = 300
# Until the readings say otherwise, a full battery may last as little as ten minutes.
_WARY_DRAIN_PS = 1 / 600
# A level is stuck if it stands while the voltage falls by this share, or else for this long.
_STUCK_VOLTAGE_SHARE = 0.05
_STUCK_S = 300.0


class GaugeReading(NamedTuple):
    """What a battery reported at one time. Its *level* is the share of full that the gauge
    shows."""

    time_s: float
    share: float
    voltage_v: float  # NaN if unknown


class Forecast(NamedTuple):
    """A battery's charge at a time, and how fast it is draining."""

    time_s: float
    share: float  # the least that the charge may be, given the gauge's steps
    drain_ps: float  # NaN until it has been learnt
    span_s: float = 0.0  # that it was learnt over; zero until then
    step: float = FINE_STEP  # of the gauge
    is_stuck: bool = False
    is_confirmed: bool = True  # by more than a reading or two

    def reaches_s(self, reserve: float) -> float:
        """When the charge reaches the reserve, at the likely drain."""
        return self._reaches_s(reserve, self.drain_ps)

    def reaches_earliest_s(self, reserve: float) -> float:
        """The same at the fastest drain that the gauge's steps could hide."""
        if not self.span_s:
            return self._reaches_s(reserve, _WARY_DRAIN_PS)
        most_ps = min(self.drain_ps + self.step / self.span_s, _WARY_DRAIN_PS)
        return self._reaches_s(reserve, max(most_ps, self.drain_ps))

    def _reaches_s(self, reserve: float, drain_ps: float) -> float:
        if not self.is_confirmed:
            return math.inf
        if self.share <= reserve:
            return self.time_s
        return self.time_s + (self.share - reserve) / drain_ps if drain_ps > 0 else math.inf


def forecast(readings: Sequence[GaugeReading]) -> Forecast:
    time_s, share, voltage_v = np.array(readings).T
    now_s = float(time_s[-1])
    if len(share) < _SAG_READINGS:
        # The vehicle may be setting off, so the high readings count, but not the highest alone.
        level = float(np.sort(share)[-2:][0]) - FINE_STEP / 2
        return Forecast(now_s, level, math.nan, is_confirmed=len(share) >= _LEAST_READINGS)
    share = _without_spikes(share)
    lasting = _without_sags(share)
    standing = lasting == lasting[-1]
    is_stuck = _is_stuck(time_s[standing], voltage_v[standing])
    step = _step(lasting, now_s - time_s[0])
    if step >= _COARSE_STEP:
        found = _of_coarse_gauge(time_s, lasting, step, is_stuck)
    elif is_stuck and standing.argmax() >= _SAG_READINGS:
        found = _as_before(time_s, share, int(standing.argmax()) + 1, step)
    else:
        found = _of_fine_gauge(time_s[-_FINE_READINGS:], share[-_FINE_READINGS:], step)
    return found._replace(is_stuck=is_stuck)


def _without_spikes(share: Reals) -> Reals:
    """A reading that is far from the median of itself and its neighbours gives way to that."""
    middle = np.median([share[:-2], share[1:-1], share[2:]], axis=0)
    middle = np.pad(middle, 1, "edge")
    return np.where(np.abs(share - middle) > _COARSE_STEP, middle, share)


def _without_sags(share: Reals) -> Reals:
    """The level that each reading is known to have lasted at. It never rises."""
    confirmed = share.copy()
    newest = slice(-_SAG_READINGS // 2, None)
    confirmed[newest] = share[newest].max()
    lasting: Reals = np.maximum.accumulate(confirmed[::-1])[::-1]
    return lasting


def _step(lasting: Reals, span_s: float) -> float:
    """The greatest step that the gauge may have."""
    levels = np.unique(lasting)
    steps = np.diff(levels).round(3).tolist()
    if not steps and span_s >= _STANDING_S:
        steps = list(_USUAL_COARSE_STEPS)
    for step in sorted((step for step in set(steps) if step > FINE_STEP), reverse=True):
        if np.abs(levels - step * np.round(levels / step)).max() < min(FINE_STEP * 0.7, step / 8):
            return float(step)
    return FINE_STEP


def _is_stuck(time_s: Reals, voltage_v: Reals) -> bool:
    """Whether a gauge is stuck, given the readings through which its level has stood."""
    known_v = voltage_v[voltage_v > 0]
    if len(known_v) < 3 * _SAG_READINGS:
        return bool(time_s[-1] - time_s[0] > _STUCK_S)
    first_v = np.median(known_v[: 2 * _SAG_READINGS])
    last_v = known_v[-_SAG_READINGS:].max()
    return bool(last_v < (1 - _STUCK_VOLTAGE_SHARE) * first_v)


def _of_coarse_gauge(time_s: Reals, lasting: Reals, step: float, is_stuck: bool) -> Forecast:
    """Only the moments at which the level steps down say anything. A gauge may round either way,
    so at such a moment the charge is taken to be the lower level."""
    now_s = float(time_s[-1])
    level = float(lasting[-1])
    span_s = now_s - float(time_s[0])
    (edges,) = np.nonzero(np.diff(lasting) < 0)
    if not len(edges):
        return Forecast(now_s, level - step / 2, 0.0, span_s, step)
    edges_s = time_s[edges]
    after = lasting[edges + 1]
    since_s = now_s - float(edges_s[-1])
    if len(edges) > 1:
        overall_ps = (after[0] - after[-1]) / (edges_s[-1] - edges_s[0])
        drain_ps = max(overall_ps, (after[-2] - after[-1]) / (edges_s[-1] - edges_s[-2]))
    else:
        # A step lasts at least as long as either level has stood.
        stood_s = max(float(edges_s[0] - time_s[0]), since_s)
        if stood_s < _STANDING_S:
            return Forecast(now_s, level, math.nan, step=step)
        drain_ps = step / stood_s
    if not is_stuck:
        drain_ps = min(drain_ps, step / since_s)
    return Forecast(now_s, level - drain_ps * since_s, float(drain_ps), span_s)


def _as_before(time_s: Reals, share: Reals, stuck_from: int, step: float) -> Forecast:
    """A battery whose level is stuck goes on draining as it did."""
    sound = slice(max(stuck_from - _FINE_READINGS, 0), stuck_from)
    before = _of_fine_gauge(time_s[sound], share[sound], step)
    now_s = float(time_s[-1])
    drained = before.drain_ps * (now_s - before.time_s)
    return before._replace(time_s=now_s, share=before.share - drained)


def _of_fine_gauge(time_s: Reals, share: Reals, step: float) -> Forecast:
    # The last third shows a load that has grown, such as a head wind on the way home.
    lately = slice(-max(len(share) // 3, 3 * _SAG_READINGS), None)
    overall_ps = _drain_ps(time_s, share, step)
    drain_ps = max(overall_ps, _drain_ps(time_s[lately], share[lately], step), 0.0)
    age_s = time_s[-1] - time_s
    charge = np.median((share - drain_ps * age_s)[age_s <= 2 * _SAG_READINGS * PERIOD_S])
    return Forecast(float(time_s[-1]), float(charge) - step / 2, drain_ps, float(age_s[0]), step)


def _drain_ps(time_s: Reals, share: Reals, step: float) -> float:
    """The mean fall over short spans. A span that holds the edge of a sag counts as no more than
    one that holds a step of the level, where a line through the levels would tilt."""
    lag = max(len(share) // 8, _SAG_READINGS // 2)
    fall = share[:-lag] - share[lag:]
    span_s = time_s[lag:] - time_s[:-lag]
    usual_ps = np.median(fall / span_s)
    odd = fall - usual_ps * span_s
    most = step + 3 * np.median(np.abs(odd))
    return float(usual_ps + np.clip(odd, -most, most).sum() / span_s.sum())
