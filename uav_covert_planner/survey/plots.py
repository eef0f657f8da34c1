"""The pictures of a survey's report."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from ..audit.plots import AMBER, BLUE, GREY, RED
from ..model.arrays import Reals
from .check import OUTAGE, Forecast
from .findings import Calibration
from .fit import LinkFit, forecast
from .pool import Pool

_MAX_DOTS = 3000  # which keeps the page small
_ONE_IN_TWENTY = 1.645


def _thinned(pool: Pool) -> Pool:
    return pool.chosen(np.arange(0, len(pool.lost), len(pool.lost) // _MAX_DOTS + 1))


def _forecast(found: Calibration, pool: Pool) -> Forecast:
    """With the margins. Its one quantile is Bob's."""
    fit = found.fit
    if isinstance(fit, LinkFit):
        low_db, mean_db, rms_db = forecast(fit.line, pool)
        more_db = fit.check.warden_margin_db
        return Forecast(low_db[0] - fit.check.bob_margin_db, mean_db + more_db, rms_db + more_db)
    read = fit.tables.forecast(pool)
    return read._replace(quantiles_db=read.quantiles_db[fit.probabilities.index(OUTAGE)])


def _dots(axes: Any, pool: Pool, across: Reals, up: Reals) -> None:
    for rows, colour, label in ((~pool.lost, BLUE, "samples"), (pool.lost, GREY, "not heard")):
        if rows.any():
            axes.plot(across[rows], up[rows], ".", color=colour, ms=3, alpha=0.5, label=label)


def fit_figure(found: Calibration) -> Figure:
    fit = found.fit
    pool = _thinned(found.fit.pool)
    assert isinstance(fit, LinkFit)
    figure = Figure(figsize=(9, 4.6))
    axes = figure.add_axes((0.08, 0.11, 0.9, 0.8))
    _dots(axes, pool, pool.distance_m, found.transmit_dbm + pool.gain_db)
    ends_m = np.array([pool.distance_m.min(), pool.distance_m.max()])
    line_dbm = found.transmit_dbm + fit.line.median_db(ends_m)
    spread_db = _ONE_IN_TWENTY * fit.line.shadowing_db
    axes.plot(ends_m, line_dbm, color=RED, label="fit")
    axes.plot(
        ends_m, line_dbm - spread_db, "--", color=RED, lw=1, label="5% should lie beyond each"
    )
    axes.plot(ends_m, line_dbm + spread_db, "--", color=RED, lw=1)
    axes.set(xscale="log", xlabel="distance from the station (m)", ylabel="received (dBm)")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 3, 5, 7)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, markerscale=3)
    return figure


def elevation_figure(found: Calibration) -> Figure:
    pool = _thinned(found.fit.pool)
    pool = pool.chosen(np.argsort(pool.elevation_deg))
    figure = Figure(figsize=(9, 4.6))
    axes = figure.add_axes((0.08, 0.11, 0.9, 0.8))
    _dots(axes, pool, pool.elevation_deg, pool.excess_db)
    styles = (RED, "Bob gets more, 95% of the time"), (GREY, "mean"), (AMBER, "root mean square")
    for gain_db, (colour, label) in zip(_forecast(found, pool), styles, strict=True):
        excess_db = gain_db + pool.excess_db - pool.gain_db
        axes.plot(pool.elevation_deg, excess_db, color=colour, lw=1.5, label=label)
    axes.set(xlabel="elevation from the station (degrees)", ylabel="gain at 1 m (dB)")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=5, markerscale=3)
    return figure


def route_figure(found: Calibration) -> Figure:
    pool = _thinned(found.fit.pool)
    figure = Figure(figsize=(9, 4))
    ground = figure.add_axes((0.08, 0.12, 0.4, 0.84))
    over_db = pool.gain_db - _forecast(found, pool).quantiles_db
    reach_db = max(float(np.quantile(np.abs(over_db), 0.95)), 0.1)
    dots = ground.scatter(
        pool.ground_m.real,
        pool.ground_m.imag,
        9,
        over_db,
        cmap="coolwarm_r",
        vmin=-reach_db,
        vmax=reach_db,
        linewidths=0,
    )
    ground.plot(0, 0, "^", color="black")
    ground.annotate("station", (0, 0), (6, 6), textcoords="offset points", weight="bold")
    ground.set_aspect("equal", "datalim")
    ground.set(xlabel="east of the station (m)", ylabel="north of the station (m)")
    bar = figure.colorbar(dots, cax=figure.add_axes((0.49, 0.12, 0.015, 0.84)))
    bar.set_label("level over what Bob is promised (dB)")
    height = figure.add_axes((0.66, 0.12, 0.32, 0.84))
    first = 1
    for survey in found.surveys:
        rows = np.arange(
            0, len(survey.lost), len(found.surveys) * len(survey.lost) // _MAX_DOTS + 1
        )
        is_used = np.isin(rows, survey.level if isinstance(found.fit, LinkFit) else survey.airborne)
        for chosen, colour in ((rows[is_used], BLUE), (rows[~is_used], GREY)):
            height.plot(chosen + first, survey.altitude_m[chosen], ".", color=colour, ms=2)
        first += len(survey.lost)
    height.set(xlabel="sample (grey: left out)", ylabel="altitude (m)")
    height.locator_params(axis="x", nbins=5)
    return figure
