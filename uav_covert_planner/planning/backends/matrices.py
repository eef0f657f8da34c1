"""A subproblem as the sparse matrices that solvers take. Patterns are worked out once."""

import math
from collections.abc import Sequence
from copy import copy
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...model.arrays import Indices, Points, Reals
from .base import Cost, Rows

# Its square would swamp the cost in the factorisation. Only a path that is worth nothing has one.
_MAX_ENTRY = 1e9
# Each route search starts on the same few grids.
_PATTERNS = 16


class Matrices:
    """The Hessian's upper triangle and the rows' matrix, for blocks of one shape."""

    def __init__(
        self, nodes: int, blocks: Sequence[Rows], row_order: Indices | None = None
    ) -> None:
        """`row_order` says where each row goes, if not in the blocks' order."""
        self.shape = shape_of(blocks)
        self._free = nodes - 2
        priced = [block.slack_price for block in blocks if block.slack_price is not None]
        unknowns = 2 * self._free + sum(map(len, priced))
        order = None if row_order is None else tuple(row_order.tolist())
        hessian, self._hessian_order = _hessian_pattern(self._free, unknowns)
        rows, self._entry_order = _row_pattern(self.shape, self._free, unknowns, order)
        # Patterns are shared, and `fill` gives each copy values of its own.
        self.hessian = copy(hessian)
        self.rows = copy(rows)

    def fill(self, cost: Cost, blocks: Sequence[Rows]) -> Reals | None:
        """Fills both in, and gives the linear cost; None if no solver could factor them."""
        diagonal = cost.mean[1:-1] + cost.stiffness[1:] + cost.stiffness[:-1]
        skew = cost.skew[1:-1]
        coupling = -cost.stiffness[1:-1]
        hessian = np.concatenate(
            (diagonal + skew.real, diagonal - skew.real, skew.imag, coupling, coupling)
        )
        prices = [block.slack_price for block in blocks if block.slack_price is not None]
        linear = np.concatenate([cost.slope[1:-1].view(float), *prices])
        entries = np.concatenate([block.coefficients.ravel() for block in blocks] + [[1 + 0j]])
        self.hessian.data = hessian[self._hessian_order]
        self.rows.data = entries.view(float)[self._entry_order]
        finite = math.isfinite(hessian.sum() + linear.sum())
        return linear if finite and np.abs(self.rows.data).max() < _MAX_ENTRY else None

    def hessian_for(self, unknowns: int) -> sparse.csc_matrix:
        """The Hessian with slacks left out. It has no entries for them."""
        hessian = copy(_hessian_pattern(self._free, unknowns)[0])
        hessian.data = self.hessian.data
        return hessian

    def moves(self, unknowns: Reals) -> Points:
        moves = np.zeros(self._free + 2, complex)
        moves[1:-1] = unknowns[: 2 * self._free].view(complex)
        return moves


class BlockShape(NamedTuple):
    """All of a block that decides where a matrix has entries."""

    coefficients: tuple[int, ...]  # layers, columns, taps
    first_node: int
    has_slack: bool


def shape_of(blocks: Sequence[Rows]) -> tuple[BlockShape, ...]:
    return tuple(
        BlockShape(b.coefficients.shape, b.first_node, b.slack_price is not None) for b in blocks
    )


def by_block(values: Reals, blocks: Sequence[Rows]) -> list[Reals]:
    """Splits a value for each row into an array for each block."""
    parts = []
    first = 0
    for block in blocks:
        parts.append(values[first : first + block.low.size].reshape(block.low.shape))
        first += block.low.size
    return parts


def _pattern(
    rows: Indices, columns: Indices, sources: Indices, shape: tuple[int, int]
) -> tuple[sparse.csc_matrix, Indices]:
    """An empty matrix with these entries, and where each stored value is taken from."""
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(shape[1] + 1))
    return sparse.csc_matrix((np.zeros(len(order)), rows[order], starts), shape), sources[order]


@lru_cache(maxsize=_PATTERNS)
def _hessian_pattern(free: int, unknowns: int) -> tuple[sparse.csc_matrix, Indices]:
    x = 2 * np.arange(free)
    rows = np.concatenate((x, x + 1, x, x[:-1], x[:-1] + 1))
    columns = np.concatenate((x, x + 1, x + 1, x[1:], x[1:] + 1))
    return _pattern(rows, columns, np.arange(len(rows)), (unknowns, unknowns))


@lru_cache(maxsize=_PATTERNS)
def _row_pattern(
    blocks: tuple[BlockShape, ...], free: int, unknowns: int, row_order: tuple[int, ...] | None
) -> tuple[sparse.csc_matrix, Indices]:
    parts = []
    first_row = 0
    first_entry = 0
    first_slack = 2 * free
    # `fill` appends a 1 to the coefficients, which every slack takes as its entry.
    the_one = 2 * sum(math.prod(block.coefficients) for block in blocks)
    for block in blocks:
        layers, columns, _ = block.coefficients
        layer, column, tap = np.indices(block.coefficients).reshape(3, -1)
        row = first_row + layer * columns + column
        node = block.first_node + column + tap - 1
        source = first_entry + 2 * np.arange(len(row))
        moving = (node >= 0) & (node < free)
        row = row[moving]
        node = node[moving]
        source = source[moving]
        parts += [(row, 2 * node, source), (row, 2 * node + 1, source + 1)]
        if block.has_slack:
            each = np.arange(layers * columns)
            parts.append(
                (first_row + each, first_slack + each % columns, np.full_like(each, the_one))
            )
            first_slack += columns
        first_row += layers * columns
        first_entry += 2 * math.prod(block.coefficients)
    rows, places, sources = np.concatenate(parts, axis=1)
    rows = rows if row_order is None else np.take(row_order, rows)
    return _pattern(rows, places, sources, (first_row, unknowns))
