"""A way with one wait, which is the shape of every seed."""

from dataclasses import dataclass

import numpy as np

from ..model.arrays import Points, distances_along
from .grid import Grid


@dataclass(frozen=True)
class Route:
    """A way from the start to the goal that is flown at full speed, with one wait."""

    corners_m: Points
    wait_at: int  # the corner at which the spare time is spent

    @property
    def way_out_m(self) -> float:
        """The length up to the wait."""
        return float(distances_along(self.corners_m)[self.wait_at])

    @property
    def way_back_m(self) -> float:
        return float(distances_along(self.corners_m)[-1]) - self.way_out_m

    def on(self, grid: Grid) -> Points:
        """Its nodes on a grid."""
        along_m = distances_along(self.corners_m)
        spare_m = max(grid.reach_m[-1] - along_m[-1], 0.0)
        progress_m = np.clip(along_m[self.wait_at], grid.reach_m - spare_m, grid.reach_m)
        xy_m: Points = np.interp(progress_m, along_m, self.corners_m)
        xy_m[0] = self.corners_m[0]
        xy_m[-1] = self.corners_m[-1]
        return xy_m
