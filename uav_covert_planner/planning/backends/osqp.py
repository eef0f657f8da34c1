"""A step as a QP for OSQP, which is updated in place and starts from the last multipliers.

That makes it the quickest where the speed limit is the only disc. It converges slowly on an
acceleration limit.
"""

import math
import signal
from typing import Any, ClassVar

import numpy as np
import osqp

from ...model.arrays import Reals, dot, unit
from .base import Discs, Rows, Solution, Subproblem
from .matrices import Matrices, by_block, shape_of

_SETTINGS: dict[str, Any] = {
    "verbose": False,
    "eps_abs": 1e-4,
    "eps_rel": 1e-3,
    "max_iter": 1500,
    "check_termination": 10,
    "check_dualgap": False,
    "scaling": 0,  # the caller's units are good, and scaling is redone at each update
    "rho": 1.0,
    "adaptive_rho_interval": 30,  # by iterations, not by the clock: replays must repeat
}
# A smaller multiplier is rounding, and must not meet the bound `_FAR`.
_NOISE = 1e-9
_USABLE = (
    osqp.SolverStatus.OSQP_SOLVED,
    osqp.SolverStatus.OSQP_SOLVED_INACCURATE,
    osqp.SolverStatus.OSQP_MAX_ITER_REACHED,  # the caller judges every step by the exact model
)
_FAR = 1e30  # stands for no bound
# Three pairs of sides, a little inside the disc to make room for OSQP's tolerance.
_HEXAGON = np.exp(1j * np.pi * np.array([1, 3, 5]) / 6)[:, None]
_HEXAGON_WIDTH = 0.99 * math.cos(math.pi / 6)


class Osqp:
    """The `Backend` for OSQP. It has only linear constraints, so each disc becomes a tangent or a
    hexagon."""

    keeps_discs: ClassVar[bool] = False

    def __init__(self) -> None:
        self._matrices: Matrices | None = None
        self.trouble = ""

    def solve(self, subproblem: Subproblem) -> Solution | None:
        cost, speed, acceleration, rows, duals = subproblem
        named = {"speed": _tangents(speed), **rows}
        if acceleration is not None:
            named["acceleration"] = _hexagons(acceleration)
        # A tangent leaves out the disc's curvature, so that goes into the cost.
        cost = cost._replace(stiffness=cost.stiffness + duals["speed"][0] / speed.radius)
        blocks = list(named.values())
        low = np.concatenate([block.low.ravel() for block in blocks])
        high = np.concatenate(
            [np.full(b.low.size, _FAR) if b.high is None else b.high.ravel() for b in blocks]
        )
        # Any failure drops the work space, whose step size has been adapted to a hopeless problem.
        matrices = self._matrices
        self._matrices = None
        self.trouble = "OSQP failed"
        is_new = matrices is None or matrices.shape != shape_of(blocks)
        if is_new:
            matrices = Matrices(len(cost.slope), blocks)
        assert matrices is not None
        linear = matrices.fill(cost, blocks)
        if linear is None:
            return None
        if is_new:
            self._solver = osqp.OSQP(algebra="builtin")
            try:
                self._solver.setup(matrices.hessian, linear, matrices.rows, low, high, **_SETTINGS)
            except osqp.OSQPException:
                return None
        else:
            self._solver.update(
                q=linear, l=low, u=high, Px=matrices.hessian.data, Ax=matrices.rows.data
            )
        start = [_first_duals(block, duals.get(name)).ravel() for name, block in named.items()]
        self._solver.warm_start(np.zeros(len(linear)), np.concatenate(start))
        result = self._solver.solve(raise_error=False)
        if result.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            signal.raise_signal(signal.SIGINT)  # OSQP swallowed a Ctrl-C meant for the program
        if result.info.status_val not in _USABLE or not math.isfinite(result.x.sum()):
            return None
        capped = result.info.iter >= _SETTINGS["max_iter"]
        self._matrices = matrices
        self.trouble = "OSQP hit its iteration cap" if capped else ""
        # The gain is found by duality. The objective would count what OSQP's tolerance lets the
        # rows cheat.
        held = result.y @ np.where(result.y > _NOISE, high, np.where(result.y < 0, low, 0.0))
        return Solution(
            matrices.moves(result.x),
            dict(zip(named, by_block(result.y, blocks), strict=True)),
            result.info.obj_val - linear @ result.x + held,
        )


def _tangents(discs: Discs) -> Rows:
    length = np.abs(discs.offset)[None]
    coefficients = unit(discs.offset)[None, :, None] * discs.taps
    return Rows(coefficients, discs.first_node, -discs.radius - length, discs.radius - length)


def _hexagons(discs: Discs) -> Rows:
    """A hexagon inside each disc. It has a corner along the present value, so it gives next to
    nothing away there."""
    sides = _HEXAGON * unit(discs.offset)
    now = dot(discs.offset, sides)
    width = _HEXAGON_WIDTH * discs.radius
    return Rows(sides[..., None] * discs.taps, discs.first_node, -width - now, width - now)


def _first_duals(block: Rows, last: Reals | None) -> Reals:
    """The last multipliers if they fit. Otherwise every slack is taken to be zero."""
    if last is not None and last.shape == block.low.shape:
        return last
    if block.slack_price is None:
        return np.zeros_like(block.low)
    return np.where(block.low == 0, -block.slack_price, 0.0)
