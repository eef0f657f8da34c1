"""Reads what a planner published from a bag."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ...errors import InputError
from ...onboard.clock import FOREIGN_CLOCK_S
from ...onboard.radio.gate import LAPSE_S
from ...planning.problem import Fallback
from ...scenario.scenario import Scenario
from ...wire import topics
from ...wire.decode import seconds
from ..recording import Recording
from .radio import Commanded, RadioValues, Series, from_commands, from_topics


@dataclass
class Outputs:
    """All that a planner published, in order of time. A replay fills one in without a bag."""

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
        """Takes a command, which stands for a power and a rate as well."""
        self.commands.append(command)
        self.power_w.append((command.stamp_s, command.power_w))
        self.rate_bps_hz.append((command.stamp_s, command.rate_bps_hz))

    @cached_property
    def lapse_s(self) -> float:
        """How long a value lasts without a successor. Another planner may publish less often
        than this one, and its radio must then wait longer."""
        if self.commands:
            return max(command.lapse_s for command in self.commands)
        if self.is_ours:
            return LAPSE_S
        streams = (self.power_w, self.rate_bps_hz, self.enabled)
        times_s = [[time_s for time_s, _ in stream] for stream in streams if len(stream) > 1]
        period_s = min((float(np.median(np.diff(each_s))) for each_s in times_s), default=0.0)
        return max(LAPSE_S, 1.5 * period_s)

    @cached_property
    def radio(self) -> RadioValues:
        if self.commands:
            return from_commands(self.commands)
        return from_topics(self.power_w, self.rate_bps_hz, self.enabled, self.lapse_s)

    @property
    def sent_s(self) -> list[float]:
        """The times of the values that were not silence."""
        return list(self.radio.time_s[self.radio.power_w > 0].tolist())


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
    lapse_s = seconds(point.time_from_start)
    where = f"{recording.path} has a {topics.COMMAND}"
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
    outputs.solves_s = recording.account.solves_s
    outputs.fallbacks = recording.account.fallbacks
    return outputs
