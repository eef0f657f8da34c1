"""Quantiles of the horizontal distance to a Gaussian target, for any covariance.

For a round covariance they depend only on the distance to the mean in standard deviations, so they
are read from a table. Any other covariance takes Newton's method on the probability of a circle.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Flags, Points, Reals, clipped
from .geometry import Geometry
from .roots import NewtonStep, newton_roots

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_ROOT_2PI = math.sqrt(2 * math.pi)
# A zero deviation is raised to this share of the distance, which keeps one formula for all cases.
_MIN_RELATIVE_STD = 1e-8
# These cover the errors of the table and of the quadrature, so that neither breaks a promise.
_TABLE_MARGIN_SIGMAS = 1e-4
_PROBABILITY_MARGIN = 1e-4
_TABLE_CELLS = 96
# Newton's last step is taken from this near, in probit.
_FINAL_PROBIT = 1e-4
# The nodes of a quadrature need less precision. They are also done when known to this many heights.
_ROUGH_FINAL_PROBIT = 0.02
_ROUGH_RESOLUTION_HEIGHTS = 1e-4


def farthest_m(geometry: Geometry, probability: float) -> Reals:
    """The distance that the target exceeds with `probability`, which is at most one half."""
    if not geometry.is_round:
        radius_m, _ = _solve(geometry, probability * (1 - _PROBABILITY_MARGIN))
        return radius_m * (1 + 1e-9)
    centre_m = geometry.ground_m
    std_m = np.sqrt(geometry.major_m2)
    if centre_m.size == 1:  # the gate's case, 20 times a second: floats are far quicker
        return np.full_like(centre_m, _round_farthest_m(centre_m.item(), std_m.item(), probability))
    farthest: Reals = _round_farthest_m(centre_m, std_m, probability)
    return farthest


def farthest_with_gradient(geometry: Geometry, probability: float) -> tuple[Reals, Points]:
    """`farthest_m` without its margin, and its gradient in the target's axes."""
    if not geometry.is_round:
        return _solve(geometry, probability)
    offset_m = geometry.along_m + 1j * geometry.across_m
    centre_m = np.abs(offset_m)
    std_m, cell, fraction = _table_place(centre_m, np.sqrt(geometry.major_m2))
    cubic = _round_table(probability).take(cell, axis=1)
    excess_sigmas = _cubic_at(cubic, fraction) - _TABLE_MARGIN_SIGMAS
    _, linear, square, cube = cubic
    slope_per_cell = (3 * cube * fraction + 2 * square) * fraction + linear
    slope = 1 + slope_per_cell * _TABLE_CELLS * (std_m / (centre_m + std_m)) ** 2
    return centre_m + std_m * excess_sigmas, slope * offset_m / (centre_m + 1e-300)


def nearest_m(geometry: Geometry, confidence: float) -> tuple[Reals, Points]:
    """The distance that the target exceeds with `confidence`, and its gradient in his axes."""
    radius_m, gradient = _solve(geometry, 1 - (1 - confidence) * (1 - _PROBABILITY_MARGIN))
    return radius_m * (1 - 1e-9), gradient


def ground_quantiles_m(geometry: Geometry, probits: tuple[float, ...]) -> Reals:
    """The distance's quantiles at these probits, along a last axis. They have no safety margin."""
    if not geometry.is_round:
        return _rough_quantiles_m(geometry, np.array(probits))
    centre_m = geometry.ground_m
    std_m, cell, fraction = _table_place(centre_m, np.sqrt(geometry.major_m2))
    cubics = _round_tables(probits)[:, cell]
    excess_sigmas = _cubic_at(cubics, fraction[..., None]) - _TABLE_MARGIN_SIGMAS
    radius_m: Reals = np.maximum(centre_m[..., None] + std_m[..., None] * excess_sigmas, 0.0)
    return radius_m


def _round_farthest_m(centre_m: Any, std_m: Any, probability: float) -> Any:
    """`farthest_m` for a round covariance. It takes floats or arrays."""
    std_m, cell, fraction = _table_place(centre_m, std_m)
    return centre_m + std_m * _cubic_at(_round_table(probability).take(cell, axis=1), fraction)


def _table_place(centre_m: Any, std_m: Any) -> tuple[Any, Any, Any]:
    """The standard deviation that is used, the cell of `_round_table`, and how far into it."""
    std_m = std_m + _MIN_RELATIVE_STD * (centre_m + 1)
    place = _TABLE_CELLS * centre_m / (centre_m + std_m)
    cell = int(place) if isinstance(place, float) else place.astype(int)
    return std_m, cell, place - cell


def _cubic_at(coefficients: Reals, x: Any) -> Any:
    constant, linear, square, cube = coefficients
    return ((cube * x + square) * x + linear) * x + constant


@lru_cache(maxsize=16)
def _round_table(probability: float) -> Reals:
    """(quantile - centre) / std as a function of centre / (centre + std), by a cubic in each cell.
    The centre is the distance to the target's mean."""
    place = np.arange(_TABLE_CELLS) / _TABLE_CELLS
    centre = place / (1 - place)
    radius, gradient = (part[0] for part in _solve(Geometry.of_round(centre, 1.0), probability))
    # Far away the excess is z + 1 / (2 centre), which gives the last value and the last slope.
    value = np.append(radius - centre, -ndtri(probability)) + _TABLE_MARGIN_SIGMAS
    slope = np.append((gradient.real - 1) / (1 - place) ** 2, -0.5) / _TABLE_CELLS
    # Hermite's cubic, from the values and the slopes at a cell's two ends.
    rise = np.diff(value)
    first = slope[:-1]
    last = slope[1:]
    return np.array([value[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])


@lru_cache(maxsize=4)
def _round_tables(probits: tuple[float, ...]) -> Reals:
    return np.stack([_round_table.__wrapped__(ndtr(-probit)) for probit in probits], axis=-1)


class _Normals(NamedTuple):
    """The two independent normal parts of the offset, as a double integral takes them.

    The inner integral has a closed form. The outer one is numerical, so it gets the part that adds
    less variance to the squared distance: the inner integral then varies slowly along it.
    """

    inner_m: Reals
    inner_std_m: Reals
    outer_m: Reals
    outer_std_m: Reals

    def guess_m(self, probit: Reals | float) -> Reals:
        """A first guess of the distance's quantile."""
        inner_m = np.maximum(self.inner_m + probit * self.inner_std_m, 0.1 * self.inner_std_m)
        radius_m: Reals = np.sqrt(inner_m**2 + self.outer_m**2 + self.outer_std_m**2)
        return radius_m


def _normals(geometry: Geometry) -> tuple[_Normals, Flags]:
    """The two parts, and where the inner one lies along the covariance's minor axis."""
    along_m = np.abs(geometry.along_m)
    across_m = np.abs(geometry.across_m)
    least_m2 = (_MIN_RELATIVE_STD * (geometry.ground_m + np.sqrt(geometry.major_m2) + 1)) ** 2
    major_m2 = geometry.major_m2 + least_m2
    minor_m2 = geometry.minor_m2 + least_m2
    is_swapped = major_m2 * (2 * along_m**2 + major_m2) < minor_m2 * (2 * across_m**2 + minor_m2)
    normals = _Normals(
        inner_m=np.where(is_swapped, across_m, along_m),
        inner_std_m=np.sqrt(np.where(is_swapped, minor_m2, major_m2)),
        outer_m=np.where(is_swapped, along_m, across_m),
        outer_std_m=np.sqrt(np.where(is_swapped, major_m2, minor_m2)),
    )
    return normals, is_swapped


def _span_sigmas(tail: Reals | float) -> Reals:
    """The standard deviations beyond which the probability is negligible beside this tail's."""
    span: Reals = np.sqrt(-2 * np.log(tail * 1e-7))
    return span


def _solve(geometry: Geometry, beyond: float) -> tuple[Reals, Points]:
    """The radius that the distance exceeds with probability `beyond`, and its gradient.

    Newton's method works on the probit, which is nearly linear in the radius.
    """
    normals, is_swapped = _normals(geometry)
    is_upper_tail = beyond <= 0.5
    wanted_probit = -ndtri(beyond)
    span = _span_sigmas(min(beyond, 1 - beyond))
    centre_m = np.hypot(normals.inner_m, normals.outer_m)
    reach_m = span * np.maximum(normals.inner_std_m, normals.outer_std_m)
    circles = []

    def step_from(radius_m: Reals, _: Flags) -> NewtonStep:
        circle = _circle(radius_m, normals, span, is_upper_tail)
        circles.append(circle)
        miss = wanted_probit - circle.probit
        proposal_m = np.where(np.abs(miss) < 5, radius_m + circle.newton_step_m(miss), np.nan)
        return NewtonStep(miss > 0, proposal_m, np.abs(miss) < _FINAL_PROBIT)

    bracket_m = np.maximum(centre_m - reach_m, 0.0), centre_m + reach_m
    guess_m = normals.guess_m(wanted_probit)
    radius_m = newton_roots(step_from, guess_m, bracket_m, above_is_safe=is_upper_tail)
    outward = circles[-1].outward
    outward = np.where(is_swapped, 1j * outward.conjugate(), outward)
    along = outward.real * np.sign(geometry.along_m)
    across = outward.imag * np.sign(geometry.across_m)
    return radius_m, along + 1j * across


def _rough_quantiles_m(geometry: Geometry, probits: Reals) -> Reals:
    """Many quantiles for a quadrature, which needs them less precisely than a promise does."""
    shape = (*np.broadcast_shapes(*(part.shape for part in geometry)), len(probits))

    def flat(values: Reals) -> Reals:
        return np.broadcast_to(values, shape).ravel()

    normals = _Normals(*(flat(part[..., None]) for part in _normals(geometry)[0]))
    wanted_probits = flat(probits)
    span = _span_sigmas(ndtr(-np.abs(wanted_probits)))
    inner_reach_m = span * normals.inner_std_m
    outer_reach_m = span * normals.outer_std_m
    least_m = np.hypot(
        np.maximum(normals.inner_m - inner_reach_m, 0.0),
        np.maximum(normals.outer_m - outer_reach_m, 0.0),
    )
    most_m = np.hypot(normals.inner_m + inner_reach_m, normals.outer_m + outer_reach_m)

    def step_from(radius_m: Reals, unsolved: Flags) -> NewtonStep:
        wanted = wanted_probits[unsolved]
        own_normals = _Normals(*(part[unsolved] for part in normals))
        circle = _circle(radius_m[unsolved], own_normals, span[unsolved], wanted >= 0)
        miss = np.zeros_like(radius_m)
        miss[unsolved] = wanted - circle.probit
        step_m = np.zeros_like(radius_m)
        step_m[unsolved] = circle.newton_step_m(miss[unsolved])
        # Toward the least distance the probability falls like a power of the gap, so a step down
        # is taken in the gap's logarithm.
        gap_m = np.maximum(radius_m - least_m, 1e-300)
        shrunk_gap_m = gap_m * np.exp(np.maximum(np.minimum(step_m, 0.0), -700 * gap_m) / gap_m)
        proposal_m = least_m + np.maximum(step_m, 0.0) + shrunk_gap_m
        is_final = (np.abs(miss) < _ROUGH_FINAL_PROBIT) & (proposal_m <= most_m)
        return NewtonStep(miss > 0, np.where(np.abs(miss) < 12, proposal_m, np.nan), is_final)

    resolution_m = _ROUGH_RESOLUTION_HEIGHTS * flat(geometry.height_m[..., None])
    guess_m = normals.guess_m(wanted_probits)
    return newton_roots(step_from, guess_m, (least_m, most_m), resolution_m).reshape(shape)


class _Circle(NamedTuple):
    """A target's distribution on and inside a circle around the vehicle."""

    probit: Reals  # of the probability that he is inside
    density_pm: Reals  # of his distance, at the radius
    outward: Points  # the mean outward normal on the circle, as inner + 1j * outer

    def newton_step_m(self, probit_miss: Reals) -> Reals:
        """The change of radius that would raise the probit by that much, if it were linear."""
        step_m: Reals = probit_miss * np.exp(-0.5 * self.probit**2) / (_ROOT_2PI * self.density_pm)
        return step_m


def _circle(
    radius_m: Reals, normals: _Normals, span: Reals, is_upper_tail: Flags | bool
) -> _Circle:
    """Integrates over the circle's chords, which run along the inner axis.

    The variable is the angle, which removes the square root where a chord shrinks to a point.
    """
    outer_reach_m = span * normals.outer_std_m
    ends = np.array([normals.outer_m - outer_reach_m, normals.outer_m + outer_reach_m]) / radius_m
    first_rad, last_rad = np.arcsin(clipped(ends, -1.0, 1.0))
    half_range_rad = ((last_rad - first_rad) / 2)[..., None]
    angle_rad = first_rad[..., None] + half_range_rad * (_NODES + 1)
    cos = np.cos(angle_rad)
    sin = np.sin(angle_rad)

    inner_m, inner_std_m, outer_m, outer_std_m = (part[..., None] for part in normals)
    node_radius_m = radius_m[..., None]
    weights = np.exp(-0.5 * ((node_radius_m * sin - outer_m) / outer_std_m) ** 2) * _WEIGHTS
    weights *= node_radius_m * half_range_rad / (_ROOT_2PI * outer_std_m)
    # The two ends of each chord, in standard deviations of the inner part.
    half_chord_m = node_radius_m * cos
    near_end = (inner_m - half_chord_m) / inner_std_m
    far_end = (-inner_m - half_chord_m) / inner_std_m

    # The small probability is summed directly: one minus the large one would lose its digits.
    sign = np.where(is_upper_tail, 1.0, -1.0)
    on_chords = ndtr(sign[..., None] * near_end) + sign[..., None] * ndtr(far_end)
    tail = (weights * cos * on_chords).sum(-1)
    beside_chords = ndtr((normals.outer_m - radius_m) / normals.outer_std_m)
    beside_chords += ndtr((-normals.outer_m - radius_m) / normals.outer_std_m)
    tail += np.where(is_upper_tail, beside_chords, 0.0)
    probit = -sign * ndtri(clipped(tail, 1e-100, 1 - 1e-15))

    near_density = weights * np.exp(-0.5 * near_end**2)
    far_density = weights * np.exp(-0.5 * far_end**2)
    total = (near_density + far_density).sum(-1) + 1e-200
    outward = (near_density - far_density) * cos + 1j * (near_density + far_density) * sin
    return _Circle(probit, total / (_ROOT_2PI * normals.inner_std_m), outward.sum(-1) / total)
