"""Keep-out discs and a convex geofence."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from .arrays import Points, Reals, dot, unit

# A point on a boundary is legal, whichever way its last digits were rounded.
TOLERANCE_M = 1e-6


@dataclass(frozen=True)
class Zone:
    name: str
    center_m: complex
    radius_m: float


@dataclass(frozen=True)
class Airspace:
    zones: tuple[Zone, ...] = ()
    fence_m: tuple[complex, ...] = ()  # counter-clockwise
    fence_margins_m: tuple[float, ...] = ()  # by how much each edge is moved in

    @property
    def names(self) -> list[str]:
        """The name of each row of `clearances`."""
        return [zone.name for zone in self.zones] + ["geofence_m"] * len(self.fence_m)

    @property
    def is_open(self) -> bool:
        return not (self.zones or self.fence_m)

    @cached_property
    def _discs(self) -> tuple[Points, Reals]:
        return (
            np.array([zone.center_m for zone in self.zones], complex)[:, None],
            np.array([zone.radius_m for zone in self.zones])[:, None],
        )

    @cached_property
    def _edges(self) -> tuple[Points, Points]:
        """A point on each edge and its inward normal."""
        corners = np.array(self.fence_m, complex)
        inward = 1j * unit(np.roll(corners, -1) - corners)
        return (corners + np.array(self.fence_margins_m or 0.0) * inward)[:, None], inward[:, None]

    def inflated(self, margin_m: float, goal_m: complex) -> "Airspace":
        """Each obstacle grown by the margin, or by as much as leaves the goal legal."""
        if not margin_m:
            return self
        goal = np.array([goal_m])
        margins_m = np.clip(0.9 * self.clearances(goal, goal)[0][:, 0], 0.0, margin_m).tolist()
        zones = tuple(
            replace(z, radius_m=z.radius_m + m) for z, m in zip(self.zones, margins_m, strict=False)
        )
        return Airspace(zones, self.fence_m, tuple(margins_m[len(zones) :]))

    def clearances(self, a_m: Points, b_m: Points) -> tuple[Reals, Points, Reals]:
        """For each obstacle and each segment from a to b: the clearance (negative inside), the
        direction that increases it, and the share of the segment at which it is least.

        An edge of the fence is measured at b alone: a convex fence holds between legal points.
        """
        centers_m, radii_m = self._discs
        step_m, offset_m = b_m - a_m, a_m - centers_m
        share = -dot(offset_m, step_m) / (np.abs(step_m) ** 2 + 1e-30)
        share = np.minimum(np.maximum(share, 0.0), 1.0)
        offset_m = offset_m + share * step_m
        discs = np.abs(offset_m) - radii_m, unit(offset_m), share
        if not self.fence_m:
            return discs
        corners_m, inward = self._edges
        inside_m = dot(b_m - corners_m, inward)
        ones = np.ones_like(inside_m)
        return (
            np.concatenate((discs[0], inside_m)),
            np.concatenate((discs[1], inward * ones)),
            np.concatenate((discs[2], ones)),
        )

    def allows(self, a_m: Points, b_m: Points) -> Reals:
        """Whether each segment from a legal a to b is legal."""
        legal: Reals = self.clearances(a_m, b_m)[0].min(0, initial=0.0) >= -TOLERANCE_M
        return legal

    def breached_at(self, xy_m: complex) -> str | None:
        """The name of what a point violates most, if anything."""
        if self.is_open:
            return None
        point = np.array([xy_m])
        clearance_m = self.clearances(point, point)[0][:, 0]
        return self.names[clearance_m.argmin()] if clearance_m.min() < -TOLERANCE_M else None

    def nearest_legal(self, xy_m: complex) -> complex:
        """It lies at the foot of a perpendicular on one boundary, or where two cross."""
        if self.breached_at(xy_m) is None:
            return xy_m
        point = np.array([xy_m])
        clearance_m, away, _ = self.clearances(point, point)
        options = np.concatenate(((xy_m - clearance_m * away)[:, 0], self._legal_crossings))
        options = options[self.allows(options, options)]
        return complex(options[np.abs(options - xy_m).argmin()]) if len(options) else xy_m

    @cached_property
    def _legal_crossings(self) -> Points:
        found: list[complex] = []
        discs = [(zone.center_m, zone.radius_m) for zone in self.zones]
        edges = [(complex(p[0]), complex(n[0])) for p, n in zip(*self._edges, strict=True)]
        chords = [(disc, edge) for disc in discs for edge in edges]
        for (a, a_radius), (b, b_radius) in combinations(discs, 2):
            if gap := abs(b - a):
                foot = (gap**2 + a_radius**2 - b_radius**2) / (2 * gap)
                chords.append(((a, a_radius), (a + (b - a) / gap * foot, (b - a) / gap)))
        for (center, radius), (point, normal) in chords:
            foot = ((point - center) / normal).real
            if abs(foot) <= radius:
                half = math.sqrt(radius**2 - foot**2)
                found += [center + normal * complex(foot, side) for side in (half, -half)]
        for (a, a_normal), (b, b_normal) in combinations(edges, 2):
            if abs(sine := (1j * a_normal / b_normal).real) > 1e-9:
                found.append(a + 1j * a_normal * ((b - a) / b_normal).real / sine)
        points = np.array(found, complex)
        legal: Points = points[self.allows(points, points)]
        return legal


def convex_fence(corners_m: list[complex]) -> tuple[complex, ...]:
    """The corners counter-clockwise. Raises ValueError unless they form a convex polygon."""
    following = corners_m[1:] + corners_m[:1]
    corners = np.array([a for a, b in zip(corners_m, following, strict=True) if a != b], complex)
    sides = np.roll(corners, -1) - corners
    turns = np.angle(np.roll(sides, -1) / sides)
    if turns.sum() < 0:
        corners, turns = corners[::-1], -turns
    if abs(turns.sum() - 2 * math.pi) > 1e-6 or turns.min() < -1e-6 or turns.max() > math.pi - 1e-9:
        raise ValueError("not convex")
    return tuple(complex(corner) for corner in corners)
