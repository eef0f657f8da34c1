"""One convex step, as the SCA states it and a solver answers it.

The unknowns are a move for each node but the two ends, and a slack for each column of a block of
rows that has a price.

A constraint involves a few neighbouring nodes, and has a coefficient, called a tap, for each.
Constraints come in blocks that are shaped (layers, columns). Column j involves the nodes from
`first_node + j` on, and each layer is one more constraint on those nodes. For example, the block
that keeps segments clear of zones has a column for each segment, two taps for its ends, and a layer
for each zone nearby.
"""

from typing import ClassVar, NamedTuple, Protocol

from ...model.arrays import Points, Reals


class Rows(NamedTuple):
    """A block of linear constraints: low <= the sum over the taps of dot(coefficient, move), plus
    the slack if there is one, <= high."""

    coefficients: Points  # (layers, columns, taps)
    first_node: int
    low: Reals
    high: Reals | None = None
    slack_price: Reals | None = None  # for each column


class Discs(NamedTuple):
    """A block of limits on a length: |offset + the sum over the taps of tap * move| <= radius."""

    taps: Reals  # (columns, taps)
    first_node: int
    offset: Points
    radius: Reals


class Cost(NamedTuple):
    """The quadratic cost of a step.

    Each node adds dot(slope, move) + move' H move / 2, where H is a mean and a skew as in `Slopes`.
    Each step between two nodes adds stiffness * |the change of that step|^2 / 2.
    """

    slope: Points
    mean: Reals
    skew: Points
    stiffness: Reals


class Subproblem(NamedTuple):
    """All that a solver is given."""

    cost: Cost
    speed: Discs
    acceleration: Discs | None
    rows: dict[str, Rows]
    duals: dict[str, Reals]  # the last solution's, to start from; "speed" is always there


class Solution(NamedTuple):
    """A solver's answer, in the subproblem's units."""

    moves: Points
    duals: dict[str, Reals]  # for each block of rows, "speed" and "acceleration"
    gain: float  # by how much the cost falls


class Backend(Protocol):
    """A solver of subproblems. One instance serves those of about one size, so it may keep its work
    space."""

    # Whether moves stay inside the discs. If not, the SCA projects each path onto the speed limit.
    keeps_discs: ClassVar[bool]
    trouble: str  # what went wrong in the last solve, for the user; empty if nothing did

    def solve(self, subproblem: Subproblem) -> Solution | None: ...
