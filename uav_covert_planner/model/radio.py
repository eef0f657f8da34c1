"""The radio, and the rate that Bob can be promised."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .arrays import Reals
from .links.base import Link
from .rates import Modem, RateModel
from .smooth import Smooth
from .targets import View

# A power that is on one of the radio's steps but for rounding must not drop to the step below.
_STEP_TOLERANCE = 1e-9


def watts(power_dbm: float) -> float:
    return math.pow(10, power_dbm / 10 - 3)


def decibels(ratio: float) -> float:
    return 10 * math.log10(ratio) if ratio > 0 else -math.inf


def dbm(power_w: float) -> float:
    return decibels(power_w) + 30


@dataclass(frozen=True)
class Radio:
    """The transmitter: its limits on power, and the powers that it can be set to."""

    peak_w: float
    average_w: float
    floor_w: float = 0.0
    step_db: float | None = None
    bandwidth_hz: float | None = None

    @property
    def is_ideal(self) -> bool:
        """Whether it can send any power, however small."""
        return not self.floor_w and self.step_db is None

    @property
    def _base_w(self) -> float:
        """The power that the steps count from."""
        return self.floor_w or watts(0.0)

    def round_down(self, power_w: Reals) -> Reals:
        """The greatest power that the radio can send without passing `power_w`."""
        if self.step_db is not None:
            base_w = self._base_w
            steps = 10 * np.log10(np.maximum(power_w, 1e-100) / base_w) / self.step_db
            stepped_w = base_w * 10 ** (np.floor(steps + _STEP_TOLERANCE) * self.step_db / 10)
            power_w = np.minimum(stepped_w, power_w)
        return np.where(power_w >= self.floor_w * (1 - _STEP_TOLERANCE), power_w, 0.0)

    def round_up(self, power_w: Reals) -> Reals:
        """The least power that the radio can send and that is at least `power_w`."""
        power_w = np.maximum(power_w, self.floor_w)
        if self.step_db is None:
            return power_w
        base_w = self._base_w
        steps = np.ceil(10 * np.log10(power_w / base_w) / self.step_db - _STEP_TOLERANCE)
        stepped_w: Reals = base_w * 10 ** (steps * self.step_db / 10)
        return stepped_w

    def next_step_w(self, power_w: Reals) -> Reals:
        """The power one step above one that `round_down` gave."""
        return np.maximum(power_w * 10 ** ((self.step_db or 0.0) / 10), self.floor_w)


@dataclass(frozen=True)
class Receiver:
    """Bob's receiver, and his link to the vehicle."""

    link: Link
    noise_w: float
    max_outage: float
    rate: RateModel = field(compare=False)

    @cached_property
    def modem(self) -> Modem | None:
        return self.rate if isinstance(self.rate, Modem) else None

    def assured_snr_per_w(self, view: View) -> Reals:
        """The signal-to-noise ratio per watt that he falls short of with probability
        `max_outage`."""
        snr_per_w: Reals = view.assured_gain(self.link, self.max_outage)[0] / self.noise_w
        return snr_per_w

    def smooth_snr_per_w(self, view: View) -> Smooth:
        return view.smooth_gain(self.link).assured(self.max_outage).times(1 / self.noise_w)

    def rate_bps_hz(self, snr_per_w: Reals, power_w: Reals | float) -> Reals:
        return self.rate.bps_hz(snr_per_w * power_w)
