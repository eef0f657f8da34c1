"""Clarabel's steps, which leave limits out until they matter, against CVXPY's with all of them."""

import cvxpy as cp
import numpy as np
import pytest

from uav_covert_planner.planning.backends.base import Cost, Discs, Subproblem
from uav_covert_planner.planning.backends.clarabel import Clarabel

NODES = 14


def pulled_path(rng, moving_share, curvature):
    """Some of its steps are at the speed limit, the others at rest. The pull is strong enough to
    bring those to their limits too."""
    step = (np.arange(NODES - 1) < moving_share * NODES) * 0.9 * np.exp(6j * rng.random())
    speed = Discs(np.tile([-1.0, 1.0], (NODES - 1, 1)), 0, step, np.ones(NODES - 1))
    change = np.diff(step, prepend=step[0], append=0)
    acceleration = Discs(np.tile([1.0, -2.0, 1.0], (NODES, 1)), -1, change, np.ones(NODES))
    slope = rng.normal(0, 3, (NODES, 2)) @ [1, 1j]
    cost = Cost(slope, np.full(NODES, curvature), np.zeros(NODES, complex), np.zeros(NODES - 1))
    return Subproblem(cost, speed, acceleration, {}, {})


def reached(discs, moves):
    """Each disc's vector, for moves shaped (nodes, 2)."""
    columns = len(discs.offset)
    taps = sum(
        discs.taps[:, [tap]] * np.eye(columns, NODES, discs.first_node + tap)
        for tap in range(discs.taps.shape[1])
    )
    return discs.offset[:, None].view(float) + taps @ moves


def best_gain(subproblem):
    moves, discs = cp.Variable((NODES, 2)), (subproblem.speed, subproblem.acceleration)
    cost = cp.sum(cp.multiply(subproblem.cost.slope[:, None].view(float), moves))
    limits = [cp.norm(reached(each, moves), axis=1) <= each.radius for each in discs]
    cost += subproblem.cost.mean[0] / 2 * cp.sum_squares(moves)
    return -cp.Problem(cp.Minimize(cost), [*limits, moves[[0, -1]] == 0]).solve(cp.SCS, eps=1e-7)


@pytest.mark.parametrize(("seed", "curvature"), [(0, 0.1), (1, 1e-4), (2, 0.0)])
def test_a_step_keeps_the_discs_that_the_path_was_far_from(seed, curvature):
    rng, backend = np.random.default_rng(seed), Clarabel()
    for moving_share in (0.0, 0.3, 1.0, 0.0):  # one work space serves them in turn
        solution = backend.solve(subproblem := pulled_path(rng, moving_share, curvature))
        for discs in (subproblem.speed, subproblem.acceleration):
            lengths = np.linalg.norm(reached(discs, solution.moves[:, None].view(float)), axis=1)
            assert lengths.max() <= 1 + 1e-5
        assert solution.gain == pytest.approx(best_gain(subproblem), rel=1e-3)
