"""The channel to one target, as the audit draws it: distance, shadowing, and clear or blocked."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from ..errors import InputError
from ..model.arrays import Reals
from ..scenario.definitions import CHANNEL

Curve = Callable[[Reals], Reals]

KEYS: tuple[str, ...] = ("reference_gain_db", "path_loss_exponent", "shadowing_db", "terrain")
KEYS += ("bob_margin_db", "warden_margin_db")
# These only say where a link holds, or belong to another target's measured one.
_IDLE_KEYS = ("surveyed_", "elevation_deg", "probabilities", "quantile_", "mean_gain", "rms_gain")
# From Al-Hourani, Kandeepan and Lardner, 2014: a and b of the chance of a clear line of sight, and
# the excess loss in dB when clear and when blocked. Typed again so that a slip in the model shows.
_TERRAINS = {
    "suburban": (4.88, 0.43, 0.1, 21.0),
    "urban": (9.61, 0.16, 1.0, 20.0),
    "dense_urban": (12.08, 0.11, 1.6, 23.0),
    "high_rise": (27.23, 0.08, 2.3, 34.0),
}
# Of the shadowing's evenly spaced draws, in standard deviations.
_DRAW_STEP = 0.04
_DRAW_REACH = 7.0
_DEFAULTS = {spec.key: spec.default for spec in CHANNEL}
_ANGLES = 18_001
_TABLE_STEP = 0.02  # in the logarithm of the signal


class View(NamedTuple):
    """The vehicle from drawn positions of a target, shaped (slots, draws)."""

    square_m2: Reals  # of the slant distance
    height_m: Reals  # of the vehicle above him; negative below
    power_w: Reals


def channel_keys(values: Mapping[str, Any], name: str) -> dict[str, Any]:
    """A target's own keys, and the common ones where he has none."""
    common = {k.removeprefix("channel."): v for k, v in values.items() if k.startswith("channel.")}
    own = {key: values.get(f"{name}.{key}") for key in common}
    return {key: common[key] if value is None else value for key, value in own.items()}


def offset_db(values: Mapping[str, Any], name: str) -> float:
    """What his own antenna and the margin add to his link."""
    keys = channel_keys(values, name)
    margin_db = -keys["bob_margin_db"] if name == "bob" else keys["warden_margin_db"]
    return float(values[f"{name}.antenna_gain_db"] + margin_db)


def _worst_pattern(values: Mapping[str, Any], name: str) -> Reals | None:
    """The antenna's gain at fine steps from straight down to straight up. It is tried at every
    tilt within the limit, and the one that is worst toward this target counts."""
    gains_db = values["radio.antenna_pattern_db"]
    if gains_db is None:
        return None
    degrees = np.linspace(0, 180, _ANGLES)
    known_deg = np.linspace(0, 180, len(gains_db))
    gain: Reals = 10 ** (worst_within_tilt_db(values, name, degrees, known_deg, gains_db) / 10)
    return gain


def worst_within_tilt_db(
    values: Mapping[str, Any], name: str, degrees: Reals, known_deg: Reals, gains_db: Reals
) -> Reals:
    """Of gains that are linear between known angles: for each of `degrees`, the least for Bob or
    the greatest for a warden that any tilt within the limit brings there."""
    most_deg = values["vehicle.max_tilt_deg"]
    sign = -1 if name == "bob" else 1
    worst_db = np.full(len(degrees), -np.inf)
    for tilt_deg in (-most_deg, most_deg):
        worst_db = np.maximum(worst_db, sign * np.interp(degrees + tilt_deg, known_deg, gains_db))
    for at_deg, gain_db in zip(known_deg, gains_db, strict=True):
        within = np.abs(degrees - at_deg) <= most_deg
        worst_db[within] = np.maximum(worst_db[within], sign * gain_db)
    worst_db *= sign
    return worst_db


class Channel:
    """Turns draws of a target's position into received powers, without the model's formulas."""

    def __init__(self, values: Mapping[str, Any], name: str) -> None:
        keys = channel_keys(values, name)
        known = {"link": ("log_distance",), "terrain": ("open", *_TERRAINS)}
        for key, value in keys.items():
            # A key that another link has brought changes nothing while it is left alone.
            unused = key.startswith(_IDLE_KEYS) or value == _DEFAULTS.get(key)
            if not (value in known[key] if key in known else key in KEYS or unused):
                raise InputError(
                    f"the audit cannot play {key} = {value} on the link to {name}, so it gives "
                    "no verdict"
                )
        self._reference_gain = 10 ** ((keys["reference_gain_db"] + offset_db(values, name)) / 10)
        self._exponent = keys["path_loss_exponent"]
        self._sigma = keys["shadowing_db"] * math.log(10) / 10
        self._terrain = _TERRAINS.get(keys["terrain"])
        self._pattern = _worst_pattern(values, name)
        # Whether the gain is random even at a known position.
        self.fades = bool(self._sigma or self._terrain)

    def unfaded_w(self, view: View) -> Reals:
        """What arrives without shadowing or excess loss."""
        loss = view.square_m2 if self._exponent == 2 else view.square_m2 ** (self._exponent / 2)
        received_w: Reals = self._reference_gain * view.power_w / loss
        if self._pattern is None:
            return received_w
        down = np.clip(view.height_m / np.sqrt(view.square_m2), -1.0, 1.0)
        place = np.arccos(down) * ((len(self._pattern) - 1) / math.pi)
        row = np.minimum(place.astype(np.intp), len(self._pattern) - 2)
        gain = self._pattern[row] + (self._pattern[row + 1] - self._pattern[row]) * (place - row)
        shaped_w: Reals = received_w * gain
        return shaped_w

    def _states(self, view: View) -> Iterator[tuple[Reals | float, Reals]]:
        """The chance of a clear line and of a blocked one, each with its median received power."""
        unfaded_w = self.unfaded_w(view)
        if self._terrain is None:
            yield 1.0, unfaded_w
            return
        a, b, clear_db, blocked_db = self._terrain
        sine = np.clip(np.abs(view.height_m) / np.sqrt(view.square_m2), 0.0, 1.0)
        odds_against = a * np.exp(-b * (np.degrees(np.arcsin(sine)) - a))
        yield 1 / (1 + odds_against), unfaded_w * 10 ** (-clear_db / 10)
        yield odds_against / (1 + odds_against), unfaded_w * 10 ** (-blocked_db / 10)

    def steady(self, rng: np.random.Generator, draws: int) -> Callable[[View], Reals]:
        """The received power, if each draw keeps its shadowing and its luck with the line of
        sight in every slot."""
        shadow = np.exp(self._sigma * rng.standard_normal(draws))
        luck = rng.random(draws)

        def received_w(view: View) -> Reals:
            states = list(self._states(view))
            (chance, clear_w) = states[0]
            (_, blocked_w) = states[-1]
            drawn_w: Reals = shadow * np.where(luck < chance, clear_w, blocked_w)
            return drawn_w

        return received_w

    def mean_of(
        self, curve: Curve, span_w: tuple[float, float], rng: np.random.Generator
    ) -> Callable[[View], Reals]:
        """The mean over the fading of a curve of the received power, at each drawn position.

        The curve must be a power law below `span_w`, and level above it.
        """
        mean = shadowed(curve, self._sigma, span_w, rng) if self._sigma else curve
        return lambda view: self._over_states(view, mean)

    def chance(self, view: View, level_w: Reals | float, above: bool) -> Reals:
        """That the received power is above a level, or below it, at each drawn position."""

        def beyond(median_w: Reals) -> Reals:
            margin = np.log(median_w + 1e-300) - np.log(level_w)
            margin = margin if above else -margin
            share: Reals = (
                ndtr(margin / self._sigma) if self._sigma else np.where(margin > 0, 1.0, 0.0)
            )
            return share

        return self._over_states(view, beyond)

    def _over_states(self, view: View, curve: Curve) -> Reals:
        if self._terrain is None:
            return curve(self.unfaded_w(view))
        clear, blocked = (chance * curve(median_w) for chance, median_w in self._states(view))
        return clear + blocked


def shadowed(
    curve: Curve, sigma: float, span_w: tuple[float, float], rng: np.random.Generator
) -> Curve:
    """The curve's mean over draws of the shadowing, by the median received power.

    The draws are evenly spaced and weighted. Plain ones would not do: at 9 dB, half of a
    calibrated warden's evidence comes from the strongest draw in 60,000.
    """
    strongest = 2 * sigma + _DRAW_REACH
    score = np.arange(-_DRAW_REACH - _DRAW_STEP * rng.random(), strongest, _DRAW_STEP)
    weight = np.exp(-(score**2) / 2)
    first = math.log(span_w[0]) - sigma * strongest - 1
    last = math.log(span_w[1]) + sigma * _DRAW_REACH + 1
    median_w = np.exp(np.arange(first, last, _TABLE_STEP))
    drawn = curve(np.exp(sigma * score)[:, None] * median_w)
    table = np.log(weight @ drawn / weight.sum())
    slope = np.diff(table)

    def mean(median_w: Reals) -> Reals:
        place = np.minimum((np.log(median_w + 1e-300) - first) / _TABLE_STEP, len(slope))
        row = np.clip(place.astype(np.intp), 0, len(slope) - 1)
        value: Reals = np.exp(table[row] + slope[row] * (place - row))
        return value

    return mean
