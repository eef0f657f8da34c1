"""The shapes of zones and fences."""

import math
from dataclasses import dataclass

import numpy as np

from .arrays import Points

_CIRCLE = np.exp(2j * np.pi * np.arange(73) / 72)


@dataclass(frozen=True)
class Disc:
    """A round zone or fence."""

    name: str
    center_m: complex
    radius_m: float
    keep_in: bool = False  # a fence, and not a zone

    @property
    def outline_m(self) -> Points:
        """Points around its edge. The last is the first again."""
        outline_m: Points = self.center_m + self.radius_m * _CIRCLE
        return outline_m


@dataclass(frozen=True)
class Polygon:
    """A polygonal zone or fence, whose legal side lies to the left of each edge. Build one with
    `Polygon.through`."""

    name: str
    corners_m: tuple[complex, ...]
    keep_in: bool = False
    margins_m: tuple[float, ...] = ()  # kept from the edge that begins at each corner

    @staticmethod
    def through(name: str, corners_m: list[complex], keep_in: bool) -> "Polygon":
        """The corners may go either way round, and repeat. Raises ValueError with the fault."""
        following = corners_m[1:] + corners_m[:1]
        corners = tuple(a for a, b in zip(corners_m, following, strict=True) if a != b)
        if len(corners) < 3:
            raise ValueError("it has fewer than 3 different corners")
        polygon = Polygon(name, corners, keep_in)
        if (polygon.turns_rad.sum() > 0) != keep_in:
            polygon = Polygon(name, corners[::-1], keep_in)
        if not polygon.is_convex:
            _require_simple(corners)
        return polygon

    @property
    def outline_m(self) -> Points:
        return np.array([*self.corners_m, self.corners_m[0]])

    @property
    def turns_rad(self) -> Points:
        """How far the outline turns to the left at each corner. Where that is negative, the corner
        juts into legal space."""
        sides = np.diff(self.outline_m)
        return np.angle(sides / np.roll(sides, 1))

    @property
    def is_convex(self) -> bool:
        turns = self.turns_rad * (1 if self.keep_in else -1)
        once_round = abs(turns.sum() - 2 * math.pi) < 1e-6
        return bool(once_round and turns.min() > -1e-6 and turns.max() < math.pi - 1e-9)


Region = Disc | Polygon


def _require_simple(corners_m: tuple[complex, ...]) -> None:
    import shapely  # here, since a mission without a concave polygon never needs it

    shape = shapely.Polygon([(corner.real, corner.imag) for corner in corners_m])
    if not shape.convex_hull.area:
        raise ValueError("its corners lie on one line")
    if not shape.is_valid:
        place = shapely.is_valid_reason(shape).partition("[")[2].rstrip("]").split()
        east_m, north_m = map(float, place[:2])
        raise ValueError(f"it crosses or touches itself at ({east_m:.1f}, {north_m:.1f}) m")
