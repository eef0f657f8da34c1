"""A path as the SCA holds it: its nodes, its worth, and the limits that it breaks."""

from functools import cached_property

import numpy as np

from ..model.arrays import Indices, Points, Reals, clipped
from .constraints import trespass_m
from .grid import Grid
from .power.soft_modes import Worth
from .rate_field import RateField
from .vertical import heights

# The entries of an iterate's `violation`, by the names of their blocks in a subproblem.
LIMITS = ("airspace", "acceleration", "speed")
MOTION_LIMITS = slice(1, None)


class Iterate:
    """One path on a grid. It never changes, and its worth is worked out only when asked for."""

    def __init__(self, grid: Grid, xy_m: Points, z_m: Reals | None = None) -> None:
        """Without `z_m` the path stays at the mission's altitude."""
        self.grid = grid
        self.xy_m = xy_m
        self.z_m = (
            np.full(len(xy_m), grid.problem.scenario.mission.altitude_m) if z_m is None else z_m
        )
        outside_m = trespass_m(grid, xy_m) + heights.area_trespass_m(grid, xy_m, self.z_m)
        self.violation = np.array((outside_m / grid.unit_m, *grid.motion_violations(xy_m)))
        self.keeps_vertical_limits = heights.keeps_vertical_limits(grid, self.z_m)
        self.feasible = self.keeps_vertical_limits and not np.count_nonzero(self.violation)

    def at(self, slots: Indices) -> tuple[Points, Reals]:
        """The positions and the heights at the ends of any slots."""
        band = self.grid.problem.band
        z_m = clipped(self.grid.positions_m(self.z_m, slots), band.floor_m, band.ceiling_m)
        return self.grid.positions_m(self.xy_m, slots), z_m

    @cached_property
    def field(self) -> RateField:
        grid = self.grid
        xy_m = grid.waypoints_m(self.xy_m)
        return RateField(grid.problem, xy_m, grid.waypoints_m(self.z_m), grid.ahead_s)

    @cached_property
    def worth(self) -> Worth:
        return self.field.allocate(self.grid.weights)

    @property
    def nats(self) -> float:
        return self.worth.nats

    @cached_property
    def utility(self) -> Reals:
        return self.field.utility(self.worth.prices)

    @property
    def peak_m(self) -> complex:
        """The node with the greatest utility."""
        return complex(self.xy_m[self.utility.argmax()])
