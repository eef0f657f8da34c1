"""When the batteries will reach the reserve, and how long a mission that leaves."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ..scenario.scenario import Scenario
from .battery_forecast import FINE_STEP, Forecast, GaugeReading, forecast
from .clock import PERIOD_S
from .mission_state import MissionState, Phase

# A battery that has said nothing for this long is silent.
_TIMEOUT_S = 5.0
# An hour's readings, since a coarse gauge steps only every few minutes.
_MOST_READINGS = 3600
# A vehicle that may have to set off for the goal within this long no longer flies away from it.
_NOTICE_S = 15.0
# A mission is first shortened for a reserve that is at most this many times as far off as the drain
# has been watched for. Otherwise the sag of setting off would pass for a steep drain.
_FORESIGHT = 8.0
# Bounds the memory, should a sender give each message another name.
_MAX_BATTERIES = 16
# The mission is made to end at this share of its time until the reserve, less the time that a
# vehicle takes to settle at its goal.
_END_SHARE = 0.93
_ARRIVAL_S = 2.0
# Every move of the end costs a new plan, so it moves again only once it lies outside these shares.
_EARLIEST_END_SHARE = 0.88
_LATEST_END_SHARE = 0.97


class Charge(NamedTuple):
    """One message from a battery."""

    battery: str  # its name
    share: float  # of full; NaN if unknown
    voltage_v: float = math.nan


class Batteries:
    """Keeps each battery's readings and forecast. The executive asks it for the mission's end."""

    def __init__(self) -> None:
        self._readings: dict[str, deque[GaugeReading]] = {}
        self.forecasts: dict[str, Forecast] = {}
        self.dropped = ""  # why the last level that could not be used was not
        self.has_news = True  # since the mission was last fitted to them

    def offer(self, charge: Charge, now_s: float, is_in_flight: bool) -> None:
        """Takes a message. On the ground nothing is learnt, because the drain is another there, and
        the battery may be too."""
        name, share, voltage_v = charge
        if name == "id0":  # until now MAVROS has reported this one without its name
            self._readings.pop("", None)
            self.forecasts.pop("", None)
        if share > 1 + 5 * FINE_STEP:
            self.dropped = f"a level of {share:g} is no share from 0 to 1"
        elif name not in self._readings and len(self._readings) >= _MAX_BATTERIES:
            self.dropped = f"there are more than {_MAX_BATTERIES} batteries"
        elif share >= 0:
            readings = self._readings.setdefault(name, deque(maxlen=_MOST_READINGS))
            if not is_in_flight:
                readings.clear()
            if not readings or now_s - readings[-1].time_s >= 0.8 * PERIOD_S:
                readings.append(GaugeReading(now_s, share, voltage_v))
                self.forecasts[name] = forecast(readings)
                self.dropped = ""
                self.has_news = True

    def shift(self, step_s: float) -> None:
        """The clock was set."""
        for name, readings in self._readings.items():
            shifted = (each._replace(time_s=each.time_s + step_s) for each in readings)
            self._readings[name] = deque(shifted, _MOST_READINGS)
            self.forecasts[name] = forecast(self._readings[name])

    def silent(self, now_s: float) -> dict[str, Forecast]:
        return {name: f for name, f in self.forecasts.items() if now_s - f.time_s > _TIMEOUT_S}

    def reserve_s(self, reserve: float) -> float | None:
        """When the first of them reaches the reserve. None while nothing can be said."""
        found_s = min((f.reaches_s(reserve) for f in self.forecasts.values()), default=math.inf)
        is_learnt = any(each.span_s for each in self.forecasts.values())
        return found_s if is_learnt or found_s < math.inf else None

    def _is_foreseen(self, reserve: float, now_s: float) -> bool:
        """Whether a drain has been watched for long enough to say when the reserve comes."""
        return any(
            each.reaches_s(reserve) - now_s <= _FORESIGHT * each.span_s
            for each in self.forecasts.values()
        )

    def fitted(
        self, scenario: Scenario, mission: MissionState, time_to_goal_s: Callable[[], float]
    ) -> Scenario | None:
        """The scenario with another end, if the mission's has to move. A mission that the batteries
        cannot pay for still gets the time to reach its goal."""
        reserve = scenario.values["vehicle.battery_reserve"]
        if reserve is None or mission.phase is not Phase.FLYING or not self.has_news:
            return None
        self.has_news = False
        if not self.forecasts or mission.start_s is None:
            return None
        home_s = time_to_goal_s()
        reserve_s = min(each.reaches_earliest_s(reserve) for each in self.forecasts.values())
        until_reserve_s = reserve_s - mission.start_s
        if scenario.shortened_s:
            if self.reserve_s(reserve) is None:  # after a restart the shortened end stands
                return None
        elif not self._is_foreseen(reserve, mission.now_s):
            must_leave_s = _END_SHARE * until_reserve_s - _ARRIVAL_S - home_s
            if must_leave_s > mission.elapsed_s + _NOTICE_S:
                return None
        slot_s = scenario.mission.slot_s
        duration_s = _duration_s(scenario, until_reserve_s, mission.elapsed_s, home_s)
        slots = math.floor(duration_s / slot_s + 1e-6)
        return None if slots == scenario.mission.slots else scenario.shortened(slots * slot_s)


def _duration_s(
    scenario: Scenario, until_reserve_s: float, elapsed_s: float, home_s: float
) -> float:
    """How long the mission should be, if the reserve comes that long after its start."""
    present_s = scenario.mission.duration_s
    asked_s = scenario.asked.mission.duration_s
    slot_s = scenario.mission.slot_s
    earliest_s = min(_EARLIEST_END_SHARE * until_reserve_s - _ARRIVAL_S, asked_s)
    if earliest_s <= present_s <= _LATEST_END_SHARE * until_reserve_s - _ARRIVAL_S:
        return present_s
    wanted_s = min(_END_SHARE * until_reserve_s - _ARRIVAL_S, asked_s)
    if wanted_s >= present_s:
        return wanted_s
    wanted_s = max(wanted_s, elapsed_s + home_s + 2 * slot_s)
    # A way home that is only just made leaves the end where it is.
    return present_s if wanted_s > present_s - max(slot_s, home_s / 20) else wanted_s
