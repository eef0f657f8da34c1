"""How far a least-squares fit can be off when neighbouring samples share their shadowing.

The shadowing is taken as a field whose correlation falls as exp(-distance / length), plus a share
that is new in every sample. Neither the length nor the share is known, so each pair on a grid is
weighted by how well it explains the survey, and the fit's errors are drawn from all of them.
"""

from typing import NamedTuple

import numpy as np

from ..model.arrays import Indices, Points, Reals
from .strays import places

# The survey is gathered into at most this many squares, which bounds the work.
_MAX_SQUARES = 300
_LENGTHS = 12
_SHARED = np.array([0.0, 0.01, 0.03, *np.linspace(0.1, 0.9, 9), 0.95, 0.98, 0.999])
_DRAWS = 20_000


class Errors(NamedTuple):
    """Draws of what the truth may be, given the survey."""

    coefficients: Reals  # the truth less the fit, shaped (draws, 2)
    shadowing_db: Reals
    length_m: float  # over which the shadowing's correlation falls to 1/e
    independent_samples: float  # that would give the mean level as well


def fit_errors(ground_m: Points, design: Reals, weight: Reals, residual_db: Reals) -> Errors:
    """`design` has a row for each sample, and the weights sum to 1."""
    square = _squares(ground_m)
    # One sample stands for each square. Sorting makes it the same whatever the file's order.
    order = np.lexsort((residual_db, design[:, 1], square))
    count = np.bincount(square)
    chosen = order[np.cumsum(count) - 1 - np.random.default_rng(0).integers(count)]
    apart_m = np.abs(ground_m[chosen, None] - ground_m[chosen])

    # The fit is `estimator` times the levels, and its residual variance a quadratic form of them.
    estimator = np.linalg.solve(design.T * weight @ design, design.T * weight)
    by_square = np.array([np.bincount(square, row) for row in estimator])
    square_weight = np.bincount(square, weight)
    form = np.diag(square_weight) - by_square.T @ (design.T * weight @ design) @ by_square
    own_trace = 1 - weight @ np.einsum("ij,ji->i", design, estimator)

    # A survey cannot tell a longer shadow from the site's own gain and exponent.
    lengths_m = np.geomspace(apart_m.max() / 1000, apart_m.max() / 4, _LENGTHS)
    shared = _SHARED
    own = 1 - _SHARED
    cases = []
    for length_m in lengths_m:
        correlation = np.exp(-apart_m / length_m)
        product = form @ correlation
        trace = shared * np.trace(product) + own * own_trace
        spread = shared**2 * np.sum(product * product.T) + (1 - shared**2) * (weight @ weight)
        covariance = np.multiply.outer(shared, by_square @ correlation @ by_square.T)
        covariance += np.multiply.outer(own, estimator @ estimator.T)
        mean_variance = shared * (square_weight @ correlation @ square_weight)
        cases.append(
            (
                _log_likelihood(correlation, design[chosen], residual_db[chosen]),
                trace,
                trace**2 / spread,  # Satterthwaite's degrees of freedom
                np.linalg.cholesky(covariance),
                1 / (mean_variance + own * (weight @ weight)),
                np.full(len(shared), length_m),
            )
        )
    log_likelihood, *columns = (np.concatenate(column) for column in zip(*cases, strict=True))
    rng = np.random.default_rng(0)
    odds = np.exp(log_likelihood - log_likelihood.max())
    drawn = rng.choice(len(odds), _DRAWS, p=odds / odds.sum())
    trace, freedom, root, independent, length_m = (column[drawn] for column in columns)
    shadowing_db = np.sqrt(weight @ residual_db**2 / trace * freedom / rng.chisquare(freedom))
    unit = np.einsum("dij,dj->di", root, rng.standard_normal((_DRAWS, 2)))
    return Errors(
        shadowing_db[:, None] * unit,
        shadowing_db,
        float(np.median(length_m)),
        float(np.median(independent)),
    )


def _squares(ground_m: Points) -> Indices:
    side_m = np.abs(ground_m - ground_m.mean()).max() / _MAX_SQUARES
    while (square := places(ground_m, side_m)).max() >= _MAX_SQUARES:
        side_m *= 1.2
    return square


def _log_likelihood(correlation: Reals, design: Reals, level_db: Reals) -> Reals:
    """For each share, with the coefficients and the variance integrated out."""
    eigenvalues, vectors = np.linalg.eigh(correlation)
    variances = np.outer(_SHARED, eigenvalues) + (1 - _SHARED)[:, None]
    turned = vectors.T @ np.column_stack((design, level_db))
    moments = np.einsum("ni,sn,nj->sij", turned, 1 / variances, turned) + 1e-12 * np.eye(3)
    log_design = np.linalg.slogdet(moments[:, :2, :2])[1]
    log_residual = np.linalg.slogdet(moments)[1] - log_design
    freedom = len(level_db) - 2
    result: Reals = -(np.log(variances).sum(1) + log_design + freedom * log_residual) / 2
    return result
