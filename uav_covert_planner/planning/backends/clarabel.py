"""A step as a cone program for Clarabel, with the speed and acceleration limits as they are.

An interior-point method cannot start warm, but it takes about ten iterations however badly the
accelerations are conditioned, and every step keeps both limits.
"""

from collections.abc import Sequence
from functools import cache
from typing import Any, ClassVar, NamedTuple

import clarabel
import numpy as np
from scipy.sparse import csc_matrix

from ...model.arrays import Flags, Indices, Reals
from .base import Discs, Rows, Solution, Subproblem
from .matrices import Matrices, by_block, shape_of

_SETTINGS: dict[str, Any] = {
    "verbose": False,
    "max_iter": 60,
    "tol_gap_abs": 3e-3,
    "tol_gap_rel": 1e-4,
    "tol_feas": 1e-6,
    "tol_ktratio": 1e-3,
    "equilibrate_enable": False,  # the caller's units are good
    "presolve_enable": False,  # it would forbid updates in place
    "iterative_refinement_enable": False,
    "direct_solve_method": "qdldl",  # one thread, so that replays repeat
}
# A row is near if the last solve's longest move, or the least reach, gets to it.
_LEAST_REACH = 0.3
# A disc is near if the path uses this share of its radius.
_USED_SHARE = 0.3
# Rows that are no longer needed cost less than setting up anew does, up to about this many.
_SPARE_ROWS = 50
# A row that was left out may be broken by this much.
_SLIGHT = 1e-6
# The radius, and the disc's two coordinates.
_CONE_LAYERS = np.array([0, 1, 1j])[:, None, None]
_USABLE = ("Solved", "AlmostSolved", "MaxIterations")  # the caller judges every step exactly


class _Answer(NamedTuple):
    """What one solve has found, for the whole matrix."""

    status: str
    unknowns: Reals  # zero for what was left out, like the multipliers
    multipliers: Reals
    gain: float


class Clarabel:
    """The `Backend` for Clarabel.

    Most rows and discs are far from binding, and each costs time. So it solves with the near ones
    first, and again with more if the answer breaks one that was left out.
    """

    keeps_discs: ClassVar[bool] = True

    def __init__(self) -> None:
        self._matrices: Matrices | None = None
        self._program: _Program | None = None
        self._last_move = 1.0
        self.trouble = ""

    def solve(self, subproblem: Subproblem) -> Solution | None:
        discs = {"speed": subproblem.speed}
        if subproblem.acceleration is not None:
            discs["acceleration"] = subproblem.acceleration
        rows = list(subproblem.rows.values())
        blocks = [*rows, *map(_cone_rows, discs.values())]
        if self._matrices is None or self._matrices.shape != shape_of(blocks):
            self._order = _row_order(blocks, len(discs))
            self._program = None
            self._matrices = Matrices(len(subproblem.cost.slope), blocks, self._order)
        matrices = self._matrices
        self.trouble = "Clarabel failed"
        linear = matrices.fill(subproblem.cost, blocks)
        if linear is None:
            return None
        low = np.empty(len(self._order))
        low[self._order] = np.concatenate([block.low.ravel() for block in blocks])
        cones = np.concatenate([_near_limit(each) for each in discs.values()])
        answer = self._solve_within_all(matrices, linear, low, rows, cones)
        if answer is None:
            return None
        moves = matrices.moves(answer.unknowns)
        self._last_move = float(np.abs(moves).max())
        parts = by_block(answer.multipliers[self._order], blocks)
        duals = dict(zip([*subproblem.rows, *discs], parts, strict=True))
        duals |= {name: duals[name][:1] / each.radius for name, each in discs.items()}
        return Solution(moves, duals, answer.gain)

    def _solve_within_all(
        self, matrices: Matrices, linear: Reals, low: Reals, rows: list[Rows], cones: Flags
    ) -> _Answer | None:
        reach = max(self._last_move, _LEAST_REACH)
        needed = [block.low > -reach * np.abs(block.coefficients).sum(-1) for block in rows]
        while True:
            if self._program is None or not self._program.serves(rows, needed, cones):
                self._program = _Program(matrices, rows, needed, cones)
            answer = self._program.solve(linear, low)
            if answer.status not in _USABLE or not np.isfinite(answer.unknowns.sum()):
                if not cones.all():  # where the cost is flat, only the discs bound a step
                    cones = np.ones_like(cones)
                    continue
                # Limits that leave no room for any step are no fault of the solver's.
                if answer.status.endswith("PrimalInfeasible"):
                    self.trouble = ""
                return None
            broken = _broken(matrices.rows @ answer.unknowns - low, len(cones))
            broken &= ~self._program.rows
            if not broken.any():
                capped = answer.status == "MaxIterations"
                self.trouble = "Clarabel hit its iteration cap" if capped else ""
                return answer
            both = broken | self._program.rows
            needed = by_block(both, rows)
            cones = both[-3 * len(cones) :: 3]


class _Program:
    """The matrices with only some rows and cones. It is updated in place while those will do."""

    def __init__(
        self, matrices: Matrices, blocks: list[Rows], needed: list[Reals], cones: Flags
    ) -> None:
        self._matrices = matrices
        self._cones = cones
        self._solver: Any = None
        self.rows, self._unknowns = _kept(blocks, needed, cones, matrices.rows.shape[1])
        first_cone = sum(block.low.size for block in blocks)
        row = matrices.rows.indices
        # A cone's row has one coordinate at most, so its zeros stay zeros.
        self._entries = self.rows[row] & ((row < first_cone) | (matrices.rows.data != 0))

    def serves(self, blocks: list[Rows], needed: list[Reals], cones: Flags) -> bool:
        """Whether it has all that is needed, and not too much more."""
        both = [new | old for new, old in zip(needed, by_block(self.rows, blocks), strict=True)]
        rows = _kept(blocks, both, cones | self._cones, self._matrices.rows.shape[1])[0]
        spare = rows.sum() - 3 * cones.sum() - 2 * sum(map(np.count_nonzero, needed))
        return bool(spare <= _SPARE_ROWS and (rows == self.rows).all())

    def solve(self, linear: Reals, low: Reals) -> _Answer:
        # Clarabel's form: bound - matrix @ x lies in the cones. It reads lists quicker than arrays.
        hessian = self._matrices.hessian
        entries = -self._matrices.rows.data[self._entries]
        cost = linear[self._unknowns].tolist()
        bound = (-low[self.rows]).tolist()
        if self._solver is None:
            self._solver = self._set_up(entries, cost, bound)
        else:
            self._solver.update(P=hessian.data.tolist(), q=cost, A=entries.tolist(), b=bound)
        result = self._solver.solve()
        unknowns = np.zeros_like(linear)
        multipliers = np.zeros_like(low)
        unknowns[self._unknowns] = result.x
        multipliers[self.rows] = result.z
        return _Answer(str(result.status), unknowns, multipliers, -result.obj_val)

    def _set_up(self, entries: Reals, cost: list[float], bound: list[float]) -> Any:
        full = self._matrices.rows
        width = len(cost)
        hessian = self._matrices.hessian_for(width)
        # scipy would search wider integers to see whether it can narrow them.
        before = np.zeros(len(self._entries) + 1, np.int32)
        self._entries.cumsum(out=before[1:])
        starts = before[full.indptr[np.append(self._unknowns, True)]]
        renumbered = self.rows.cumsum(dtype=np.int32)[full.indices[self._entries]] - 1
        matrix = csc_matrix((entries, renumbered, starts), (len(bound), width))
        cones = np.count_nonzero(self._cones)
        kinds = [clarabel.NonnegativeConeT(len(bound) - 3 * cones)]
        kinds += [clarabel.SecondOrderConeT(3)] * cones
        return clarabel.DefaultSolver(hessian, cost, matrix, bound, kinds, _settings())


def _kept(rows: list[Rows], needed: list[Reals], cones: Flags, width: int) -> tuple[Reals, Reals]:
    """Which of the matrix's rows and unknowns to keep. A slack goes with its column's rows."""
    kept_rows: list[Reals] = []
    slacks: list[Reals] = []
    for block, kept in zip(rows, needed, strict=True):
        if block.slack_price is not None:
            slacks.append(kept.sum(0) > 0)
            kept = kept | (slacks[-1] & (block.low == 0))
        kept_rows.append(kept.ravel())
    moves = width - sum(map(len, slacks))
    return (
        np.concatenate((*kept_rows, cones.repeat(3))),
        np.concatenate((np.ones(moves, bool), *slacks)),
    )


@cache
def _settings() -> Any:
    settings = clarabel.DefaultSettings()
    for name, value in _SETTINGS.items():
        setattr(settings, name, value)
    return settings


def _broken(room: Reals, cones: int) -> Flags:
    """Whether each row is broken. The last rows are the cones', and the three of each cone are
    broken together."""
    radius, east, north = room[-3 * cones :].reshape(-1, 3).T
    in_cones = (radius - np.hypot(east, north)).repeat(3)
    broken: Flags = np.concatenate((room[: -3 * cones], in_cones)) < -_SLIGHT
    return broken


def _near_limit(discs: Discs) -> Flags:
    """Whether each disc or a neighbour is near its limit. A step shifts where the vehicle sets off,
    turns or brakes."""
    is_used = np.abs(discs.offset) > _USED_SHARE * discs.radius
    near: Flags = np.convolve(is_used, np.ones(3, bool))[1:-1]
    return near


def _cone_rows(discs: Discs) -> Rows:
    """The three rows of each disc's cone. They count in radii, so that the solver's tolerance is a
    share of each limit, however small."""
    low = np.array([discs.radius, discs.offset.real, discs.offset.imag]) / -discs.radius
    return Rows(_CONE_LAYERS * (discs.taps / discs.radius[:, None]), discs.first_node, low)


def _row_order(blocks: Sequence[Rows], cones: int) -> Indices:
    """Where each row goes, so that the three rows of a cone stand together. The last blocks are the
    cones."""
    parts = []
    first = 0
    for index, block in enumerate(blocks):
        places = first + np.arange(block.low.size)
        parts.append(places if index < len(blocks) - cones else places.reshape(-1, 3).T.ravel())
        first += block.low.size
    return np.concatenate(parts)
