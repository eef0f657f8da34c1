"""What a radio that obeyed the recorded topics has sent."""

import math
from typing import NamedTuple

import numpy as np

from ...model.arrays import Flags, Indices, Reals
from ...onboard.clock import TICK_S, TIME_TOLERANCE_S
from ...onboard.radio.gate import LAPSE_S
from .timing import STRAGGLE_S, TOGETHER_S, last_before, last_until

Series = list[tuple[float, float]]  # each message's time and value


class Commanded(NamedTuple):
    """One message on radio/command."""

    stamp_s: float
    recorded_s: float
    lapse_s: float
    power_w: float
    rate_bps_hz: float
    slot: float


class RadioValues(NamedTuple):
    """A row for each message on radio/command, or without that topic on radio/power. The power and
    the rates are zero where the radio was off."""

    time_s: Reals
    recorded_s: Reals  # later than `time_s` if the recorder was held up
    end_s: Reals  # when the next value came, or this one lapsed
    power_w: Reals
    # Without commands, a rate and a power are separate messages, and it may be in doubt which go
    # together. Bits then count at the lesser rate, and the outage is judged at the greater.
    rate_bps_hz: Reals
    judged_rate_bps_hz: Reals
    slot: Reals  # as the command names it, or 0

    @property
    def held_s(self) -> Reals:
        """For how long each was in force."""
        held_s: Reals = self.end_s - self.time_s
        return held_s

    def only(self, rows: Flags) -> "RadioValues":
        return RadioValues(*(column[rows] for column in self))

    def in_force(self, at_s: Reals) -> Indices:
        """The row that was in force just before each time, or -1."""
        last = last_before(self.time_s, at_s)
        end_s = np.append(self.end_s, -math.inf)[last]
        return np.where(at_s <= end_s + TIME_TOLERANCE_S, last, -1)


def from_commands(commands: list[Commanded]) -> RadioValues:
    time_s, recorded_s, lapse_s, power_w, rate_bps_hz, slot = np.array(commands).T
    end_s = _ends_s(time_s, lapse_s)
    return RadioValues(time_s, recorded_s, end_s, power_w, rate_bps_hz, rate_bps_hz, slot)


def from_topics(powers: Series, rates: Series, enables: Series, lapse_s: float) -> RadioValues:
    """Pairs each message on radio/power with those on radio/rate and radio/enable."""
    time_s, power_w = published(powers)
    is_on = _is_enabled(enables, time_s, lapse_s)
    power_w = np.where(is_on, power_w, 0.0)
    least_bps_hz, most_bps_hz = _rates_bps_hz(rates, time_s, power_w, lapse_s)
    return RadioValues(
        time_s,
        recorded_s=np.array([recorded_s for recorded_s, _ in powers]),
        end_s=_ends_s(time_s, lapse_s),
        power_w=power_w,
        rate_bps_hz=np.where(is_on, least_bps_hz, 0.0),
        judged_rate_bps_hz=np.where(is_on, most_bps_hz, 0.0),
        slot=np.zeros(len(time_s)),
    )


def published(series: Series) -> tuple[Reals, Reals]:
    """A series' times of publication, and its values.

    A recorder that was held up takes all that has queued at once. So a burst that makes up for the
    gap before it is spread over that gap.
    """
    time_s, values = np.array(series).reshape(-1, 2).T
    for before_gap in np.flatnonzero(np.diff(time_s) > LAPSE_S):
        last_of_burst = np.searchsorted(time_s, time_s[before_gap + 1] + TOGETHER_S) - 1
        count = last_of_burst - before_gap
        ticks = (time_s[last_of_burst] - time_s[before_gap]) / TICK_S
        if count >= ticks - 2:
            spread_s = np.linspace(time_s[before_gap], time_s[last_of_burst], count + 1)
            time_s[before_gap : last_of_burst + 1] = spread_s
    return time_s, values


def _ends_s(time_s: Reals, lapse_s: Reals | float) -> Reals:
    next_s = np.append(time_s[1:], math.inf)
    end_s: Reals = np.minimum(next_s, time_s + lapse_s)
    return end_s


def _value_with(series: Series, power_s: Reals, lapse_s: float, unknown: float) -> Reals:
    """The series' value in force at each power's time. It is `unknown` if that has lapsed."""
    time_s, values = published(series)
    at_s = power_s + TOGETHER_S
    last = last_before(time_s, at_s)
    age_s = at_s - np.append(time_s, -math.inf)[last]
    return np.where(age_s <= lapse_s + STRAGGLE_S, np.append(values, unknown)[last], unknown)


def _is_enabled(enables: Series, power_s: Reals, lapse_s: float) -> Flags:
    """Whether each power went out. The radio counts as off only where the record shows that."""
    is_on: Flags = _value_with(enables, power_s, lapse_s, unknown=1.0) > 0
    # It may also have been enabled later, while that power was still in force.
    enable_s, enabled = published(enables)
    on_s = enable_s[enabled > 0]
    powers = last_until(power_s, on_s)
    is_in_force = on_s - np.append(power_s, -math.inf)[powers] <= lapse_s + STRAGGLE_S
    is_on[powers[is_in_force]] = True
    return is_on


def _rates_bps_hz(
    rates: Series, power_s: Reals, power_w: Reals, lapse_s: float
) -> tuple[Reals, Reals]:
    """For each power, the least and the greatest rate that go with it."""
    rate_s, rate_bps_hz = published(rates)
    # A power has the least of the rates that are near it, or without any the one in force.
    least_near = _greatest_near(rate_s, -rate_bps_hz, power_s)
    in_force_bps_hz = _value_with(rates, power_s, lapse_s, unknown=0.0)
    least_bps_hz = np.where(
        least_near < 0, in_force_bps_hz, np.append(rate_bps_hz, 0.0)[least_near]
    )
    # Every rate is judged once: with the greatest power near it, or without any the one before it.
    powers = _greatest_near(power_s, power_w, rate_s)
    powers = np.where(powers < 0, np.searchsorted(power_s, rate_s) - 1, powers)
    most_bps_hz = least_bps_hz.copy()
    np.maximum.at(most_bps_hz, powers[powers >= 0], rate_bps_hz[powers >= 0])
    return least_bps_hz, most_bps_hz


def _greatest_near(time_s: Reals, values: Reals, at_s: Reals) -> Indices:
    """For each of `at_s`, the index of the greatest value that may have been published with it, or
    -1 if there is none."""
    candidate, end = np.searchsorted(time_s, [at_s - STRAGGLE_S, at_s + STRAGGLE_S])
    values = np.append(values, -math.inf)  # which the index -1 reads
    best = np.full(len(at_s), -1)
    while (candidate < end).any():
        is_better = (candidate < end) & (values.take(candidate, mode="clip") > values[best])
        best = np.where(is_better, candidate, best)
        candidate += 1
    return best
