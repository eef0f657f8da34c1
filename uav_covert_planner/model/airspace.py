"""Where the vehicle may be: outside every zone, and inside every fence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, compress, product

import numpy as np

from .arrays import Points, Reals, unit
from .boundaries import (
    Boundaries,
    Circle,
    Clearances,
    ConvexFence,
    Line,
    RoundFences,
    RoundZones,
    Walls,
)
from .regions import Disc, Polygon, Region

# A point on a boundary is legal, whichever way its last digits were rounded.
TOLERANCE_M = 1e-6
# Rows times segments that are worked out at once, which bounds the memory.
_CHUNK = 200_000


@dataclass(frozen=True)
class Airspace:
    """A set of zones and fences, and the questions that planning and steering ask of it."""

    regions: tuple[Region, ...] = ()

    @property
    def is_open(self) -> bool:
        """Whether it has no zones and no fences."""
        return not self.regions

    @cached_property
    def zones(self) -> tuple[Disc, ...]:
        """The round zones."""
        return tuple(r for r in self.regions if isinstance(r, Disc) and not r.keep_in)

    @cached_property
    def walled(self) -> tuple[Polygon, ...]:
        """The polygons that can stand between two legal points: all but convex fences."""
        polygons = (region for region in self.regions if isinstance(region, Polygon))
        return tuple(p for p in polygons if not (p.keep_in and p.is_convex))

    @property
    def has_obstacles(self) -> bool:
        return bool(self.zones or self.walled)

    @cached_property
    def obstacle_discs(self) -> tuple[Disc, ...]:
        """All that a way may have to bend around: round zones, and corners with their margins."""
        walls = [kind for kind in self._kinds if isinstance(kind, Walls)]
        return (
            *self.zones,
            *(Disc(each.names[0], *disc) for each in walls for disc in each.circles),
        )

    @cached_property
    def round_fences(self) -> RoundFences | None:
        fences = [r for r in self.regions if isinstance(r, Disc) and r.keep_in]
        return RoundFences(fences) if fences else None

    @cached_property
    def _kinds(self) -> list[Boundaries]:
        """The boundaries, in groups that are worked out together."""
        kinds: list[Boundaries] = []
        if self.zones or self.is_open:  # an open airspace answers with arrays of no rows
            kinds.append(RoundZones(self.zones))
        if self.round_fences:
            kinds.append(self.round_fences)
        for region in self.regions:
            if isinstance(region, Polygon):
                kinds.append(Walls(region) if region in self.walled else ConvexFence(region))
        return kinds

    @cached_property
    def names(self) -> list[str]:
        """The name of the region that each row of `clearances` belongs to."""
        return [name for kind in self._kinds for name in kind.names]

    def clearances(self, a_m: Points, b_m: Points) -> Clearances:
        """How far each segment from a to b is from each boundary."""
        if len(self._kinds) == 1:
            return self._kinds[0].clearances(a_m, b_m)
        columns = zip(*(kind.clearances(a_m, b_m) for kind in self._kinds), strict=True)
        return Clearances(*map(np.concatenate, columns))

    def allows(self, a_m: Points, b_m: Points) -> Reals:
        """Whether each segment from a legal a to b is legal."""
        size = _CHUNK // max(len(self.names), 1)
        if len(b_m) > size:
            starts_m = np.broadcast_to(a_m, b_m.shape)
            chunks = (slice(first, first + size) for first in range(0, len(b_m), size))
            return np.concatenate([self.allows(starts_m[chunk], b_m[chunk]) for chunk in chunks])
        legal: Reals = self.clearances(a_m, b_m).clearance_m.min(0, initial=0.0) >= -TOLERANCE_M
        return legal

    def breached_by(self, a_m: complex, b_m: complex) -> str | None:
        """The name of the region that a segment violates most, if any."""
        if self.is_open:
            return None
        clearance_m = self.clearances(np.array([a_m]), np.array([b_m])).clearance_m[:, 0]
        return self.names[clearance_m.argmin()] if clearance_m.min() < -TOLERANCE_M else None

    def breached_at(self, xy_m: complex) -> str | None:
        return self.breached_by(xy_m, xy_m)

    def unbroken_at(self, xy_m: complex) -> "Airspace":
        """This airspace without the zones and fences that a point is in breach of."""
        if self.is_open:
            return self
        point_m = np.array([xy_m])
        is_broken = self.clearances(point_m, point_m).clearance_m[:, 0] < -TOLERANCE_M
        broken = set(compress(self.names, is_broken))
        if not broken:
            return self
        return Airspace(tuple(region for region in self.regions if region.name not in broken))

    def inflated(self, margin_m: float, *spared_m: complex) -> "Airspace":
        """Each boundary moved in by the margin, or by as much as leaves these points legal."""
        if not margin_m or self.is_open:
            return self
        spared = np.array(spared_m, complex)
        room_m = self.clearances(spared, spared).clearance_m.min(1, initial=math.inf)
        margins_m = np.clip(0.9 * room_m, 0.0, margin_m)
        names = np.array(self.names)
        regions: list[Region] = []
        for region in self.regions:
            own_m = margins_m[names == region.name]
            if isinstance(region, Polygon):
                total_m = own_m + (region.margins_m or 0.0)
                regions.append(replace(region, margins_m=tuple(total_m.tolist())))
            else:
                grown_m = float(-own_m[0] if region.keep_in else own_m[0])
                regions.append(replace(region, radius_m=max(region.radius_m + grown_m, 0.0)))
        return Airspace(tuple(regions))

    def nearest_legal(self, xy_m: complex) -> complex:
        """The nearest legal point. It lies at the foot of a perpendicular on one boundary, or where
        two boundaries cross."""
        if self.breached_at(xy_m) is None:
            return xy_m
        lines = [line for kind in self._kinds for line in kind.lines]
        circles = [circle for kind in self._kinds for circle in kind.circles]
        on_lines_m = [xy_m - normal * ((xy_m - point) / normal).real for point, normal in lines]
        on_circles_m = [
            center + radius * complex(unit(np.array(xy_m - center))) for center, radius in circles
        ]
        feet_m = np.array(on_lines_m + on_circles_m)
        distances_m = np.abs(feet_m - xy_m)
        # No crossing is nearer than its two boundaries are, so the near boundaries are tried first.
        count = 4
        while True:
            within_m = np.sort(distances_m)[count] if count < len(feet_m) else math.inf
            is_near = (distances_m < within_m).tolist()
            near_lines = list(compress(lines, is_near))
            near_circles = list(compress(circles, is_near[len(lines) :]))
            crossings_m = _crossings(near_lines, near_circles)
            candidates_m = np.array([*feet_m[is_near], *crossings_m], complex)
            candidates_m = candidates_m[np.abs(candidates_m - xy_m) <= within_m]
            legal_m = candidates_m[self.allows(candidates_m, candidates_m)]
            if len(legal_m):
                return complex(legal_m[np.abs(legal_m - xy_m).argmin()])
            if within_m == math.inf:
                return xy_m
            count *= 2


def _crossings(lines: list[Line], circles: list[Circle]) -> Iterator[complex]:
    """The points at which any two of these boundaries cross."""
    chords = list(product(circles, lines))
    # Two circles cross where either of them meets their common chord.
    for (a, a_radius), (b, b_radius) in combinations(circles, 2):
        gap = abs(b - a)
        if gap:
            direction = (b - a) / gap
            to_chord = (gap**2 + a_radius**2 - b_radius**2) / (2 * gap)
            chords.append(((a, a_radius), (a + direction * to_chord, direction)))
    for (center, radius), (point, normal) in chords:
        to_chord = ((point - center) / normal).real
        if abs(to_chord) <= radius:
            half_chord = math.sqrt(radius**2 - to_chord**2)
            yield center + normal * complex(to_chord, half_chord)
            yield center + normal * complex(to_chord, -half_chord)
    for (a, a_normal), (b, b_normal) in combinations(lines, 2):
        sine = (1j * a_normal / b_normal).real
        if abs(sine) > 1e-9:
            yield a + 1j * a_normal * ((b - a) / b_normal).real / sine
