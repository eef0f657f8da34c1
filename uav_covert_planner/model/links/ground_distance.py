"""Quadrature rules for the ground distance to a Gaussian target.

A rule's nodes lie along a last axis, after the targets and the positions.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import i0e

from ..arrays import Reals
from ..estimate import Geometry
from ..quantile import ground_quantiles_m

# The distance is solved for at these probits, and interpolated in between.
_PROBITS = tuple(np.linspace(-7, 7, 29).tolist())
# A graded axis reaches this many deviations toward the vehicle, where the gain makes up for rarity.
_NEAR_SIGMAS = 7.0
# Its nodes are evenly spread up to this many heights from the vehicle, and ever wider beyond.
_EVEN_HEIGHTS = 2.0


class Rule(NamedTuple):
    ground_m: Reals
    weights: Reals


class Axis(NamedTuple):
    """The nodes along one of a covariance's principal axes."""

    nodes: int
    # Zero for Gauss-Hermite nodes, which suit a function that is smooth over the whole spread.
    # Otherwise they are graded toward the vehicle, and reach this many deviations away from it.
    far_sigmas: float = 0.0


def product_rule(geometry: Geometry, along: Axis, across: Axis | None) -> Rule:
    """Without `across` the covariances are round."""
    if across is None:
        return (_radial if along.far_sigmas else _mirrored)(geometry, along)
    along_m2, first = _axis(along, geometry.along_m, geometry.major_m2, geometry.height_m)
    across_m2, second = _axis(across, geometry.across_m, geometry.minor_m2, geometry.height_m)
    ground_m2 = along_m2[..., None] + across_m2[..., None, :]
    weights = first[..., None] * second[..., None, :]
    return Rule(*(part.reshape(*part.shape[:2], -1) for part in (np.sqrt(ground_m2), weights)))


def _axis(axis: Axis, offset_m: Reals, variance_m2: Reals, height_m: Reals) -> tuple[Reals, Reals]:
    """The nodes' squared offsets, and their weights."""
    offset_m, std_m = np.abs(offset_m)[..., None], np.sqrt(variance_m2)[..., None]
    if not axis.far_sigmas:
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
    centre_m = np.hypot(geometry.along_m, geometry.across_m)[..., None]
    std_m = np.sqrt(geometry.major_m2)[..., None]
    return Rule(np.sqrt((centre_m + std_m * along) ** 2 + (std_m * across) ** 2), weights)


def _radial(geometry: Geometry, axis: Axis) -> Rule:
    """Nodes of the distance itself, by Rice's distribution."""
    centre_m = np.hypot(geometry.along_m, geometry.across_m)[..., None]
    std_m = np.sqrt(geometry.major_m2)[..., None]
    at_m, weights, precision_pm2 = _graded(axis, centre_m, std_m, geometry.height_m)
    weights *= at_m * i0e(precision_pm2 * at_m * centre_m)
    return Rule(at_m, weights / weights.sum(-1, keepdims=True))


def _graded(axis: Axis, mean_m: Reals, std_m: Reals, height_m: Reals) -> tuple[Reals, Reals, Reals]:
    """Nodes from zero up, their weights under a normal density but for a factor, and its precision.

    The gain's peak lies at one end, where Gauss-Legendre nodes are densest.
    """
    (nodes, weights), even_m = _legendre(axis.nodes), _EVEN_HEIGHTS * height_m[..., None]
    std_m = std_m + 1e-8 * (mean_m + 1)
    near = np.arcsinh(np.maximum(mean_m - _NEAR_SIGMAS * std_m, 0.0) / even_m)
    grade = near + nodes * (np.arcsinh((mean_m + axis.far_sigmas * std_m) / even_m) - near)
    at_m, precision_pm2 = even_m * np.sinh(grade), 1 / std_m**2
    density = np.exp(-0.5 * precision_pm2 * (at_m - mean_m) ** 2)
    return at_m, weights * np.cosh(grade) * density, precision_pm2


@cache
def _hermite(count: int) -> tuple[Reals, Reals]:
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return nodes, weights[None, None] / math.sqrt(2 * math.pi)


@cache
def _half_plane(count: int) -> tuple[Reals, Reals, Reals]:
    """The two coordinates of a Gauss-Hermite grid's nodes on one side, and their weights."""
    (nodes, weights), side = _hermite(count), slice(count // 2, None)
    along, across = np.meshgrid(nodes, nodes[side])
    both = np.outer((weights * (1 + (nodes > 0)))[..., side], weights)
    return along.ravel(), across.ravel(), both.reshape(1, 1, -1)


@cache
def _legendre(count: int) -> tuple[Reals, Reals]:
    """From 0 to 1."""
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
    """Lagrange's polynomial through the six nearest of `_PROBITS`, and the nodes' weights."""
    known, probits = np.array(_PROBITS), np.arange(-7, 7 + step / 2, step)
    spline = np.zeros((len(known), len(probits)))
    for node, probit in enumerate(probits):
        near = np.abs(known - probit).argsort()[:6]
        spline[near, node] = np.linalg.inv(np.vander(known[near] - probit))[-1]
    weights = np.exp(-(probits**2) / 2)
    return spline, weights / weights.sum()
