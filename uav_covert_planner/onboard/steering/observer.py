"""Learns how the vehicle follows its setpoint: its lag, its airspeed, the wind and its climb.

Nothing else in steering learns from the vehicle. The rest reads the observer's frozen `Response`.
"""

import cmath
import math
from collections import deque
from dataclasses import dataclass, replace
from statistics import median

from ...scenario.band import Band
from ..clock import PERIOD_S
from ..inputs.reading import WANDER_M, Reading
from .airspeed import Airspeed
from .periods import LASTING_PERIODS, SAME_SPEED_SHARE, STUCK_SHARE, Period, PeriodLog
from .setpoints import CLOSING_S, Setpoint

# Until it has been measured, the lag is that of a position loop without feed-forward.
USUAL_LAG_S = 0.75
# The lag is the median of this many measurements, which ignores gusts and pushes.
_LAG_SAMPLES = 24
# A vehicle has its stated speed if it lacks less than this share of it.
_FULL_SPEED_SHORTFALL = 0.01
# Full speed clears a vehicle of being slow only within this angle of the heading that showed it.
_SAME_HEADING_RAD = 0.5
# Plans use this share of a vertical speed that the vehicle has shown to be its top.
_VERTICAL_RESERVE = 0.9


@dataclass(frozen=True)
class Response:
    """What is known of how the vehicle follows its setpoint."""

    airspeed: Airspeed
    lag_s: float = USUAL_LAG_S  # by how much it trails a setpoint that it keeps pace with
    worst_lead_m: float = 0.0  # a turn that it cannot follow may open such a gap again
    is_saturated: bool = False  # it was flying as fast as it can in the last period
    slow_heading: complex = 0j  # on which it fell short of its stated speed; zero unless slow
    vertical_share: float = 1.0  # of the stated vertical speeds, that plans may use
    mean_velocity_mps: complex = 0j  # over the last period; zero if unknown

    @property
    def is_slow(self) -> bool:
        """Whether it has shown that it does not reach its stated speed."""
        return bool(self.slow_heading)

    @property
    def is_struggling(self) -> bool:
        """Whether it is known to be slow, or may be just turning out to be."""
        return self.is_slow or self.is_saturated

    @property
    def saturating_lead_m(self) -> float:
        """A setpoint that leads by this much already asks for all the speed that there is."""
        return self.airspeed.stated_mps * (self.lag_s + CLOSING_S)


class Observer:
    """`Guidance` shows it each tick. It keeps the evidence, and replaces `response` as it
    learns."""

    def __init__(self, stated_mps: float) -> None:
        self.response = Response(Airspeed.prior(stated_mps))
        self._stated_mps = stated_mps
        self._log = PeriodLog(stated_mps)
        self._lags_s: deque[float] = deque(maxlen=_LAG_SAMPLES)
        # How many periods in a row it has been saturated under its stated speed, or has had that.
        self._short_periods = 0
        self._full_speed_periods = 0
        self._behind_since: Reading | None = None  # where it was when it fell behind in height

    def interrupt(self) -> None:
        """The next position will not follow from the last, as after a gap or a reset."""
        self._log.interrupt()
        if self.response.mean_velocity_mps:
            self.response = replace(self.response, mean_velocity_mps=0j)

    def leave_course(self) -> None:
        """No course is being followed, so what the vehicle does now says nothing of its speed."""
        self.interrupt()
        if self.response.is_saturated:
            self.response = replace(self.response, is_saturated=False)

    def interrupt_climb(self) -> None:
        self._behind_since = None

    def forget_speeds(self) -> None:
        """A new mission may have another battery and another wind."""
        self._trust_stated_speed()
        self.response = replace(self.response, vertical_share=1.0)

    def observe_course(self, time_s: float, vehicle: Reading | None, setpoint: Setpoint) -> None:
        """Takes a tick in which the setpoint follows a course. `vehicle` is None if it is stale."""
        if vehicle is None:
            self.interrupt()
            return
        period = self._log.add(time_s, vehicle.xy_m, setpoint.xy_m)
        if period is None:
            return
        is_saturated = self._is_saturated(period)
        self.response = replace(
            self.response, is_saturated=is_saturated, mean_velocity_mps=period.velocity_mps
        )
        if not is_saturated:  # or else the lead says how slow it is, and nothing of its lag
            self._learn_lag(period)
        if self.response.is_slow:
            self.response = replace(self.response, airspeed=self.response.airspeed.aged())
        if self._log.is_cruising:
            self._learn_speed(period.velocity_mps)

    def _is_saturated(self, period: Period) -> bool:
        if not self._log.is_cruising:
            return False
        if self.response.is_struggling and period.lead_m > self.response.saturating_lead_m:
            return True
        return self._log.unresponsive_periods > 0 or self._log.is_falling_behind

    def _learn_lag(self, period: Period) -> None:
        lag_s = self.response.lag_s
        asked_mps = abs(period.setpoint_mps)
        keeps_pace = abs(period.setpoint_mps - period.velocity_mps) < SAME_SPEED_SHARE * asked_mps
        if keeps_pace and self._log.is_cruising:
            self._lags_s.append(period.lead_m / asked_mps)
            lag_s = max(median(self._lags_s), 0.0)
        worst_lead_m = max(self.response.worst_lead_m, period.lead_m)
        self.response = replace(self.response, lag_s=lag_s, worst_lead_m=worst_lead_m)

    def _learn_speed(self, velocity_mps: complex) -> None:
        """A vehicle becomes slow by a lasting shortfall, and is trusted again after lasting full
        speed on about the same heading. While it is slow, the filter measures it."""
        self._count_periods(velocity_mps)
        if self._full_speed_periods >= LASTING_PERIODS:
            self._trust_stated_speed()
            return
        needed_periods = 1 if self.response.slow_heading else LASTING_PERIODS
        if self._short_periods >= needed_periods:
            self.response = replace(self.response, slow_heading=velocity_mps / abs(velocity_mps))
        if self.response.slow_heading:
            airspeed = self.response.airspeed.corrected(velocity_mps, self.response.is_saturated)
            self.response = replace(self.response, airspeed=airspeed)

    def _count_periods(self, velocity_mps: complex) -> None:
        has_full_speed = abs(velocity_mps) >= (1 - _FULL_SPEED_SHORTFALL) * self._stated_mps
        turn_rad = abs(cmath.phase(velocity_mps * self.response.slow_heading.conjugate()))
        if has_full_speed and turn_rad < _SAME_HEADING_RAD:
            self._full_speed_periods += 1
        else:
            self._full_speed_periods = 0
        if self.response.is_saturated and not has_full_speed:
            # The log takes some periods to be sure that the vehicle does not respond. Those after
            # the first few count as short too, so that a slow vehicle is known no later than need
            # be.
            in_hindsight = self._log.unresponsive_periods + 1 - LASTING_PERIODS
            self._short_periods = max(self._short_periods + 1, in_hindsight)
        else:
            self._short_periods = 0

    def _trust_stated_speed(self) -> None:
        self._short_periods = 0
        self._full_speed_periods = 0
        airspeed = Airspeed.prior(self._stated_mps)
        self.response = replace(self.response, airspeed=airspeed, slow_heading=0j)

    def observe_climb(self, vehicle: Reading | None, setpoint: Setpoint, band: Band) -> None:
        """Takes any tick of steering. A vehicle that stays well behind in height is saturated.

        One that is slow one way may be so the other way too, which would show only when it is too
        late to leave. So one share serves for both the climb and the descent.
        """
        if vehicle is None:
            self._behind_since = None
            return
        lead_m = setpoint.z_m - vehicle.z_m
        top_mps = band.top_mps(lead_m)
        since = self._behind_since
        if abs(lead_m) < 2 * USUAL_LAG_S * top_mps + WANDER_M:
            self._behind_since = None
        elif since is None:
            self._behind_since = vehicle
        elif vehicle.stamp_s - since.stamp_s >= LASTING_PERIODS * PERIOD_S:
            climb_mps = (vehicle.z_m - since.z_m) / (vehicle.stamp_s - since.stamp_s)
            share = climb_mps / math.copysign(top_mps, lead_m)
            if STUCK_SHARE < share < _VERTICAL_RESERVE * self.response.vertical_share:
                self.response = replace(self.response, vertical_share=_VERTICAL_RESERVE * share)
            self._behind_since = vehicle
