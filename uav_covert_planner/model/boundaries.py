"""How far straight segments are from each kind of boundary.

Each kind gives, for each of its rows and each segment from a to b: the clearance (negative on the
wrong side), the direction that increases it, and the share of the segment at which it is least.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from .arrays import Points, Reals, clipped, dot, polar, unit
from .regions import Disc, Polygon

Clearances = tuple[Reals, Points, Reals]
Line = tuple[complex, complex]  # a point and the normal
Circle = tuple[complex, float]  # the centre and the radius

# A wall stands twice this far behind its edge and keeps this much around it. So the edge itself is
# legal, and yet nothing slips through a corner, where two walls meet in a point.
_SKIN_M = 2e-5


class Boundaries(Protocol):
    names: list[str]  # of each row's region
    # What the edge of legal space is made of.
    lines: list[Line]
    circles: list[Circle]

    def clearances(self, a_m: Points, b_m: Points) -> Clearances: ...


def _nearest_share(offset_m: Points, step_m: Points) -> Reals:
    """Where offset + share * step is shortest."""
    return clipped(dot(offset_m, step_m) / (-1e-30 - dot(step_m, step_m)), 0.0, 1.0)


class _Discs:
    def __init__(self, discs: Sequence[Disc]) -> None:
        self.names = [disc.name for disc in discs]
        self.lines: list[Line] = []
        self.circles = [(disc.center_m, disc.radius_m) for disc in discs]
        self._centers_m = np.array([disc.center_m for disc in discs], complex)[:, None]
        self._radii_m = np.array([disc.radius_m for disc in discs])[:, None]


class RoundZones(_Discs):
    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        step_m, offset_m = b_m - a_m, a_m - self._centers_m
        share = _nearest_share(offset_m, step_m)
        distance_m, away = polar(offset_m + share * step_m)
        return distance_m - self._radii_m, away, share


class RoundFences(_Discs):
    """Like any convex fence, they are measured at b alone: they hold between legal points."""

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        distance_m, inward = polar(self._centers_m - b_m + 0 * a_m)
        return self._radii_m - distance_m, inward, np.ones(distance_m.shape)


class ConvexFence:
    def __init__(self, fence: Polygon) -> None:
        inward = 1j * unit(np.diff(fence.outline_m))
        points_m = np.array(fence.corners_m) + np.array(fence.margins_m or 0.0) * inward
        self.names = [fence.name] * len(inward)
        self.lines: list[Line] = list(zip(points_m.tolist(), inward.tolist(), strict=True))
        self.circles: list[Circle] = []
        self._points_m, self._inward = points_m[:, None], inward[:, None]

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        inside_m = dot(b_m + 0 * a_m - self._points_m, self._inward)
        ones = np.ones_like(inside_m)
        return inside_m, self._inward * ones, ones


class Walls:
    """Any polygon, with a row for each edge. An edge with its margin is convex, so the SCA can
    treat it like a disc, whatever the polygon's shape."""

    def __init__(self, polygon: Polygon) -> None:
        corners_m, normal = np.array(polygon.corners_m), 1j * unit(np.diff(polygon.outline_m))
        margins_m = np.zeros(len(normal)) + (polygon.margins_m or 0.0)
        before, juts = np.roll(normal, 1), polygon.turns_rad < 0
        self.names, self._keep_in = [polygon.name] * len(normal), polygon.keep_in
        self.lines: list[Line] = list(
            zip((corners_m + margins_m * normal).tolist(), normal.tolist(), strict=True)
        )
        radii_m = np.maximum(margins_m, np.roll(margins_m, 1))
        self.circles: list[Circle] = list(
            zip(corners_m[juts].tolist(), radii_m[juts].tolist(), strict=True)
        )
        mitre = (normal + before) / np.maximum(1 + dot(normal, before), 1e-3)
        first_m = corners_m - 2 * _SKIN_M * mitre
        self._ends_m = np.array([first_m, np.roll(first_m, -1)])[..., None]
        self._juts = np.array([juts, np.roll(juts, -1)])[..., None]
        self._normal, self._radii_m = normal[:, None], margins_m[:, None] + _SKIN_M

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        tips_m = np.array(np.broadcast_arrays(a_m, b_m))[:, None]
        (first_m, last_m), step_m = self._ends_m, tips_m[1] - tips_m[0]
        # Segments that do not cross are nearest at an end of one of them.
        from_wall_m = tips_m - first_m
        from_wall_m -= _nearest_share(from_wall_m, first_m - last_m) * (last_m - first_m)
        from_end_m = tips_m[0] - self._ends_m
        end_shares = _nearest_share(from_end_m, step_m)
        offsets_m = np.concatenate((from_wall_m, from_end_m + end_shares * step_m))
        shares = np.concatenate((0 * end_shares + [[[0.0]], [[1.0]]], end_shares))
        distances_m, aways = polar(offsets_m)

        # Segments that cross part most easily if a tip is drawn back, or they slide over a corner.
        behind_m, across = -dot(tips_m - first_m, self._normal), 1j * unit(step_m)
        beside_m = -dot(from_end_m, across)
        crosses = (behind_m[0] * behind_m[1] < 0) & (beside_m[0] * beside_m[1] <= 0)
        if crosses.any():
            depths_m = np.concatenate(
                (
                    np.where(behind_m > 0, behind_m, np.inf),
                    np.where(self._juts, np.abs(beside_m), np.inf),
                )
            )
            exits = np.concatenate((self._normal + 0 * behind_m, np.sign(beside_m) * across))
            distances_m, aways = (
                np.where(crosses, depths_m, distances_m),
                np.where(crosses, exits, aways),
            )
        least = distances_m.argmin(0)[None]
        distance_m, away, share = (
            np.take_along_axis(part, least, 0)[0] for part in (distances_m, aways, shares)
        )
        distance_m = np.where(crosses, -distance_m, distance_m)

        # A segment wholly on the wrong side leaves over its nearest edge.
        if len(lost := np.flatnonzero(self._is_forbidden(tips_m[1, 0]) & ~crosses.any(0))):
            nearest = distance_m[:, lost].argmin(0), lost
            distance_m[nearest], away[nearest] = -distance_m[nearest], -away[nearest]
        return distance_m - self._radii_m, away, share

    def _is_forbidden(self, xy_m: Points) -> Reals:
        """By the angle that the polygon sweeps about each point."""
        first_m, last_m = self._ends_m - xy_m
        inside = np.abs(np.angle(last_m * first_m.conjugate()).sum(0)) > np.pi
        forbidden: Reals = inside != self._keep_in
        return forbidden
