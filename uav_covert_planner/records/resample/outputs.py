"""What a planner published, and what the radio made of it."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...model.arrays import Indices, Reals
from ...onboard.clock import FOREIGN_CLOCK_S, TICK_S, TIME_TOLERANCE_S
from ...onboard.radio.gate import LAPSE_S
from ...planning.problem import Fallback
from ...scenario.scenario import Scenario
from ...wire import topics
from ...wire.decode import seconds
from ..recording import Recording

# Power, rate and enable are recorded one after another, within this.
TOGETHER_S = 0.02
# A recorder may be this much later with one of them, which is just short of a tick.
STRAGGLE_S = 0.045
Series = list[tuple[float, float]]  # time, value


class RadioValues(NamedTuple):
    """One for each message on radio/command, or without that on radio/power. Power and rate are
    zero where the radio was off."""

    time_s: Reals
    recorded_s: Reals  # later than that if the recorder was held up
    end_s: Reals  # when the next one came, or this one lapsed
    power_w: Reals
    # A rate and a power are separate messages. Where it is in doubt which go together, bits count
    # at the lesser rate, and each rate is judged with the greatest power that it may belong to.
    rate_bps_hz: Reals
    judged_rate_bps_hz: Reals
    slot: Reals  # as the command names it, or 0

    def in_force(self, at_s: Reals) -> Indices:
        """The value in force just before each time, or -1."""
        last = np.searchsorted(self.time_s, at_s - TIME_TOLERANCE_S) - 1
        return np.where(at_s <= np.append(self.end_s, -math.inf)[last] + TIME_TOLERANCE_S, last, -1)


class Commanded(NamedTuple):
    """One message on radio/command."""

    stamp_s: float
    recorded_s: float
    lapse_s: float
    power_w: float
    rate_bps_hz: float
    slot: float


@dataclass
class Outputs:
    """What a planner published."""

    power_w: Series = field(default_factory=list)
    rate_bps_hz: Series = field(default_factory=list)
    enabled: Series = field(default_factory=list)
    commands: list[Commanded] = field(default_factory=list)
    setpoints_m: list[tuple[float, complex]] = field(default_factory=list)
    heights_m: Series = field(default_factory=list)  # of the same setpoints
    solves_s: Series = field(default_factory=list)
    fallbacks: list[tuple[float, Fallback, int]] = field(default_factory=list)
    is_ours: bool = True  # or else the planner may be another

    def add(self, command: Commanded) -> None:
        """A command stands for all three of the older topics."""
        self.commands.append(command)
        self.power_w.append((command.stamp_s, command.power_w))
        self.rate_bps_hz.append((command.stamp_s, command.rate_bps_hz))

    @cached_property
    def lapse_s(self) -> float:
        """How long a value lasts without a successor. Another planner may publish less often
        than this one, and its radio must then wait longer."""
        if self.commands:
            return max(command.lapse_s for command in self.commands)
        streams = [s for s in (self.power_w, self.rate_bps_hz, self.enabled) if len(s) > 1]
        periods_s = (float(np.median(np.diff([t for t, _ in stream]))) for stream in streams)
        return LAPSE_S if self.is_ours else max(LAPSE_S, 1.5 * min(periods_s, default=0.0))

    @cached_property
    def radio(self) -> RadioValues:
        if self.commands:
            time_s, recorded_s, lapse_s, power_w, rate, slot = np.array(self.commands).T
            end_s = np.minimum(np.append(time_s[1:], math.inf), time_s + lapse_s)
            return RadioValues(time_s, recorded_s, end_s, power_w, rate, rate, slot)
        time_s, power_w = published(self.power_w)
        end_s = np.minimum(np.append(time_s[1:], math.inf), time_s + self.lapse_s)
        keyed = self._keyed(time_s)
        power_w = power_w * keyed
        least, judged = self._rates(time_s, power_w)
        recorded_s = np.array([at_s for at_s, _ in self.power_w])
        rates = least * keyed, judged * keyed
        return RadioValues(time_s, recorded_s, end_s, power_w, *rates, np.zeros(len(time_s)))

    @property
    def sent_s(self) -> list[float]:
        return list(self.radio.time_s[self.radio.power_w > 0].tolist())

    def _held(self, series: Series, at_s: Reals, unknown: float) -> Reals:
        time_s, value = np.insert(published(series), 0, (-math.inf, unknown), axis=1)
        last = np.searchsorted(time_s, at_s - TIME_TOLERANCE_S) - 1
        return np.where(at_s - time_s[last] <= self.lapse_s + STRAGGLE_S, value[last], unknown)

    def _keyed(self, time_s: Reals) -> Reals:
        """The radio is off only where the record shows that it was."""
        keyed = self._held(self.enabled, time_s + TOGETHER_S, unknown=1.0)
        enable_s, enabled = published(self.enabled)
        during = np.searchsorted(time_s, enable_s[enabled > 0] + TIME_TOLERANCE_S) - 1
        keyed[during[during >= 0]] = 1.0
        return keyed

    def _rates(self, time_s: Reals, power_w: Reals) -> tuple[Reals, Reals]:
        rate_s, rates = published(self.rate_bps_hz)
        least = self._held(self.rate_bps_hz, time_s + TOGETHER_S, unknown=0.0)
        near = _greatest_near(rate_s, -rates, time_s)
        least = np.where(near < 0, least, np.append(rates, 0.0)[near])
        owner = _greatest_near(time_s, power_w, rate_s)
        owner = np.where(owner < 0, np.searchsorted(time_s, rate_s) - 1, owner)
        judged = least.copy()
        np.maximum.at(judged, owner[owner >= 0], rates[owner >= 0])
        return least, judged


def _greatest_near(time_s: Reals, values: Reals, at_s: Reals) -> Indices:
    """For each of `at_s`, the greatest value that may have been published with it, or -1."""
    near, end = np.searchsorted(time_s, [at_s - STRAGGLE_S, at_s + STRAGGLE_S])
    best, values = np.full(len(at_s), -1), np.append(values, -math.inf)
    while len(rows := np.flatnonzero(near < end)):
        best[rows] = np.where(values[near[rows]] > values[best[rows]], near[rows], best[rows])
        near[rows] += 1
    return best


def published(series: Series) -> tuple[Reals, Reals]:
    """Times and values. A recorder that was held up takes what has queued all at once, so a burst
    that makes up for the gap before it is spread over that gap."""
    time_s, values = np.array(series).reshape(-1, 2).T
    for before in np.flatnonzero(np.diff(time_s) > LAPSE_S):
        last = np.searchsorted(time_s, time_s[before + 1] + TOGETHER_S) - 1
        if last - before >= (time_s[last] - time_s[before]) / TICK_S - 2:
            time_s[before : last + 1] = np.linspace(time_s[before], time_s[last], last + 1 - before)
    return time_s, values


def _series(recording: Recording, topic: str) -> Series:
    series = [(time_s, float(message.data)) for time_s, message in recording.messages(topic)]
    if not all(0 <= value < math.inf for _, value in series):
        raise InputError(f"{recording.path} has a value on {topic} that is negative or not finite")
    return series


def control_series(recording: Recording) -> Series:
    return _series(recording, topics.IN_CONTROL)


def _commanded(recording: Recording, recorded_s: float, message: Any) -> Commanded:
    try:
        (point,) = message.points
        named = dict(zip(message.joint_names, map(float, point.positions), strict=True))
        power_w, rate_bps_hz, mode, slot = (named[name] for name in topics.COMMAND_NAMES)
    except (ValueError, KeyError):
        raise InputError(
            f"{recording.path} has a message on {topics.COMMAND} that is not one point with "
            f"{', '.join(topics.COMMAND_NAMES)}"
        ) from None
    lapse_s, where = seconds(point.time_from_start), f"{recording.path} has a {topics.COMMAND}"
    if not all(0 <= value < math.inf for value in (power_w, rate_bps_hz, slot, lapse_s)):
        raise InputError(f"{where} with a value that is negative or not finite")
    if power_w and not _is_mode_of(recording.scenario, mode, rate_bps_hz):
        raise InputError(
            f"{where} with mode {mode:g} at {rate_bps_hz:.6g} bit/s/Hz, which radio.mode_rate_bps "
            "does not have. Is this the scenario that it was recorded with?"
        )
    stamp_s = seconds(message.header.stamp)
    is_of_our_clock = abs(stamp_s - recorded_s) <= FOREIGN_CLOCK_S and stamp_s > 0
    time_s = stamp_s if is_of_our_clock else recorded_s
    return Commanded(time_s, max(recorded_s, time_s), lapse_s, power_w, rate_bps_hz, slot)


def _is_mode_of(scenario: Scenario, mode: float, rate_bps_hz: float) -> bool:
    """A driver obeys the mode, and the audit goes by the rate, so the two must agree. A rate that
    no mode has is left to the audit's own check."""
    listed_bps = scenario.values["radio.mode_rate_bps"] or ()
    rate_bps = rate_bps_hz * (scenario.radio.bandwidth_hz or 0.0)
    alike = [i for i, each in enumerate(listed_bps) if math.isclose(each, rate_bps, rel_tol=1e-3)]
    return not alike or mode in alike


def recorded_outputs(recording: Recording) -> Outputs:
    outputs = Outputs(is_ours=bool(recording.account.starts_s))
    commands = (_commanded(recording, *each) for each in recording.messages(topics.COMMAND))
    for command in sorted(commands, key=lambda command: command.stamp_s):
        outputs.add(command)
    if not outputs.commands:
        outputs.power_w = _series(recording, topics.POWER)
        outputs.rate_bps_hz = _series(recording, topics.RATE)
        outputs.enabled = _series(recording, topics.ENABLE)
    for _, message in recording.messages(topics.SETPOINT):
        xy_m, z_m = recording.transforms.setpoint_m(message)
        if not math.isfinite(abs(xy_m) + z_m):
            raise InputError(f"{recording.path} has a setpoint that is not finite")
        outputs.setpoints_m.append((seconds(message.header.stamp), xy_m))
        outputs.heights_m.append((seconds(message.header.stamp), z_m))
    for series in (outputs.setpoints_m, outputs.heights_m):
        series.sort(key=lambda pair: pair[0])
    outputs.solves_s, outputs.fallbacks = recording.account.solves_s, recording.account.fallbacks
    return outputs
