"""Takes free space out of a survey, and describes what is left by elevation angle."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..model.arrays import Indices, Reals
from . import check
from .check import Check, Forecast
from .plausibility import require_plausible
from .pool import Pool, pooled, quantiles
from .samples import Survey
from .strays import places

MIN_SAMPLES = 100
_TAILS = (0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2)
# A probability is supported if so many of the squares that were flown over lie beyond it, and is
# read from one band alone if so many of its samples do.
_IN_THE_TAIL = 3
_IN_A_BANDS_TAIL = 2
# Bands of equal count, which are halved while they are wider than this and have the samples.
_BANDS = 8
_WIDE_DEG = 15.0
_BAND_SAMPLES = 40
# Beyond the angles that were flown Bob's gain falls by this, so that no plan is drawn there.
_FALL_DB_PER_DEG = 1.0
# How much weaker than the weakest that could be heard Bob takes a lost sample to be.
_LOST_DB = 30.0
# Parts that need a greater margin than this did not measure one link.
_UNLIKE_DB = 10.0


class Tables(NamedTuple):
    """Gains at 1 m."""

    elevation_deg: Reals
    quantile_gain_db: Reals  # (probabilities, angles)
    mean_gain_db: Reals
    rms_gain_db: Reals

    def forecast(self, seen: Pool) -> Forecast:
        def at(table_db: Reals) -> Reals:
            return np.interp(seen.elevation_deg, self.elevation_deg, table_db) - loss_db

        loss_db: Reals = seen.excess_db - seen.gain_db
        # These are most of a large survey's memory.
        quantiles_db = np.array([at(row).astype(np.float32) for row in self.quantile_gain_db])
        return Forecast(quantiles_db, *map(at, self[2:]))


@dataclass(frozen=True)
class ElevationFit:
    """The tables of a link by elevation, and how they did on samples that they had not seen."""

    pool: Pool
    probabilities: tuple[float, ...]
    tables: Tables  # with the margins
    check: Check

    def keys(self) -> dict[str, Any]:
        """Those under `channel`."""
        angles_deg, *gains_db = (table.ravel().round(1).tolist() for table in self.tables)
        found = {"link": "by_elevation", "elevation_deg": angles_deg}
        found |= {"probabilities": list(self.probabilities)}
        return found | dict(zip(Tables._fields[1:], gains_db, strict=True))


def fit_by_elevation(surveys: Sequence[Survey], transmit_dbm: float) -> ElevationFit:
    pool = pooled(surveys, lambda survey: survey.airborne, transmit_dbm)
    require_plausible(pool, transmit_dbm)
    squares = sum(len(np.unique(places(s.ground_m[s.airborne]))) for s in surveys)
    if len(pool.part) < MIN_SAMPLES or squares * check.OUTAGE < _IN_THE_TAIL / 2:
        raise InputError(
            f"the survey has {len(pool.part)} samples in the air, over {squares} squares of 10 m, "
            f"and a fit by elevation needs {MIN_SAMPLES} over {_IN_THE_TAIL / 2 / check.OUTAGE:.0f}"
        )
    pool = replace(pool, gain_db=pool.gain_db - _LOST_DB * pool.lost)
    tails = [p for p in _TAILS if p * squares >= _IN_THE_TAIL or p >= check.OUTAGE]
    chances = np.array([*tails, 0.5, *(round(1 - p, 3) for p in reversed(tails))])
    tried = check.trials(pool, lambda others, seen: _tables(others, chances).forecast(seen))
    margins_db = [check.margin_db(tried, row, p) for row, p in enumerate(chances)]
    mean_db, rms_db = map(partial(check.warden_margin_db, tried), (1, 2))
    plain = _tables(pool, chances)
    row = tails.index(check.OUTAGE)
    moved_db = plain.quantile_gain_db + (np.where(chances > 0.5, 1, -1) * margins_db)[:, None]
    # Each quantile keeps clear of the one nearer to the middle.
    low_db = np.minimum.accumulate(moved_db[len(tails) :: -1])[::-1]
    high_db = np.maximum.accumulate(moved_db[len(tails) :])[1:]
    tables = Tables(
        plain.elevation_deg,
        np.vstack((low_db, high_db)),
        plain.mean_gain_db + mean_db,
        np.maximum(plain.rms_gain_db + rms_db, plain.mean_gain_db + mean_db),
    )
    checked = Check.of(tried, row, (margins_db[row], rms_db), [])
    return ElevationFit(pool, tuple(chances.tolist()), tables, _judged(checked))


def _judged(checked: Check) -> Check:
    """Margins make the parts hold on the whole, but cannot make them alike."""
    if not checked.parts:
        failure = "no part of it shares its angles with the others, so it could not be checked"
        return checked._replace(failures=[failure])
    apart_db = max(checked.bob_margin_db, checked.warden_margin_db)
    if apart_db > _UNLIKE_DB:
        failure = (
            f"its parts differ so much that it needs a margin of {apart_db:.0f} dB; check that all "
            "had the same station, power and antennas, and the same zero of height"
        )
        return checked._replace(failures=[failure])
    return checked


def _bands(pool: Pool) -> list[Indices]:
    order = np.argsort(pool.elevation_deg, kind="stable")
    count = int(np.clip(len(order) // (2 * _BAND_SAMPLES), 1, _BANDS))
    edges = np.searchsorted(
        np.cumsum(pool.weight[order]), np.linspace(0, pool.weight.sum(), count + 1)
    )
    edges = np.unique([0, *edges[1:-1], len(order)])

    def halved(rows: Indices) -> list[Indices]:
        degrees = pool.elevation_deg[rows]
        if degrees[-1] - degrees[0] <= _WIDE_DEG or len(rows) < 2 * _BAND_SAMPLES:
            return [rows]
        middle = np.searchsorted(degrees, (degrees[0] + degrees[-1]) / 2)
        middle = np.clip(middle, _BAND_SAMPLES, len(rows) - _BAND_SAMPLES)
        return halved(rows[:middle]) + halved(rows[middle:])

    return [band for first, end in pairwise(edges) for band in halved(order[first:end])]


def _tables(pool: Pool, chances: Reals) -> Tables:
    bands = [pool.chosen(rows) for rows in _bands(pool)]
    centres_deg = np.array([np.average(b.elevation_deg, weights=b.weight) for b in bands])
    quantiles_db = _band_quantiles(bands, chances)
    # A warden is given the most that a lost sample can have been.
    heard_db = [band.excess_db + _LOST_DB * band.lost for band in bands]
    means_db = [
        [
            _moment_db(each_db, band.weight, order)
            for each_db, band in zip(heard_db, bands, strict=True)
        ]
        for order in (1, 2)
    ]
    cells = pool.cells()[::-1]
    cells_deg = np.array([np.median(pool.elevation_deg[rows]) for rows in cells])
    cells_db = np.array([np.median(pool.excess_db[rows]) for rows in cells])
    # A null hides in a band. So no low quantile may be nearer to a cell's median than it is to the
    # median in the steadiest band.
    is_low = chances <= 0.5
    middle = len(chances) // 2
    caps_db = cells_db + (quantiles_db - quantiles_db[middle]).max(1)[:, None]
    row = int(np.searchsorted(chances, check.OUTAGE))
    dips = caps_db[row] < np.interp(cells_deg, centres_deg, quantiles_db[row]) - 1
    low_deg = pool.elevation_deg.min()
    high_deg = pool.elevation_deg.max()
    beside_dips_deg = cells_deg[np.convolve(dips, np.ones(3))[1:-1] > 0]
    nodes_deg = np.unique(np.round([-90, low_deg, *centres_deg, *beside_dips_deg, high_deg, 90], 1))

    def on_nodes(table_db: Sequence[float] | Reals) -> Reals:
        table: Reals = np.interp(nodes_deg, centres_deg, table_db)
        return table

    table_db = np.array([on_nodes(row_db) for row_db in quantiles_db])
    at_cells_db = np.array([np.interp(nodes_deg, cells_deg, row_db) for row_db in caps_db])
    in_a_dip = np.interp(nodes_deg, cells_deg, dips) > 0.25
    table_db = np.where(is_low[:, None] & in_a_dip, np.minimum(table_db, at_cells_db), table_db)
    beyond_deg = np.maximum(np.maximum(low_deg - nodes_deg, nodes_deg - high_deg), 0.0)
    table_db -= is_low[:, None] * np.minimum(_FALL_DB_PER_DEG * beyond_deg, 90)
    return Tables(nodes_deg, table_db, *map(on_nodes, means_db))


def _band_quantiles(bands: list[Pool], chances: Reals) -> Reals:
    """Shaped (probabilities, bands). Where a band is too small for one, it goes on from the
    rarest that it has, as all bands together do."""
    medians_db = [np.median(band.excess_db) for band in bands]
    scatter_db = np.concatenate([b.excess_db - m for b, m in zip(bands, medians_db, strict=True)])
    weight = np.concatenate([band.weight for band in bands])
    found = []
    for band in bands:
        rarest = min(_IN_A_BANDS_TAIL / len(band.part), 0.5)
        # A plan goes where a band was lucky, so each tail is read a standard error further out.
        tail = np.minimum(chances, 1 - chances)
        tail = np.maximum(tail - np.sqrt(tail * (1 - tail) / len(band.part)), tail / 2)
        wary = np.select([chances < 0.5, chances > 0.5], [tail, 1 - tail], 0.5)
        own = np.clip(wary, rarest, 1 - rarest)
        onward_db = quantiles(scatter_db, weight, wary) - quantiles(scatter_db, weight, own)
        found.append(quantiles(band.excess_db, band.weight, own) + onward_db)
    return np.transpose(found)


def _moment_db(gain_db: Reals, weight: Reals, order: int) -> float:
    mean = np.average(10 ** (order * (gain_db - gain_db.max()) / 10), weights=weight)
    return float(gain_db.max() + 10 / order * np.log10(mean))
