"""The radio, and the rate that Bob can be promised."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .arrays import Reals
from .estimate import Geometry
from .links.base import Link
from .rates import Modem, RateModel
from .smooth import Smooth

# A power that is a level but for rounding must not drop to the level below.
_LEVEL_TOLERANCE = 1e-9


def watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def dbm(power_w: float) -> float:
    return decibels(power_w) + 30


@dataclass(frozen=True)
class Radio:
    peak_w: float
    average_w: float
    floor_w: float = 0.0
    step_db: float | None = None
    bandwidth_hz: float | None = None

    @property
    def is_ideal(self) -> bool:
        return not self.floor_w and self.step_db is None

    def round_down(self, power_w: Reals) -> Reals:
        """The greatest power that the radio can send without passing `power_w`."""
        if self.step_db is not None:
            base_w = self.floor_w or watts(0.0)
            steps = 10 * np.log10(np.maximum(power_w, 1e-100) / base_w) / self.step_db
            level_w = base_w * 10 ** (np.floor(steps + _LEVEL_TOLERANCE) * self.step_db / 10)
            power_w = np.minimum(level_w, power_w)
        return np.where(power_w >= self.floor_w * (1 - _LEVEL_TOLERANCE), power_w, 0.0)

    def round_up(self, power_w: Reals) -> Reals:
        """The least power that the radio can send and that is at least `power_w`."""
        power_w = np.maximum(power_w, self.floor_w)
        if self.step_db is None:
            return power_w
        base_w = self.floor_w or watts(0.0)
        steps = np.ceil(10 * np.log10(power_w / base_w) / self.step_db - _LEVEL_TOLERANCE)
        level_w: Reals = base_w * 10 ** (steps * self.step_db / 10)
        return level_w

    def next_level(self, level_w: Reals) -> Reals:
        """The level above one that `round_down` gave."""
        return np.maximum(level_w * 10 ** ((self.step_db or 0.0) / 10), self.floor_w)


@dataclass(frozen=True)
class Receiver:
    """Bob's."""

    link: Link
    noise_w: float
    max_outage: float
    rate: RateModel = field(compare=False)

    @cached_property
    def modem(self) -> Modem | None:
        return self.rate if isinstance(self.rate, Modem) else None

    def assured_snr_per_w(self, geometry: Geometry) -> Reals:
        """What he falls short of with probability `max_outage`, at each position."""
        snr_per_w: Reals = self.link.gain(geometry).assured(self.max_outage)[0] / self.noise_w
        return snr_per_w

    def smooth_snr_per_w(self, geometry: Geometry) -> Smooth:
        return self.link.smooth_gain(geometry).assured(self.max_outage).times(1 / self.noise_w)

    def rate_bps_hz(self, snr_per_w: Reals, power_w: Reals | float) -> Reals:
        return self.rate.bps_hz(snr_per_w * power_w)
