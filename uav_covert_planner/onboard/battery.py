"""When the batteries will reach the reserve, and how long a mission that leaves."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..model.arrays import Reals
from ..scenario.scenario import Scenario
from .clock import PERIOD_S
from .mission_state import MissionState, Phase
from .steering.tracking import SETTLING_S

# Autopilots report whole percent.
_STEP = 0.01
# A battery that has said nothing for this long is silent.
_TIMEOUT_S = 5.0
# A sag under load lasts for fewer levels than this. So the drain needs as many, and the charge is
# the median over twice as many periods.
_SAG_LEVELS = 10
# Older levels are of another leg of the flight.
_MOST_LEVELS = 300
# A mission is first shortened for a reserve that is at most this many times as far off as the drain
# has been watched for. Otherwise the sag of setting off would pass for a steep drain.
_FORESIGHT = 8.0
# Bounds the memory, should a sender give each message another name.
_MAX_BATTERIES = 16
# The mission ends at the middle one of these shares of its time until the reserve. Its end moves
# again only once it lies outside the other two, because every move costs a new plan.
_END_SHARES = 0.88, 0.93, 0.97


class Charge(NamedTuple):
    battery: str  # its name
    share: float  # of full; NaN if unknown


class Forecast(NamedTuple):
    time_s: float
    share: float
    drain_ps: float  # NaN until it has been learnt
    span_s: float = 0.0  # that it was learnt over; zero until then

    def reaches_s(self, reserve: float) -> float:
        """When the level would first be reported as the reserve."""
        if (left := self.share - _STEP / 2 - reserve) <= 0:
            return self.time_s
        return self.time_s + left / self.drain_ps if self.drain_ps > 0 else math.inf


def _drain_ps(time_s: Reals, share: Reals) -> float:
    """The mean fall over short spans. A span that holds the edge of a sag counts as no more than
    one that holds a step of the level, where a line through the levels would tilt."""
    lag = max(len(share) // 8, _SAG_LEVELS // 2)
    fall, span_s = share[:-lag] - share[lag:], time_s[lag:] - time_s[:-lag]
    usual_ps = np.median(fall / span_s)
    odd = fall - usual_ps * span_s
    most = _STEP + 3 * np.median(np.abs(odd))
    return float(usual_ps + np.clip(odd, -most, most).sum() / span_s.sum())


def _forecast(levels: deque[tuple[float, float]]) -> Forecast:
    time_s, share = np.array(levels).T
    if len(levels) < _SAG_LEVELS:
        return Forecast(float(time_s[-1]), float(share.max()), math.nan)
    # The last third shows a load that has grown, such as a head wind on the way home.
    lately = slice(-max(len(levels) // 3, 3 * _SAG_LEVELS), None)
    drain_ps = max(_drain_ps(time_s, share), _drain_ps(time_s[lately], share[lately]), 0.0)
    age_s = time_s[-1] - time_s
    charge = np.median((share - drain_ps * age_s)[age_s <= 2 * _SAG_LEVELS * PERIOD_S])
    return Forecast(float(time_s[-1]), float(charge), drain_ps, float(age_s[0]))


class Batteries:
    def __init__(self) -> None:
        self._levels: dict[str, deque[tuple[float, float]]] = {}
        self.forecasts: dict[str, Forecast] = {}
        self.dropped = ""  # why the last level that could not be used was not
        self.has_news = True  # since the mission was last fitted to them

    def offer(self, charge: Charge, now_s: float, is_in_flight: bool) -> None:
        """On the ground nothing is learnt: the drain is another there, as the battery may be."""
        name, share = charge
        if name == "id0":  # until now MAVROS has reported this one without its name
            self._levels.pop("", None)
            self.forecasts.pop("", None)
        if share > 1 + 5 * _STEP:
            self.dropped = f"a level of {share:g} is no share from 0 to 1"
        elif name not in self._levels and len(self._levels) >= _MAX_BATTERIES:
            self.dropped = f"there are more than {_MAX_BATTERIES} batteries"
        elif share >= 0:
            levels = self._levels.setdefault(name, deque(maxlen=_MOST_LEVELS))
            if not is_in_flight:
                levels.clear()
            if not levels or now_s - levels[-1][0] >= 0.8 * PERIOD_S:
                levels.append((now_s, share))
                self.forecasts[name], self.dropped, self.has_news = _forecast(levels), "", True

    def shift(self, step_s: float) -> None:
        """The clock was set."""
        for name, levels in self._levels.items():
            self._levels[name] = deque(((t + step_s, x) for t, x in levels), _MOST_LEVELS)
            self.forecasts[name] = _forecast(self._levels[name])

    def silent(self, now_s: float) -> dict[str, Forecast]:
        return {name: f for name, f in self.forecasts.items() if now_s - f.time_s > _TIMEOUT_S}

    def reserve_s(self, reserve: float) -> float | None:
        """When the first of them reaches the reserve. None while nothing can be said."""
        found_s = min((f.reaches_s(reserve) for f in self.forecasts.values()), default=math.inf)
        is_learnt = any(each.span_s for each in self.forecasts.values())
        return found_s if is_learnt or found_s < math.inf else None

    def fitted(
        self, scenario: Scenario, mission: MissionState, time_to_goal_s: Callable[[], float]
    ) -> Scenario | None:
        """The scenario with another end, if the mission's has to move. A mission that the batteries
        cannot pay for still gets the time to reach its goal."""
        reserve = scenario.values["vehicle.battery_reserve"]
        if reserve is None or mission.phase is not Phase.FLYING or not self.has_news:
            return None
        if not scenario.shortened_s and not any(
            each.reaches_s(reserve) - mission.now_s <= _FORESIGHT * each.span_s
            for each in self.forecasts.values()
        ):
            return None
        self.has_news = False
        if (reserve_s := self.reserve_s(reserve)) is None or mission.start_s is None:
            return None
        end_s, slot_s = scenario.mission.duration_s, scenario.mission.slot_s
        asked_s, until_s = scenario.asked.mission.duration_s, reserve_s - mission.start_s
        least_s, best_s, most_s = (share * until_s - SETTLING_S for share in _END_SHARES)
        wanted_s = end_s if min(least_s, asked_s) <= end_s <= most_s else min(best_s, asked_s)
        if wanted_s < end_s:
            wanted_s = max(wanted_s, mission.elapsed_s + (home_s := time_to_goal_s()) + 2 * slot_s)
            # A way home that is only just made leaves the end where it is.
            wanted_s = end_s if wanted_s > end_s - max(slot_s, home_s / 20) else wanted_s
        slots = math.floor(wanted_s / slot_s + 1e-6)
        return None if slots == scenario.mission.slots else scenario.shortened(slots * slot_s)
