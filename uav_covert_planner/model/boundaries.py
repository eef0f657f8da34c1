"""How far straight segments are from each kind of boundary."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from .arrays import Points, Reals, clipped, dot, polar, unit
from .regions import Disc, Polygon

Line = tuple[complex, complex]  # a point and the normal
Circle = tuple[complex, float]  # the centre and the radius

# A wall stands twice this far behind its edge and keeps this much around it. So the edge itself is
# legal, and yet nothing slips through a corner, where two walls meet in a point.
_SKIN_M = 2e-5


class Clearances(NamedTuple):
    """The arrays have a row for each boundary, and a column for each segment."""

    clearance_m: Reals  # negative on the wrong side
    away: Points  # the direction that increases it
    share: Reals  # how far along the segment it is least


class Boundaries(Protocol):
    """Some boundaries of one kind, with a row for each."""

    names: list[str]  # of each row's region
    # What the edge of legal space is made of.
    lines: list[Line]
    circles: list[Circle]

    def clearances(self, a_m: Points, b_m: Points) -> Clearances: ...


def _nearest_share(offset_m: Points, step_m: Points) -> Reals:
    """The share, from 0 to 1, at which offset + share * step is shortest."""
    return clipped(dot(offset_m, step_m) / (-1e-30 - dot(step_m, step_m)), 0.0, 1.0)


class _Discs:
    """Circles as arrays, for zones and fences alike."""

    def __init__(self, discs: Sequence[Disc]) -> None:
        self.names = [disc.name for disc in discs]
        self.lines: list[Line] = []
        self.circles = [(disc.center_m, disc.radius_m) for disc in discs]
        self._centers_m = np.array([disc.center_m for disc in discs], complex)[:, None]
        self._radii_m = np.array([disc.radius_m for disc in discs])[:, None]


class RoundZones(_Discs):
    """Discs to stay out of."""

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        step_m = b_m - a_m
        offset_m = a_m - self._centers_m
        share = _nearest_share(offset_m, step_m)
        distance_m, away = polar(offset_m + share * step_m)
        return Clearances(distance_m - self._radii_m, away, share)


class RoundFences(_Discs):
    """Discs to stay in. Like any convex fence they are measured at a segment's end alone, because a
    segment between two legal points is legal."""

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        ends_m = b_m + np.zeros_like(a_m)  # there may be one end for many starts
        distance_m, inward = polar(self._centers_m - ends_m)
        return Clearances(self._radii_m - distance_m, inward, np.ones(distance_m.shape))


class ConvexFence:
    """A convex polygon to stay in, with a half-plane for each edge."""

    def __init__(self, fence: Polygon) -> None:
        inward = 1j * unit(np.diff(fence.outline_m))
        points_m = np.array(fence.corners_m) + np.array(fence.margins_m or 0.0) * inward
        self.names = [fence.name] * len(inward)
        self.lines: list[Line] = list(zip(points_m.tolist(), inward.tolist(), strict=True))
        self.circles: list[Circle] = []
        self._points_m = points_m[:, None]
        self._inward = inward[:, None]

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        ends_m = b_m + np.zeros_like(a_m)
        inside_m = dot(ends_m - self._points_m, self._inward)
        ones = np.ones_like(inside_m)
        return Clearances(inside_m, self._inward * ones, ones)


class Walls:
    """Any polygon, with a row for each edge. An edge with its margin is convex, so the SCA can
    treat it like a disc, whatever the polygon's shape."""

    def __init__(self, polygon: Polygon) -> None:
        corners_m = np.array(polygon.corners_m)
        normals = 1j * unit(np.diff(polygon.outline_m))  # toward the legal side
        margins_m = np.zeros(len(normals)) + (polygon.margins_m or 0.0)
        juts = polygon.turns_rad < 0
        corner_radii_m = np.maximum(margins_m, np.roll(margins_m, 1))
        self.names = [polygon.name] * len(normals)
        self.lines: list[Line] = list(
            zip((corners_m + margins_m * normals).tolist(), normals.tolist(), strict=True)
        )
        self.circles: list[Circle] = list(
            zip(corners_m[juts].tolist(), corner_radii_m[juts].tolist(), strict=True)
        )

        previous_normals = np.roll(normals, 1)
        mitres = (normals + previous_normals) / np.maximum(1 + dot(normals, previous_normals), 1e-3)
        starts_m = corners_m - 2 * _SKIN_M * mitres
        self._keep_in = polygon.keep_in
        # These two have each wall's start and its end along a first axis.
        self._ends_m = np.array([starts_m, np.roll(starts_m, -1)])[..., None]
        self._juts = np.array([juts, np.roll(juts, -1)])[..., None]
        self._normal = normals[:, None]
        self._radii_m = margins_m[:, None] + _SKIN_M

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        tips_m = np.array(np.broadcast_arrays(a_m, b_m))[:, None]
        step_m = tips_m[1] - tips_m[0]
        first_m, last_m = self._ends_m

        # Two segments that do not cross are nearest at an end of one of them. That makes four
        # candidates: the segment's two tips, and the wall's two ends.
        from_wall_m = tips_m - first_m
        from_wall_m -= _nearest_share(from_wall_m, first_m - last_m) * (last_m - first_m)
        from_end_m = tips_m[0] - self._ends_m
        end_shares = _nearest_share(from_end_m, step_m)
        tip_shares = np.zeros_like(end_shares)
        tip_shares[1] = 1.0
        shares = np.concatenate((tip_shares, end_shares))
        offsets_m = np.concatenate((from_wall_m, from_end_m + end_shares * step_m))
        distances_m, aways = polar(offsets_m)

        # A segment that crosses a wall gets free most easily by drawing a tip back, or by sliding
        # over a corner that juts out. Those are the same four candidates.
        behind_m = -dot(tips_m - first_m, self._normal)
        sideways = 1j * unit(step_m)
        beside_m = -dot(from_end_m, sideways)
        crosses = (behind_m[0] * behind_m[1] < 0) & (beside_m[0] * beside_m[1] <= 0)
        if crosses.any():
            tip_depths_m = np.where(behind_m > 0, behind_m, np.inf)
            corner_depths_m = np.where(self._juts, np.abs(beside_m), np.inf)
            tip_exits = np.broadcast_to(self._normal, behind_m.shape)
            corner_exits = np.sign(beside_m) * sideways
            depths_m = np.concatenate((tip_depths_m, corner_depths_m))
            distances_m = np.where(crosses, depths_m, distances_m)
            aways = np.where(crosses, np.concatenate((tip_exits, corner_exits)), aways)
        best = distances_m.argmin(0)[None]
        distance_m, away, share = (
            np.take_along_axis(part, best, 0)[0] for part in (distances_m, aways, shares)
        )
        distance_m = np.where(crosses, -distance_m, distance_m)

        # A segment that is wholly on the wrong side leaves over its nearest edge.
        forbidden = np.flatnonzero(self._is_forbidden(tips_m[1, 0]) & ~crosses.any(0))
        if len(forbidden):
            nearest = distance_m[:, forbidden].argmin(0), forbidden
            distance_m[nearest] *= -1
            away[nearest] *= -1
        return Clearances(distance_m - self._radii_m, away, share)

    def _is_forbidden(self, xy_m: Points) -> Reals:
        """Whether each point is on the wrong side, by the angle that the polygon sweeps about
        it."""
        first_m, last_m = self._ends_m - xy_m
        inside = np.abs(np.angle(last_m * first_m.conjugate()).sum(0)) > np.pi
        forbidden: Reals = inside != self._keep_in
        return forbidden
