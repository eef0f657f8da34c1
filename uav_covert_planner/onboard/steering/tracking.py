"""How the vehicle follows its setpoint, judged once a second from mean positions."""

import cmath
import math
from collections import deque
from statistics import median
from typing import NamedTuple

from ..clock import PERIOD_S
from ..inputs.reading import SIGMAS

# A large shortfall shows in the shortest of these spans of periods, a small one in the longest.
# A gust or a push is over before the shortest is.
SPANS = (3, 6, 12, 24)
# The gap must grow by this much flight at full speed, beyond the odometry's noise.
_NOTABLE_GROWTH_S = 0.25
# A vehicle that would make its shortfall up within this time is still speeding up.
_SPEEDING_UP_S = 10.0
# Speeds that differ by less than this share of the stated one are the same. A second's gusts span
# as much to either side.
SAME_SHARE = 0.02
# From this share of a limit on, a course or a vehicle is as good as at it.
FULL_SHARE = 0.9
# Headings that differ by less than this are the same. A chord of a tighter turn understates speed.
SAME_RAD = 0.25
# Slower than this share of its stated speed, a vehicle is held by something and is not slow.
STUCK_SHARE = 0.2
# Until it has been measured, the lag of a position loop without feed-forward.
USUAL_LAG_S = 0.75
# A vehicle has answered a change of its setpoint within this long.
SETTLING_S = 2.0


class Period(NamedTuple):
    """From the middle of one period to the middle of the next."""

    velocity_mps: complex  # the vehicle's
    asked_mps: complex  # the setpoint's
    gap_m: complex  # from the vehicle to the setpoint, at its end

    @property
    def ahead_m(self) -> float:
        """How far the setpoint is ahead, along the vehicle's way."""
        return along(self.gap_m, self.velocity_mps)


def along(vector: complex, direction: complex) -> float:
    return (vector * direction.conjugate()).real / abs(direction) if direction else 0.0


class Tracking:
    """Positions are used because not all odometry has a velocity, and a mean is less noisy."""

    def __init__(self, stated_mps: float) -> None:
        self._stated_mps = stated_mps
        self.periods: deque[Period] = deque(maxlen=SPANS[-1])
        self.lag_s = USUAL_LAG_S  # by how much it trails a setpoint that it keeps pace with
        self.worst_gap_m = 0.0  # a turn that it cannot follow may open such a gap again
        self._lags_s: deque[float] = deque(maxlen=SPANS[-1])
        self._means: tuple[float, complex, complex] | None = None
        self._ticks: list[tuple[float, complex, complex]] = []
        self._notable_m = 0.0  # of a change in the gap

    def interrupt(self) -> None:
        """What comes next does not follow from what came before."""
        self.periods.clear()
        self._means, self._ticks = None, []

    def observe(self, time_s: float, vehicle_m: complex, setpoint_m: complex) -> Period | None:
        """The period that this tick completes, if any."""
        ticks, self._ticks = self._ticks, [*self._ticks, (time_s, vehicle_m, setpoint_m)]
        if not ticks or time_s - ticks[0][0] < PERIOD_S - 1e-6:
            return None
        self._ticks = self._ticks[-1:]
        times_s, vehicles_m, setpoints_m = zip(*ticks, strict=True)
        count = len(ticks)
        mean_s, mean_m, asked_m = (sum(each) / count for each in (times_s, vehicles_m, setpoints_m))
        before, self._means = self._means, (mean_s, mean_m, asked_m)
        # Second differences of white noise have six times its variance; motion adds next to none.
        triples = zip(vehicles_m, vehicles_m[1:], vehicles_m[2:], strict=False)
        noise_m = math.sqrt(sum(abs(a - 2 * b + c) ** 2 for a, b, c in triples) / 6) / count
        self._notable_m = _NOTABLE_GROWTH_S * self._stated_mps + SIGMAS * noise_m
        if before is None:
            return None
        span_s = mean_s - before[0]
        velocities_mps = (mean_m - before[1]) / span_s, (asked_m - before[2]) / span_s
        self.periods.append(period := Period(*velocities_mps, asked_m - mean_m))
        return period

    def learn_lag(self) -> None:
        """Not for a vehicle that is flat out: its gap says how slow it is, and for how long."""
        period = self.periods[-1]
        asked_mps, self.worst_gap_m = abs(period.asked_mps), max(self.worst_gap_m, period.ahead_m)
        keeps_pace = abs(period.asked_mps - period.velocity_mps) < SAME_SHARE * asked_mps
        if keeps_pace and self.is_cruising:
            self._lags_s.append(period.ahead_m / asked_mps)
            self.lag_s = max(median(self._lags_s), 0.0)  # which ignores gusts and pushes

    @property
    def is_cruising(self) -> bool:
        """Under way, nearly straight and not speeding up, so that its speed means something."""
        if len(self.periods) < 2:
            return False
        before, last = self.periods[-2].velocity_mps, self.periods[-1].velocity_mps
        is_moving = min(abs(before), abs(last)) > STUCK_SHARE * self._stated_mps
        is_steady = abs(last) - abs(before) < 2 * SAME_SHARE * self._stated_mps
        return is_moving and is_steady and abs(cmath.phase(last / before)) < SAME_RAD

    @property
    def saturated_periods(self) -> int:
        """For how long its speed has stood still, if the setpoint's lead has not. This shows a
        vehicle that is flat out behind a setpoint which waits for it."""
        speed_mps, same_mps = abs(self.periods[-1].velocity_mps), SAME_SHARE * self._stated_mps
        leads_m = []
        for each in reversed(self.periods):
            if each.ahead_m <= 0 or abs(abs(each.velocity_mps) - speed_mps) >= same_mps:
                break
            leads_m.append(each.ahead_m)
        is_unanswered = len(leads_m) >= SPANS[0] and max(leads_m) - min(leads_m) > self._notable_m
        return len(leads_m) * is_unanswered

    @property
    def is_falling_behind(self) -> bool:
        """The setpoint pulls away, and the vehicle does not answer by speeding up.

        However long its lag, a vehicle that could go faster would: so this needs no estimate of it.
        """
        periods = list(self.periods)
        for span in (span for span in SPANS if span <= len(periods)):
            recent, third = periods[-span:], span // 3
            if any(each.ahead_m <= 0 for each in recent):
                return False
            speeds_mps = [abs(each.velocity_mps) for each in recent]
            lacks_mps = [abs(each.asked_mps) - abs(each.velocity_mps) for each in recent]
            thirds_mps = [sum(lacks_mps[i : i + third]) / third for i in range(0, span, third)]
            gain_mps = (sum(speeds_mps[-third:]) - sum(speeds_mps[:third])) / third
            gain_mps2 = gain_mps / (2 * third * PERIOD_S)
            is_notable = min(thirds_mps) * span * PERIOD_S > self._notable_m
            if is_notable and gain_mps2 * _SPEEDING_UP_S < thirds_mps[-1]:
                return True
        return False
