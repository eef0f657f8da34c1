"""Fits the gain at 1 m, the path-loss exponent and the shadowing to a survey's level flight."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from ..errors import InputError
from ..model.arrays import Reals
from ..scenario.definitions import CHANNEL
from . import check
from .check import OUTAGE, Check, Forecast, Trial
from .line import Line, with_lost_drawn
from .plausibility import require_plausible
from .pool import Pool, pooled
from .samples import Survey
from .strays import places
from .uncertainty import fit_errors

CONFIDENCE = 0.95
MIN_SAMPLES = 30
MIN_PLACES = 5
# The farthest distance over the nearest, without the few strays at either end.
MIN_DISTANCE_RATIO = 1.5
_STRAYS = 0.01
_WIDEN = "fly from near the station out to at least three times as far, in several directions"
# Enough to keep the gain within 0.02 dB at 1 km.
DECIMALS = {"reference_gain_db": 2, "path_loss_exponent": 3, "shadowing_db": 2}
_NEPERS = math.log(10) / 10
# Deep fades are told apart sooner than mean levels are: a survey is worth this many times as much.
_TAIL_WORTH = 5
# The level overhead is compared with that at these elevations, which are at much the same distance.
# It is a null if it is lower by so many standard deviations, and by so much.
_RING_DEG = (20.0, 55.0)
_NULL_SIGMAS = 2.3
_NULL_DB = 6.0
# The wardens' gain may be this far from the assumed one, beyond what a short survey explains.
_WARDEN_ROOM_DB = 5.0


class Fitted(NamedTuple):
    """A fitted value, with the ends of its confidence interval."""

    value: float
    low: float
    high: float


def _line(pool: Pool) -> Line:
    return Line.through(pool.distance_m, pool.gain_db, pool.weight)


def forecast(line: Line, seen: Pool) -> Forecast:
    median_db = line.median_db(seen.distance_m)
    lift_db = _NEPERS * line.shadowing_db**2
    low_db = median_db + ndtri(OUTAGE) * line.shadowing_db
    return Forecast(low_db[None], median_db + lift_db / 2, median_db + lift_db)


@dataclass(frozen=True)
class LinkFit:
    """A log-distance link that was fitted to a survey, and how far it can be trusted."""

    pool: Pool
    line: Line
    channel: dict[str, Fitted]  # by the keys under `channel`
    # The gain is known best at the survey's typical distance; the one at 1 m is extrapolated.
    typical_m: float
    typical_gain_db: Fitted
    correlation_m: float
    independent_samples: float
    check: Check

    def keys(self) -> dict[str, Any]:
        """Those under `channel`."""
        found = {key: round(each.value, DECIMALS[key]) for key, each in self.channel.items()}
        margins_db = {
            key: getattr(self.check, key) for key in ("bob_margin_db", "warden_margin_db")
        }
        return (
            found
            | {"terrain": "open"}
            | {key: round(db, 1) for key, db in margins_db.items() if db}
        )


def fit_link(surveys: Sequence[Survey], transmit_dbm: float) -> LinkFit:
    pool = pooled(surveys, lambda survey: survey.level, transmit_dbm)
    require_plausible(pool, transmit_dbm)
    _require_breadth(surveys, pool.chosen(~pool.lost))
    gain_db = with_lost_drawn(pool.distance_m, pool.gain_db, pool.weight, pool.lost)
    line = _line(pool := replace(pool, gain_db=gain_db))
    weight = pool.weight / pool.weight.sum()
    log_m = np.log10(pool.distance_m)
    typical = float(weight @ log_m)
    design = np.column_stack((np.ones_like(log_m), 10 * (typical - log_m)))
    residual_db = pool.gain_db - line.median_db(pool.distance_m)
    errors = fit_errors(pool.ground_m, design, weight, residual_db)
    coefficients = np.array([line.gain_db - 10 * typical * line.exponent, line.exponent])
    drawn = coefficients + errors.coefficients
    fit = LinkFit(
        pool,
        line,
        {
            "reference_gain_db": _fitted(line.gain_db, drawn @ [1, 10 * typical]),
            "path_loss_exponent": _fitted(line.exponent, drawn[:, 1]),
            "shadowing_db": _fitted(line.shadowing_db, errors.shadowing_db),
        },
        10**typical,
        _fitted(coefficients[0], drawn[:, 0]),
        errors.length_m,
        errors.independent_samples,
        _checked(pool, line, errors.independent_samples),
    )
    _require_usable(fit)
    return fit


def _checked(pool: Pool, line: Line, independent: float) -> Check:
    """A fit that passes gets no margin: its parts then differ by no more than luck."""
    tried = check.trials(pool, lambda others, seen: forecast(_line(others), seen))
    own = Trial(0, pool, forecast(line, pool))
    worth = min(_TAIL_WORTH * independent, len(pool.part))
    failures = [
        *_nulls(pool, line),
        *_missed_outage(own, tried, worth),
        *_misjudged_wardens(own, line, worth),
    ]
    if not failures:
        return Check.of(tried, 0, (0.0, 0.0), failures)
    bob_db = max(check.margin_db(each, 0, OUTAGE) for each in (tried, [own]))
    return Check.of(tried, 0, (bob_db, check.warden_margin_db(tried, 2)), failures)


def _nulls(pool: Pool, line: Line) -> Iterator[str]:
    degrees = pool.elevation_deg
    top = pool.cells()[0]
    ring = (degrees > _RING_DEG[0]) & (degrees < _RING_DEG[1])
    if not ring.any() or degrees[top].min() < _RING_DEG[1]:
        return
    # From the upper half of the low samples, which no null or fade can widen.
    residual_db = (pool.gain_db - line.median_db(pool.distance_m))[degrees < _RING_DEG[1]]
    spread_db = np.ptp(np.quantile(residual_db, [0.5, ndtr(1)]))
    dip_db = np.median(pool.excess_db[ring]) - np.median(pool.excess_db[top])
    if dip_db > max(_NULL_SIGMAS * spread_db, _NULL_DB):
        yield (
            f"the level falls by {dip_db:.0f} dB at an elevation of {degrees[top].mean():.0f} "
            "degrees, as in an antenna's null overhead, and a plan would hover there"
        )


def _missed_outage(own: Trial, tried: list[Trial], worth: float) -> Iterator[str]:
    luck = math.sqrt(OUTAGE * (1 - OUTAGE) / worth)
    limit = f"for a limit of {OUTAGE:.0%}"
    unseen = np.mean([trial.share_under(0) for trial in tried or [own]])
    if own.share_under(0) > OUTAGE + 1.7 * luck:
        yield (
            f"its outage on its own samples is {own.share_under(0):.1%} {limit}, since their "
            "fades go deeper than a normal spread does, as where the airframe blocks"
        )
    elif unseen > max(2 * OUTAGE, OUTAGE + 4 * luck):
        yield f"its outage on the parts that it had not seen is {unseen:.0%} {limit}"


def _misjudged_wardens(own: Trial, line: Line, worth: float) -> Iterator[str]:
    # A short survey misses the rare peaks that make up much of a mean square.
    scores = ndtri((np.arange(count := max(round(worth), 2)) + 0.5) / count)
    spread = 2 * _NEPERS * line.shadowing_db
    expected_db = 5 * math.log10(np.exp(spread * scores - spread**2 / 2).mean())
    true_db = own.moment_db(2)
    if true_db < expected_db - _WARDEN_ROOM_DB:
        yield f"it overstates the wardens' gain by {-true_db:.0f} dB, since fades go only down"
    elif true_db > _WARDEN_ROOM_DB + spread:
        yield f"it understates the wardens' gain by {true_db:.0f} dB"


def _fitted(value: float, drawn: Reals) -> Fitted:
    low, high = np.quantile(drawn, [(1 - CONFIDENCE) / 2, (1 + CONFIDENCE) / 2]).tolist()
    return Fitted(float(value), min(low, float(value)), max(high, float(value)))


def _require_breadth(surveys: Sequence[Survey], pool: Pool) -> None:
    ground_m = pool.ground_m
    distance_m = pool.distance_m
    flight = f"the level flight, at {surveys[0].level_altitude_m:.4g} m,"
    samples = sum(len(survey.lost) for survey in surveys)
    if len(distance_m) < MIN_SAMPLES:
        raise InputError(
            f"{flight} has {len(distance_m)} of the survey's {samples} samples, and "
            f"a fit needs at least {MIN_SAMPLES} at one height"
        )
    place = places(ground_m)
    by_place_m = np.bincount(place, distance_m) / np.bincount(place)
    near_m, far_m = np.quantile(by_place_m, [_STRAYS, 1 - _STRAYS])
    if far_m < MIN_DISTANCE_RATIO * near_m:
        raise InputError(
            f"the survey is too narrow to fit an exponent: {flight} stays at distances of "
            f"{near_m:.0f} to {far_m:.0f} m from the station, and the farthest must be at least "
            f"{MIN_DISTANCE_RATIO:g} times the nearest. Check --station, or {_WIDEN}"
        )
    if len(by_place_m) < MIN_PLACES:
        raise InputError(
            f"the survey is too narrow to tell the exponent from the shadowing: {flight} visits "
            f"{len(by_place_m)} places, and a fit needs {MIN_PLACES}; {_WIDEN}"
        )


def _require_usable(fit: LinkFit) -> None:
    specs = {spec.key: spec for spec in CHANNEL}
    distance_m = fit.pool.distance_m
    causes = "".join(f". Also, {failure}" for failure in fit.check.failures)
    otherwise = f"{causes}. If antennas or fades shape this link, use --by-elevation"
    exponent = fit.channel["path_loss_exponent"]
    possible = specs["path_loss_exponent"]
    if exponent.high - exponent.low > possible.high - possible.low:
        raise InputError(
            f"the survey is too narrow to fit an exponent: at distances of {distance_m.min():.0f}"
            f" to {distance_m.max():.0f} m and with this much shadowing, it could be anything "
            f"from {exponent.low:.1f} to {exponent.high:.1f}; {_WIDEN}{otherwise}"
        )
    doubts = {
        "path_loss_exponent": "check --station, and that the level falls with distance",
        "shadowing_db": "check that received_dbm holds only measurements of this transmitter",
        "reference_gain_db": "check --transmit-dbm, and that received_dbm is in dBm",
    }
    for key, doubt in doubts.items():
        if not specs[key].low <= (value := fit.channel[key].value) <= specs[key].high:
            raise InputError(
                f"the fitted {key} is {value:.3g}, but a scenario takes {specs[key].expects}; "
                f"{doubt}{otherwise}"
            )
