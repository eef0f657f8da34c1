"""The recent motion of the vehicle and its setpoint, in periods of a second, and what it shows.

A vehicle is *saturated* if it flies as fast as it can and still cannot keep up. That has to be told
apart from lag, from speeding up, and from gusts. Positions are used because not all odometry has a
velocity, and their mean over a period because that is less noisy.
"""

import cmath
import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from ...model.arrays import along
from ..clock import PERIOD_S

# A gust or a push is over within this many periods, so whatever lasts longer is the vehicle's own.
LASTING_PERIODS = 3
# A large shortfall of speed shows in the shortest of these spans, and a small one in the longest.
_SPANS = (LASTING_PERIODS, 6, 12, 24)
# A change of the lead counts if it is this much flight at full speed, plus so many standard
# deviations of the odometry's noise.
_NOTABLE_FLIGHT_S = 0.25
_NOTABLE_SIGMAS = 4.0
# A vehicle that would make its shortfall up within this time is still speeding up.
_SPEEDING_UP_S = 10.0
# Speeds that differ by less than this share of the stated one are the same.
SAME_SPEED_SHARE = 0.02
# A cruising vehicle gains less than this share of the stated speed from one period to the next.
_STEADY_SHARE = 0.04
# Nor does it turn by more than this. The chord of a tighter turn would understate its speed.
_STRAIGHT_RAD = 0.25
# Slower than this share of its stated speed, a vehicle is held by something and is not slow.
STUCK_SHARE = 0.2


class Period(NamedTuple):
    """The motion from the middle of one second to the middle of the next."""

    velocity_mps: complex  # the vehicle's
    setpoint_mps: complex
    gap_m: complex  # from the vehicle to the setpoint, at the period's end

    @property
    def lead_m(self) -> float:
        """How far the setpoint is ahead, along the vehicle's way."""
        return along(self.gap_m, self.velocity_mps)

    @property
    def shortfall_mps(self) -> float:
        return abs(self.setpoint_mps) - abs(self.velocity_mps)


class _Positions(NamedTuple):
    """Where the two were in one tick, or on average over some."""

    time_s: float
    vehicle_m: complex
    setpoint_m: complex


class PeriodLog:
    """Averages ticks into periods, and keeps the latest. The `Observer` feeds and reads it."""

    def __init__(self, stated_mps: float) -> None:
        self._stated_mps = stated_mps
        self.periods: deque[Period] = deque(maxlen=_SPANS[-1])
        self._ticks: list[_Positions] = []  # of the second in progress
        self._last_mean: _Positions | None = None
        self._notable_m = 0.0  # the least change of the lead that is not noise

    def interrupt(self) -> None:
        """Starts afresh, because what comes next does not follow from what came before."""
        self.periods.clear()
        self._ticks = []
        self._last_mean = None

    def add(self, time_s: float, vehicle_m: complex, setpoint_m: complex) -> Period | None:
        """Takes a tick. Returns the period that it completes, if any."""
        tick = _Positions(time_s, vehicle_m, setpoint_m)
        if not self._ticks or time_s - self._ticks[0].time_s < PERIOD_S - 1e-6:
            self._ticks.append(tick)
            return None
        ticks = self._ticks
        self._ticks = [tick]
        noise_m = _noise_of_mean_m([each.vehicle_m for each in ticks])
        self._notable_m = _NOTABLE_FLIGHT_S * self._stated_mps + _NOTABLE_SIGMAS * noise_m
        before = self._last_mean
        mean = _Positions(*(sum(column) / len(ticks) for column in zip(*ticks, strict=True)))
        self._last_mean = mean
        if before is None:
            return None
        span_s = mean.time_s - before.time_s
        period = Period(
            velocity_mps=(mean.vehicle_m - before.vehicle_m) / span_s,
            setpoint_mps=(mean.setpoint_m - before.setpoint_m) / span_s,
            gap_m=mean.setpoint_m - mean.vehicle_m,
        )
        self.periods.append(period)
        return period

    @property
    def is_cruising(self) -> bool:
        """Whether the vehicle is under way, nearly straight and not speeding up, so that its speed
        means something."""
        if len(self.periods) < 2:
            return False
        before_mps = self.periods[-2].velocity_mps
        last_mps = self.periods[-1].velocity_mps
        is_moving = min(abs(before_mps), abs(last_mps)) > STUCK_SHARE * self._stated_mps
        is_steady = abs(last_mps) - abs(before_mps) < _STEADY_SHARE * self._stated_mps
        return is_moving and is_steady and abs(cmath.phase(last_mps / before_mps)) < _STRAIGHT_RAD

    @property
    def unresponsive_periods(self) -> int:
        """For how many periods the vehicle has kept one speed although the setpoint's lead changed.

        This shows a saturated vehicle even behind a setpoint that waits for it.
        """
        speed_mps = abs(self.periods[-1].velocity_mps)
        same_mps = SAME_SPEED_SHARE * self._stated_mps
        leads_m = []
        for period in reversed(self.periods):
            if period.lead_m <= 0 or abs(abs(period.velocity_mps) - speed_mps) >= same_mps:
                break
            leads_m.append(period.lead_m)
        if len(leads_m) < LASTING_PERIODS or max(leads_m) - min(leads_m) <= self._notable_m:
            return 0
        return len(leads_m)

    @property
    def is_falling_behind(self) -> bool:
        """Whether the setpoint pulls away, and the vehicle does not answer by speeding up.

        However long its lag, a vehicle that could go faster would. So this needs no estimate of it.
        """
        periods = list(self.periods)
        spans = (span for span in _SPANS if span <= len(periods))
        return any(self._falls_behind_over(periods[-span:]) for span in spans)

    def _falls_behind_over(self, periods: list[Period]) -> bool:
        if any(period.lead_m <= 0 for period in periods):
            return False
        # A gust could explain a shortfall in one third of the span, but not in all three.
        count = len(periods) // 3
        thirds = periods[:count], periods[count:-count], periods[-count:]
        shortfalls_mps = [fmean(period.shortfall_mps for period in third) for third in thirds]
        if min(shortfalls_mps) * len(periods) * PERIOD_S <= self._notable_m:
            return False
        speeds_mps = [fmean(abs(period.velocity_mps) for period in third) for third in thirds]
        accel_mps2 = (speeds_mps[-1] - speeds_mps[0]) / (2 * count * PERIOD_S)
        return accel_mps2 * _SPEEDING_UP_S < shortfalls_mps[-1]


def _noise_of_mean_m(positions_m: list[complex]) -> float:
    """The standard deviation of the positions' mean. A second difference of white noise has six
    times its variance, and motion adds next to none."""
    triples = zip(positions_m, positions_m[1:], positions_m[2:], strict=False)
    squares_m2 = sum(abs(before - 2 * now + after) ** 2 for before, now, after in triples)
    return math.sqrt(squares_m2 / 6) / len(positions_m)
