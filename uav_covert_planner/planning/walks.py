"""Many walks on a roadmap at once, as arrays of point indices with a row for each walk.

A *way* leads from a point to a root, and repeats the root to fill its row. A *walk* leads from the
start to the goal. The point at which it waits stands in its middle column, and its two ends repeat.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from ..model.arrays import Indices

_NO_WAY = -1


def ways_to(graph: sparse.csr_matrix, roots: list[int]) -> Indices:
    """Each point's cheapest way to each root, shaped (roots, points, steps). A way that does not
    exist ends in -1."""
    points = graph.shape[0]
    _, predecessors = dijkstra(graph, indices=roots, return_predecessors=True)
    # One more column lets the index -1 lead to -1 again, as each root leads to itself.
    onward = np.full((len(roots), points + 1), _NO_WAY)
    onward[:, :-1] = np.maximum(predecessors, _NO_WAY)
    onward[np.arange(len(roots)), roots] = roots
    row_starts = np.arange(0, onward.size, points + 1)[:, None]

    steps = [np.tile(np.arange(points + 1), (len(roots), 1))]
    while True:
        following = onward.take(steps[-1] + row_starts)
        if not np.count_nonzero(following != steps[-1]):
            return np.array(steps).transpose(1, 2, 0)[:, :-1]
        steps.append(following)


def waits_at(walks: Indices) -> int:
    """The column in which walks wait."""
    return int(walks.shape[1] // 2)


def through_each_point(to_start: Indices, to_goal: Indices) -> Indices:
    """For each point with a way to both ends, the walk that waits there."""
    has_both = (to_start[:, -1] != _NO_WAY) & (to_goal[:, -1] != _NO_WAY)
    return _joined(to_start[has_both], to_goal[has_both])


def detours(to_start: Indices, to_goal: Indices, to_spot: Indices) -> list[Indices]:
    """Walks that all wait at one spot, and pass each other point on the way there or back."""
    is_reached = to_spot[:, -1] != _NO_WAY
    from_spot = to_spot[is_reached, ::-1]
    spot = from_spot[:, 0]
    long_to_start = np.concatenate((from_spot, to_start[is_reached]), 1)
    long_to_goal = np.concatenate((from_spot, to_goal[is_reached]), 1)
    return [_joined(long_to_start, to_goal[spot]), _joined(to_start[spot], long_to_goal)]


def stacked(arrays: list[Indices]) -> Indices:
    """Walks of several widths in one array."""
    width = max(walks.shape[1] for walks in arrays)
    padded = []
    for walks in arrays:
        columns = np.arange(width) - (width - walks.shape[1]) // 2
        padded.append(walks.take(columns, axis=1, mode="clip"))
    return np.concatenate(padded)


def _joined(to_start: Indices, to_goal: Indices) -> Indices:
    """Walks from pairs of ways that begin at the same point."""
    columns = np.arange(max(to_start.shape[1], to_goal.shape[1]))
    to_start = to_start.take(columns, axis=1, mode="clip")
    to_goal = to_goal.take(columns, axis=1, mode="clip")
    return np.concatenate((to_start[:, :0:-1], to_goal), 1)
