"""A fit judged on samples that it has not seen, and the margins that follow from that."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..model.arrays import Reals
from .pool import Pool

OUTAGE = 0.05
_LEAST_SAMPLES = 10
_MOST_MARGIN_DB = 40.0


class Forecast(NamedTuple):
    """Of the gain, for each of some samples."""

    quantiles_db: Reals  # with a row for each probability that is asked for
    mean_db: Reals
    rms_db: Reals


# From the samples to fit, and those to foretell.
Fitter = Callable[[Pool, Pool], Forecast]


class Trial(NamedTuple):
    """How well a fit to the other parts foretold one part of the survey."""

    part: int
    seen: Pool
    forecast: Forecast

    def share_under(self, row: int, margin_db: float = 0.0) -> float:
        under = self.seen.gain_db < self.forecast.quantiles_db[row] - margin_db
        return float(np.average(under, weights=self.seen.weight))

    def moment_db(self, order: int) -> float:
        """A warden's true mean, or root mean square, over the assumed one. Free space is taken
        out of both, so that the nearest few samples do not decide."""
        assumed_db = self.forecast.mean_db if order == 1 else self.forecast.rms_db
        loss_db = self.seen.excess_db - self.seen.gain_db
        weight = self.seen.weight
        true, assumed = (
            weight @ 10 ** (order * (each_db + loss_db - self.seen.excess_db.max()) / 10)
            for each_db in (self.seen.gain_db, assumed_db)
        )
        return 10 / order * math.log10(true / assumed)


def trials(pool: Pool, fitter: Fitter) -> list[Trial]:
    """Each part on a fit to the others, over the angles that those cover."""
    found = []
    for part in np.unique(pool.part).tolist():
        others = pool.chosen(pool.part != part)
        if len(others.part) < _LEAST_SAMPLES:
            continue
        low_deg = others.elevation_deg.min()
        high_deg = others.elevation_deg.max()
        covered = (pool.elevation_deg >= low_deg) & (pool.elevation_deg <= high_deg)
        seen = pool.chosen((pool.part == part) & covered)
        if len(seen.part) >= _LEAST_SAMPLES:
            found.append(Trial(part, seen, fitter(others, seen)))
    return found


def margin_db(tried: Sequence[Trial], row: int, probability: float) -> float:
    """How far a quantile must move outward for the parts' mean share beyond it, plus its standard
    error, to be no more than it says."""
    sign, tail = (1, probability) if probability <= 0.5 else (-1, 1 - probability)

    def holds(margin_db: float) -> bool:
        under = np.array([trial.share_under(row, sign * margin_db) for trial in tried])
        beyond = under if sign > 0 else 1 - under
        return bool(beyond.mean() + standard_error(beyond) <= tail)

    low_db = 0.0
    high_db = _MOST_MARGIN_DB
    if not tried or holds(0.0):
        return 0.0
    for _ in range(10):
        middle_db = (low_db + high_db) / 2
        low_db, high_db = (low_db, middle_db) if holds(middle_db) else (middle_db, high_db)
    return high_db


def warden_margin_db(tried: Sequence[Trial], order: int) -> float:
    """Enough for the part in which he heard the most."""
    return max([0.0, *(trial.moment_db(order) for trial in tried)])


def standard_error(shares: Reals) -> float:
    return float(shares.std(ddof=1) / math.sqrt(len(shares))) if len(shares) > 1 else 0.0


class Check(NamedTuple):
    """What each part saw, before the margins and with them."""

    parts: list[int]
    outage: list[float]
    outage_with_margin: list[float]
    warden_db: list[float]  # his true root mean square gain over the assumed one
    bob_margin_db: float
    warden_margin_db: float
    failures: list[str]

    @staticmethod
    def of(
        tried: Sequence[Trial], row: int, margins_db: tuple[float, float], failures: list[str]
    ) -> "Check":
        return Check(
            [trial.part for trial in tried],
            [trial.share_under(row) for trial in tried],
            [trial.share_under(row, margins_db[0]) for trial in tried],
            [trial.moment_db(2) for trial in tried],
            *margins_db,
            failures,
        )

    def summary(self) -> dict[str, Any]:
        return {"passed": not self.failures, "outage_limit": OUTAGE, **self._asdict()}
