"""The whole-mission budget.

An exposure is an array with an entry for each kind of detector, and adds up over slots. Each kind
turns its entry into a surprisal, -ln(its pooled error rate). Error rates multiply, so the
mission's detectability is 1 - exp(-sum of the surprisals).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .arrays import Reals
from .detectors import DETECTORS
from .roots import safe_root

KINDS = tuple(DETECTORS.values())
ORDERS = np.array([kind.order for kind in KINDS])
NO_EXPOSURE: Reals = np.zeros(len(KINDS))
NO_EXPOSURE.flags.writeable = False
# This share of a budget is left unspent, so that a sum in another order is still within it.
_ROUNDING_SHARE = 1e-10


def surprisal(exposure: Reals) -> float:
    amounts = exposure.tolist()
    return sum(kind.surprisal(amount)[0] for kind, amount in zip(KINDS, amounts, strict=True))


def pooled_detectability(exposure: Reals) -> float:
    return abs(math.expm1(-surprisal(exposure)))


@dataclass(frozen=True)
class ExposureBudget:
    """The mission limit as a surprisal, and the exposure that has been spent toward it."""

    max_surprisal: float
    spent: Reals

    @staticmethod
    def of(max_detectability: float | None, spent: Reals = NO_EXPOSURE) -> "ExposureBudget":
        limit = math.inf if max_detectability is None else -math.log1p(-max_detectability)
        return ExposureBudget(limit, spent)

    @property
    def is_used_up(self) -> bool:
        return surprisal(self.spent) >= self.max_surprisal

    def less(self, exposure: Reals) -> "ExposureBudget":
        """The budget that is left after `exposure`."""
        return replace(self, spent=self.spent + exposure)

    def headroom(self, exposure: Reals) -> float:
        """The factor by which the powers that cause `exposure` could grow within the budget."""
        present = exposure.nonzero()[0].tolist()
        if not present or self.max_surprisal == math.inf:
            return math.inf
        # No kind of detector may get more than it could if it were the only one.
        greatest = min(
            float(self._left_for(kind) / exposure[kind]) ** (1 / KINDS[kind].order)
            for kind in present
        )
        if len(present) == 1 or not greatest:
            return float(greatest)
        by_kind = list(zip(KINDS, self.spent.tolist(), exposure.tolist(), strict=True))
        before = surprisal(self.spent)

        def excess(factor: float) -> float:
            after = sum(
                kind.surprisal(spent + more * factor**kind.order)[0]
                for kind, spent, more in by_kind
            )
            return (after - before) / (self.max_surprisal - before) - 1 + _ROUNDING_SHARE

        return safe_root(excess, 0.0, float(greatest), 2 * _ROUNDING_SHARE)

    def most_w(self, cost: Reals) -> Reals:
        """For each column of `cost`, about the power at which that one slot uses the budget up."""
        left = np.array([[self._left_for(kind)] for kind in range(len(KINDS))])
        by_kind_w = (left / (cost + 1e-200)) ** (1 / ORDERS[:, None])
        most_w: Reals = by_kind_w.min(0)
        return most_w

    def holds(self, exposure: Reals) -> bool:
        return surprisal(self.spent + exposure) <= self.max_surprisal

    def slopes(self, exposure: Reals) -> Reals:
        """The derivative of the surprisal by each kind's exposure, once `exposure` is spent too. It
        is zero for a kind that `exposure` has none of."""
        slopes = np.zeros(len(KINDS))
        for kind in exposure.nonzero()[0].tolist():
            slopes[kind] = KINDS[kind].surprisal(float(self.spent[kind] + exposure[kind]))[1]
        return slopes

    def shares(self, exposure: Reals) -> Reals:
        """A linear stand-in for the budget: any exposure e with shares @ e <= 1 is within it.

        It is the tangent at the point where `exposure`, scaled, uses the budget up. A tangent is on
        the safe side, because every surprisal is concave.
        """
        present = exposure.nonzero()[0].tolist()
        if len(present) == 1:
            left = max(self._left_for(present[0]), 1e-200)  # it may all be spent
            return np.where(exposure > 0, 1 / left, 0.0)
        at_the_limit = exposure * self.headroom(exposure) ** ORDERS
        slopes = self.slopes(at_the_limit)
        shares: Reals = slopes / (slopes @ at_the_limit)
        return shares

    def _left_for(self, kind: int) -> float:
        """The exposure that one kind may still have if the others get no more."""
        spent = float(self.spent[kind])
        others = surprisal(self.spent) - KINDS[kind].surprisal(spent)[0]
        return max(KINDS[kind].exposure_for(max(self.max_surprisal - others, 0.0)) - spent, 0.0)
