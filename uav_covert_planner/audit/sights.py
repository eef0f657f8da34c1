"""Radio values as one target sees them, and which of them are worth sampling in full.

A bag has dozens in each slot. All are tried on the same few positions of the target, which ranks
them well: what those positions get wrong, they get wrong for each.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..model.arrays import Flags, Indices, Reals
from ..model.targets import Targets
from ..records.detail import Sent
from .channel import View

_CHUNK = 2**16
# Standard normal errors that cover the plane evenly, as a sunflower's seeds do.
_SEEDS = np.arange(128) + 0.5
_SPIRAL = np.sqrt(-2 * np.log(_SEEDS / len(_SEEDS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _SEEDS)
_FEW_ERRORS = np.array([_SPIRAL.real, _SPIRAL.imag])

# A figure for each row of a view: the greater, the worse.
Score = Callable[[View], Reals]


class Sights(NamedTuple):
    """Some radio values, each with where the target stood when it was sent."""

    slot: Indices
    terms_m2: Reals  # of the squared distance, a polynomial in the target's standard errors
    height_m: Reals
    power_w: Reals

    @staticmethod
    def of(sent: Sent, known: Targets, target: int) -> "Sights":
        major_m2 = known.major_m2[target]
        minor_m2 = known.minor_m2[target]
        offset_m = (sent.xy_m - known.position_m[target]) * known.axis[target].conjugate()
        height_m = sent.z_m - known.z_m[target]
        terms_m2 = [
            np.abs(offset_m) ** 2 + height_m**2 + 1e-12,
            -2 * offset_m.real * np.sqrt(major_m2),
            -2 * offset_m.imag * np.sqrt(minor_m2),
            major_m2,
            minor_m2,
        ]
        return Sights(sent.slot, np.array(terms_m2).T, height_m, sent.power_w)

    def chosen(self, rows: Indices | Flags) -> "Sights":
        return Sights(*(column[rows] for column in self))

    def views(self, errors: Reals) -> Iterator[tuple[View, slice]]:
        """From the target's drawn positions, a few rows at a time."""
        a, b = errors
        basis = np.array([np.ones_like(a), a, b, a * a, b * b])
        size = max(_CHUNK // len(a), 4)
        for first in range(0, len(self.slot), size):
            rows = slice(first, first + size)
            square_m2 = np.maximum(self.terms_m2[rows] @ basis, 1e-12)
            yield View(square_m2, self.height_m[rows, None], self.power_w[rows, None]), rows

    def scores(self, score: Score) -> Reals:
        return np.concatenate([np.zeros(0), *(score(view) for view, _ in self.views(_FEW_ERRORS))])


def scored(sent: Sent, target: int, rows: Flags, score: Score) -> tuple[Sights, Reals]:
    """Each of the rows by the kindest of the estimates that it may rest on, and its score."""
    sights, *others = (Sights.of(sent, known, target).chosen(rows) for known in sent.known)
    scores = sights.scores(score)
    recorded_m2 = sights.terms_m2.copy()
    for other in others:
        differing = np.flatnonzero((other.terms_m2 != recorded_m2).any(1))
        theirs = other.chosen(differing).scores(score)
        kinder = differing[theirs < scores[differing]]
        scores[differing] = np.minimum(scores[differing], theirs)
        sights.terms_m2[kinder] = other.terms_m2[kinder]
        sights.height_m[kinder] = other.height_m[kinder]
    return sights, scores


def worst_by_slot(slot: Indices, scores: Reals) -> Indices:
    order = np.lexsort((-scores, slot))
    picks: Indices = order[np.unique(slot[order], return_index=True)[1]]
    return picks


def kindest_slots(slot: Indices, neighbour: Indices, scores: Reals, slots: int) -> Indices:
    """A row that may lie on either side of a slot's end goes where the worse rows are."""
    worst = np.zeros(slots)
    certain = slot == neighbour
    np.maximum.at(worst, slot[certain], scores[certain])
    return np.where(worst[neighbour] > worst[slot], neighbour, slot)
