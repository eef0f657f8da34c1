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
from .roots import root_between

KINDS = tuple(DETECTORS.values())
ORDERS = np.array([kind.order for kind in KINDS])
NO_EXPOSURE: Reals = np.zeros(len(KINDS))
NO_EXPOSURE.flags.writeable = False


def surprisal(exposure: Reals) -> float:
    amounts = exposure.tolist()
    return sum(kind.surprisal(amount)[0] for kind, amount in zip(KINDS, amounts, strict=True))


def pooled_detectability(exposure: Reals) -> float:
    return abs(math.expm1(-surprisal(exposure)))


@dataclass(frozen=True)
class ExposureBudget:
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
        return replace(self, spent=self.spent + exposure)

    def headroom(self, exposure: Reals) -> float:
        """The factor by which the powers that cause `exposure` could grow within the budget."""
        present = exposure.nonzero()[0].tolist()
        if not present or self.max_surprisal == math.inf:
            return math.inf
        high = min(
            float(self._left_for(kind) / exposure[kind]) ** (1 / KINDS[kind].order)
            for kind in present
        )
        if len(present) == 1 or not high:
            return float(high)
        parts = list(zip(KINDS, self.spent.tolist(), exposure.tolist(), strict=True))
        before = surprisal(self.spent)

        def excess(share: float) -> float:
            factor = share * high
            used = sum(k.surprisal(spent + more * factor**k.order)[0] for k, spent, more in parts)
            return (used - before) / (self.max_surprisal - before) - 1 + 2e-10

        return float(high * root_between(excess, 0.0, 1.0, 1e-10))

    def most_w(self, cost: Reals) -> Reals:
        """For each column of `cost`, about the power at which that one slot uses the budget up."""
        left = np.array([[self._left_for(kind)] for kind in range(len(KINDS))])
        most_w: Reals = ((left / (cost + 1e-200)) ** (1 / ORDERS[:, None])).min(0)
        return most_w

    def holds(self, exposure: Reals) -> bool:
        return surprisal(self.spent + exposure) <= self.max_surprisal

    def slopes(self, exposure: Reals) -> Reals:
        """Of the surprisal by each kind that is in `exposure`, once that has been spent too."""
        amounts = zip(KINDS, exposure.tolist(), (self.spent + exposure).tolist(), strict=True)
        return np.array(
            [kind.surprisal(total)[1] if more else 0.0 for kind, more, total in amounts]
        )

    def shares(self, exposure: Reals) -> Reals:
        """Weights such that any exposure e with shares @ e <= 1 is within the budget.

        They are the tangent where `exposure`, scaled, uses the budget up. It is a safe one,
        because every surprisal is concave.
        """
        present = exposure.nonzero()[0].tolist()
        if len(present) == 1:
            return (exposure > 0) / max(self._left_for(present[0]), 1e-200)  # it may be spent
        edge = exposure * self.headroom(exposure) ** ORDERS
        slopes = self.slopes(edge)
        shares: Reals = slopes / (slopes @ edge)
        return shares

    def _left_for(self, kind: int) -> float:
        """The exposure that one kind may still have if the others get no more."""
        spent = float(self.spent[kind])
        others = surprisal(self.spent) - KINDS[kind].surprisal(spent)[0]
        return max(KINDS[kind].exposure_for(max(self.max_surprisal - others, 0.0)) - spent, 0.0)
