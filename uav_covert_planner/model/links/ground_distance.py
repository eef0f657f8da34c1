"""Quadrature rules for the ground distance to a Gaussian target.

A rule's nodes lie along a last axis, after the targets and the positions.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import i0e

from ..arrays import Reals
from ..geometry import Geometry
from ..quantile import ground_quantiles_m

# The distance is solved for at these probits, and interpolated in between.
_PROBITS = tuple(np.linspace(-7, 7, 29).tolist())
# A graded axis reaches this many deviations toward the vehicle, where the gain makes up for rarity.
_NEAR_SIGMAS = 7.0
# Its nodes are evenly spread up to this many heights from the vehicle, and ever wider beyond.
_EVEN_HEIGHTS = 2.0
# Of the nodes of a `quantile_rule`: the inner and the outer edge of each ring between two of them.
INNER = np.s_[..., :-1]
OUTER = np.s_[..., 1:]


class Rule(NamedTuple):
    """The horizontal distances at which to evaluate a function, and the weights that give its
    mean."""

    ground_m: Reals
    weights: Reals


class Axis(NamedTuple):
    """The nodes along one of a covariance's principal axes."""

    nodes: int
    # Zero for Gauss-Hermite nodes, which suit a function that is smooth over the whole spread.
    # Otherwise they are graded toward the vehicle, and reach this many deviations away from it.
    far_sigmas: float = 0.0

    @property
    def is_graded(self) -> bool:
        return self.far_sigmas > 0


def product_rule(geometry: Geometry, along: Axis, across: Axis | None) -> Rule:
    """The rule with a node for each pair of nodes on the two axes. Without `across`, the
    covariances are round."""
    if across is None:
        return _radial(geometry, along) if along.is_graded else _mirrored(geometry, along)
    along_m2, along_weights = _axis(along, geometry.along_m, geometry.major_m2, geometry.height_m)
    across_m2, across_weights = _axis(
        across, geometry.across_m, geometry.minor_m2, geometry.height_m
    )
    ground_m2 = along_m2[..., None] + across_m2[..., None, :]
    weights = along_weights[..., None] * across_weights[..., None, :]
    return Rule(*(part.reshape(*part.shape[:2], -1) for part in (np.sqrt(ground_m2), weights)))


def _axis(axis: Axis, offset_m: Reals, variance_m2: Reals, height_m: Reals) -> tuple[Reals, Reals]:
    """The nodes' squared offsets, and their weights."""
    offset_m = np.abs(offset_m)[..., None]
    std_m = np.sqrt(variance_m2)[..., None]
    if not axis.is_graded:
        nodes, weights = _hermite(axis.nodes)
        return (offset_m + std_m * nodes) ** 2, weights
    at_m, weights, precision_pm2 = _graded(axis, offset_m, std_m, height_m)
    # Only the offset's size matters, so the normal is folded at the vehicle.
    weights *= 1 + np.exp(np.maximum(-2 * precision_pm2 * at_m * offset_m, -50.0))
    return at_m**2, weights / weights.sum(-1, keepdims=True)


def _mirrored(geometry: Geometry, axis: Axis) -> Rule:
    """A round covariance has any axes. If one points at the vehicle, a node on its left is as far
    as its image on the right, and stands for both."""
    along, across, weights = _half_plane(axis.nodes)
    centre_m = geometry.ground_m[..., None]
    std_m = np.sqrt(geometry.major_m2)[..., None]
    return Rule(np.sqrt((centre_m + std_m * along) ** 2 + (std_m * across) ** 2), weights)


def _radial(geometry: Geometry, axis: Axis) -> Rule:
    """A rule whose nodes are of the distance itself, which has Rice's distribution."""
    centre_m = geometry.ground_m[..., None]
    std_m = np.sqrt(geometry.major_m2)[..., None]
    at_m, weights, precision_pm2 = _graded(axis, centre_m, std_m, geometry.height_m)
    weights *= at_m * i0e(precision_pm2 * at_m * centre_m)
    return Rule(at_m, weights / weights.sum(-1, keepdims=True))


def _graded(axis: Axis, mean_m: Reals, std_m: Reals, height_m: Reals) -> tuple[Reals, Reals, Reals]:
    """Nodes from zero up, their unnormalised weights under a normal density, and that density's
    precision.

    The gain's peak lies at one end, where Gauss-Legendre nodes are densest.
    """
    nodes, weights = _legendre(axis.nodes)
    even_m = _EVEN_HEIGHTS * height_m[..., None]
    std_m = std_m + 1e-8 * (mean_m + 1)
    near = np.arcsinh(np.maximum(mean_m - _NEAR_SIGMAS * std_m, 0.0) / even_m)
    far = np.arcsinh((mean_m + axis.far_sigmas * std_m) / even_m)
    grade = near + nodes * (far - near)
    at_m = even_m * np.sinh(grade)
    precision_pm2 = 1 / std_m**2
    density = np.exp(-0.5 * precision_pm2 * (at_m - mean_m) ** 2)
    return at_m, weights * np.cosh(grade) * density, precision_pm2


@cache
def _hermite(count: int) -> tuple[Reals, Reals]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights[None, None] / math.sqrt(2 * math.pi)


@cache
def _half_plane(count: int) -> tuple[Reals, Reals, Reals]:
    """The two coordinates of a Gauss-Hermite grid's nodes on one side, and their weights."""
    nodes, weights = _hermite(count)
    side = slice(count // 2, None)
    along, across = np.meshgrid(nodes, nodes[side])
    with_images = np.where(nodes > 0, 2 * weights, weights)
    both = np.outer(with_images[..., side], weights)
    return along.ravel(), across.ravel(), both.reshape(1, 1, -1)


@cache
def _legendre(count: int) -> tuple[Reals, Reals]:
    """Gauss-Legendre nodes from 0 to 1, and their weights."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights


def quantile_rule(geometry: Geometry, step: float) -> Rule:
    """The trapezoid rule in the distance's probit, for a spread of any size and shape."""
    spline, weights = _interpolation(step)
    exact_m = ground_quantiles_m(geometry, _PROBITS)
    # Toward zero the quantiles fall like a Gaussian's tail, which only a logarithm keeps smooth.
    soft_m = 0.1 * geometry.height_m[..., None]
    ground_m = np.maximum(np.exp(np.log(exact_m + soft_m) @ spline) - soft_m, 0.0)
    return Rule(ground_m, weights[None, None])


@cache
def _interpolation(step: float) -> tuple[Reals, Reals]:
    """A matrix that interpolates from `_PROBITS` to probits `step` apart, and the weights of those.
    Each uses Lagrange's polynomial through the six nearest."""
    known = np.array(_PROBITS)
    probits = np.arange(-7, 7 + step / 2, step)
    spline = np.zeros((len(known), len(probits)))
    for node, probit in enumerate(probits):
        near = np.abs(known - probit).argsort()[:6]
        spline[near, node] = np.linalg.inv(np.vander(known[near] - probit))[-1]
    weights = np.exp(-(probits**2) / 2)
    return spline, weights / weights.sum()
