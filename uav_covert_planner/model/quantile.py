"""Quantiles of the horizontal distance to a Gaussian target, for any covariance."""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from .arrays import Points, Reals
from .estimate import Geometry

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
_ROOT_2PI = math.sqrt(2 * math.pi)
# A zero deviation is raised to this share of the distance, which keeps one formula for all cases.
_MIN_RELATIVE_STD = 1e-8
# Covers the quadrature's and the table's error, so that rounding never breaks a promise.
_SAFETY_SIGMAS = 1e-4
_TABLE_CELLS = 96
# A quadrature's quantile is done after a Newton step from this near, or within this many heights.
_LADDER_PROBIT, _LADDER_HEIGHTS = 0.02, 1e-4


def farthest_m(geometry: Geometry, probability: float) -> Reals:
    """The distance that the target exceeds with `probability`, at most one half."""
    if not geometry.is_round:
        return _solve(geometry, probability * (1 - _SAFETY_SIGMAS))[0] * (1 + 1e-9)
    centre_m, std_m = np.hypot(geometry.along_m, geometry.across_m), np.sqrt(geometry.major_m2)
    if centre_m.size == 1:  # the gate's case, 20 times a second: floats are far quicker
        return np.full_like(centre_m, _round_farthest_m(centre_m.item(), std_m.item(), probability))
    radius_m: Reals = _round_farthest_m(centre_m, std_m, probability)
    return radius_m


def farthest_with_gradient(geometry: Geometry, probability: float) -> tuple[Reals, Points]:
    """`farthest_m` without its margin, and its gradient in the target's axes."""
    if not geometry.is_round:
        return _solve(geometry, probability)
    offset_m = geometry.along_m + 1j * geometry.across_m
    centre_m, std_m = np.abs(offset_m), np.sqrt(geometry.major_m2)
    std_m, (a, b, c, d), t = _round_piece(centre_m, std_m, probability)
    excess = ((d * t + c) * t + b) * t + a - _SAFETY_SIGMAS
    slope = 1 + ((3 * d * t + 2 * c) * t + b) * _TABLE_CELLS * (std_m / (centre_m + std_m)) ** 2
    return centre_m + std_m * excess, slope * offset_m / (centre_m + 1e-300)


def nearest_m(geometry: Geometry, confidence: float) -> tuple[Reals, Points]:
    """The distance that the target exceeds with `confidence`, and its gradient in his axes."""
    radius_m, gradient = _solve(geometry, 1 - (1 - confidence) * (1 - _SAFETY_SIGMAS))
    return radius_m * (1 - 1e-9), gradient


def ground_quantiles_m(geometry: Geometry, probits: tuple[float, ...]) -> Reals:
    """The distance's quantiles at these probits, along a last axis. They have no safety margin."""
    if not geometry.is_round:
        return _ladder_m(geometry, np.array(probits))
    centre_m = np.hypot(geometry.along_m, geometry.across_m)
    std_m = np.sqrt(geometry.major_m2) + _MIN_RELATIVE_STD * (centre_m + 1)
    place = _TABLE_CELLS * centre_m / (centre_m + std_m)
    cell = place.astype(int)
    (a, b, c, d), t = _round_tables(probits)[:, cell], (place - cell)[..., None]
    excess = ((d * t + c) * t + b) * t + a - _SAFETY_SIGMAS
    radius_m: Reals = np.maximum(centre_m[..., None] + std_m[..., None] * excess, 0.0)
    return radius_m


@lru_cache(maxsize=4)
def _round_tables(probits: tuple[float, ...]) -> Reals:
    return np.stack([_round_table.__wrapped__(ndtr(-probit)) for probit in probits], axis=-1)


def _round_farthest_m(centre_m: Any, std_m: Any, probability: float) -> Any:
    """For a round covariance it depends on centre / std alone. Takes floats or arrays."""
    std_m, (a, b, c, d), t = _round_piece(centre_m, std_m, probability)
    return centre_m + std_m * (((d * t + c) * t + b) * t + a)


def _round_piece(centre_m: Any, std_m: Any, probability: float) -> tuple[Any, Any, Any]:
    """The deviation that is used, the cubic of `_round_table`, and the place within it."""
    std_m = std_m + _MIN_RELATIVE_STD * (centre_m + 1)
    place = _TABLE_CELLS * centre_m / (centre_m + std_m)
    cell = int(place) if isinstance(place, float) else place.astype(int)
    return std_m, _round_table(probability).take(cell, axis=1), place - cell


@lru_cache(maxsize=16)
def _round_table(probability: float) -> Reals:
    """Cubic pieces of (quantile - centre) / std over centre / (centre + std)."""
    place = np.arange(_TABLE_CELLS) / _TABLE_CELLS
    centre = place / (1 - place)
    radius, gradient = (part[0] for part in _solve(Geometry.of_round(centre, 1.0), probability))
    value = np.append(radius - centre, -ndtri(probability)) + _SAFETY_SIGMAS
    # Far away the excess is z + 1 / (2 centre), which gives the last slope.
    slope = np.append((gradient.real - 1) / (1 - place) ** 2, -0.5) / _TABLE_CELLS
    rise, first, last = np.diff(value), slope[:-1], slope[1:]
    return np.array([value[:-1], first, 3 * rise - 2 * first - last, first + last - 2 * rise])


class _Axes(NamedTuple):
    """The distance's two normal parts. The outer adds less variance to its square, so it is
    integrated numerically: the inner's closed form then varies slowly along it."""

    inner_m: Reals
    inner_std_m: Reals
    outer_m: Reals
    outer_std_m: Reals

    def guess_m(self, probit: Reals | float) -> Reals:
        inner_m = np.maximum(self.inner_m + probit * self.inner_std_m, 0.1 * self.inner_std_m)
        radius_m: Reals = np.sqrt(inner_m**2 + self.outer_m**2 + self.outer_std_m**2)
        return radius_m


def _axes(geometry: Geometry) -> tuple[_Axes, Reals]:
    """And where the inner one is the covariance's minor axis."""
    along, across = np.abs(geometry.along_m), np.abs(geometry.across_m)
    floor = (_MIN_RELATIVE_STD * (np.hypot(along, across) + np.sqrt(geometry.major_m2) + 1)) ** 2
    major, minor = geometry.major_m2 + floor, geometry.minor_m2 + floor
    swap = major * (2 * along**2 + major) < minor * (2 * across**2 + minor)
    inner = np.where(swap, across, along), np.sqrt(np.where(swap, minor, major))
    outer = np.where(swap, along, across), np.sqrt(np.where(swap, major, minor))
    return _Axes(*inner, *outer), swap


def _span(tail: Reals | float) -> Reals:
    """The deviations beyond which the mass is negligible beside this tail's."""
    span: Reals = np.sqrt(-2 * np.log(tail * 1e-7))
    return span


def _ladder_m(geometry: Geometry, probits: Reals) -> Reals:
    """Many quantiles for a quadrature, which needs them less precisely than a promise does."""
    shape = (*np.broadcast_shapes(*(part.shape for part in geometry)), len(probits))
    parts = [part[..., None] for part in (*_axes(geometry)[0], geometry.height_m)]
    *axes, height, target = (np.broadcast_to(part, shape).ravel() for part in (*parts, probits))
    inner, inner_std, outer, outer_std = axes
    span = _span(ndtr(-np.abs(target)))
    least = np.hypot(
        np.maximum(inner - span * inner_std, 0.0), np.maximum(outer - span * outer_std, 0.0)
    )
    low, high = least, np.hypot(inner + span * inner_std, outer + span * outer_std)
    radius, due = _Axes(*axes).guess_m(target), np.arange(len(target))
    found = np.empty(len(target))
    for _ in range(80):
        probit, density, _normal = _circle(radius, _Axes(*axes), span, target >= 0)
        miss = target - probit
        low, high = np.where(miss > 0, radius, low), np.where(miss > 0, high, radius)
        step = miss * np.exp(-0.5 * probit**2) / (_ROOT_2PI * density)
        # Toward the least distance the mass falls like a power of the gap.
        gap = radius - least + 1e-300
        newton = least + np.maximum(step, 0.0) + gap * np.exp(np.minimum(step, 0.0) / gap)
        trusted = (newton >= low) & (newton <= high) & (np.abs(miss) < 12)
        found[due] = radius = np.where(trusted, newton, (low + high) / 2)
        close = trusted & (np.abs(miss) < _LADDER_PROBIT)
        left = ~close & (high - low > _LADDER_HEIGHTS * height)
        if not left.any():
            break
        due, radius, low, high, least, span, target, height, *axes = (
            part[left] for part in (due, radius, low, high, least, span, target, height, *axes)
        )
    return found.reshape(shape)


def _solve(geometry: Geometry, beyond: float) -> tuple[Reals, Points]:
    """Bracketed Newton on the probit of the tail, which is nearly linear in the radius."""
    (axes, swap), upper = _axes(geometry), beyond <= 0.5
    target, span = -ndtri(beyond), _span(min(beyond, 1 - beyond))
    centre = np.hypot(axes.inner_m, axes.outer_m)
    reach = span * np.maximum(axes.inner_std_m, axes.outer_std_m)
    low, high, radius = np.maximum(centre - reach, 0.0), centre + reach, axes.guess_m(target)
    for _ in range(80):
        probit, density, normal = _circle(radius, axes, span, upper)
        miss = target - probit
        low, high = np.where(miss > 0, radius, low), np.where(miss > 0, high, radius)
        newton = radius + miss * np.exp(-0.5 * probit**2) / (_ROOT_2PI * density)
        close = np.abs(miss) < 1e-4
        trusted = close | ((newton > low) & (newton < high) & (np.abs(miss) < 5))
        radius = np.where(trusted, newton, (low + high) / 2)
        if close.all():
            break
    else:
        radius = np.where(close, radius, high if upper else low)
    normal = np.where(swap, 1j * normal.conjugate(), normal)
    return radius, normal.real * np.sign(geometry.along_m) + 1j * normal.imag * np.sign(
        geometry.across_m
    )


def _circle(
    radius: Reals, axes: _Axes, span: Reals, upper: Reals | bool
) -> tuple[Reals, Reals, Points]:
    """The probit of the mass inside a circle, the density on it and the mean outward normal."""
    inner, (mean, std) = axes[:2], axes[2:]
    ends = np.array([mean - span * std, mean + span * std]) / radius
    first, last = np.arcsin(np.minimum(np.maximum(ends, -1.0), 1.0))
    # Integrating over the angle removes the square root where the circle meets the outer axis.
    half = ((last - first) / 2)[..., None]
    angle = first[..., None] + half * (_NODES + 1)
    cos, sin = np.cos(angle), np.sin(angle)
    r, inner_mean, inner_std = radius[..., None], inner[0][..., None], inner[1][..., None]
    arc = np.exp(-0.5 * ((r * sin - mean[..., None]) / std[..., None]) ** 2) * _WEIGHTS
    arc *= r * half / (_ROOT_2PI * std[..., None])
    chord = r * cos
    near, far = (inner_mean - chord) / inner_std, (-inner_mean - chord) / inner_std
    # The small probability is summed directly: one minus the large one would lose its digits.
    side = 2.0 * np.asarray(upper) - 1
    mass = (arc * cos * (ndtr(side[..., None] * near) + side[..., None] * ndtr(far))).sum(-1)
    mass += upper * (ndtr((mean - radius) / std) + ndtr((-mean - radius) / std))
    probit = ndtri(np.minimum(np.maximum(mass, 1e-100), 1 - 1e-15))
    near, far = arc * np.exp(-0.5 * near**2), arc * np.exp(-0.5 * far**2)
    total = (near + far).sum(-1) + 1e-200
    normal = ((near - far) * cos + 1j * (near + far) * sin).sum(-1) / total
    return -side * probit, total / (_ROOT_2PI * inner[1]), normal
