"""Radio values as one target sees them, and which of them are worth sampling in full.

A bag has dozens in each slot. All are tried on the same few positions of the target, which ranks
them well: what those positions get wrong, they get wrong for each.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ..model.arrays import Flags, Indices, Reals
from ..model.targets import Targets
from ..records.detail import Sent
from .channel import View

_CHUNK = 2**16
# Standard normal errors that cover the plane evenly, as a sunflower's seeds do, and the heights
# too.
_SEEDS = np.arange(128) + 0.5
_SPIRAL = np.sqrt(-2 * np.log(_SEEDS / len(_SEEDS))) * np.exp(1j * np.pi * (3 - 5**0.5) * _SEEDS)
_HEIGHTS = ndtri((np.argsort(np.argsort(_SEEDS * 2**0.5 % 1)) + 0.5) / len(_SEEDS))
_FEW_ERRORS = np.array([_SPIRAL.real, _SPIRAL.imag, _HEIGHTS])

# A figure for each row of a view: the greater, the worse.
Score = Callable[[View], Reals]


class Sights(NamedTuple):
    """Some radio values, each with where the target stood when it was sent."""

    slot: Indices
    # The squared ground distance and the height, as polynomials in the target's standard errors.
    terms: Reals
    power_w: Reals

    @staticmethod
    def of(sent: Sent, known: Targets, target: int) -> "Sights":
        major_m2 = known.major_m2[target]
        minor_m2 = known.minor_m2[target]
        offset_m = (sent.xy_m - known.position_m[target]) * known.axis[target].conjugate()
        terms = [
            np.abs(offset_m) ** 2,
            -2 * offset_m.real * np.sqrt(major_m2),
            -2 * offset_m.imag * np.sqrt(minor_m2),
            major_m2,
            minor_m2,
            sent.z_m - known.z_m[target],
            np.sqrt(known.z_variance_m2[target]),
        ]
        return Sights(sent.slot, np.array(terms).T, sent.power_w)

    def chosen(self, rows: Indices | Flags) -> "Sights":
        return Sights(*(column[rows] for column in self))

    def views(self, errors: Reals) -> Iterator[tuple[View, slice]]:
        """From the target's drawn positions, a few rows at a time."""
        a, b, up = errors
        basis = np.array([np.ones_like(a), a, b, a * a, b * b])
        size = max(_CHUNK // len(a), 4)
        for first in range(0, len(self.slot), size):
            rows = slice(first, first + size)
            ground_terms_m2, height_m, height_std_m = np.hsplit(self.terms[rows], (5, 6))
            if height_std_m.any():
                height_m = height_m + height_std_m * up
            square_m2 = np.maximum(ground_terms_m2 @ basis + height_m**2, 1e-12)
            yield View(square_m2, height_m, self.power_w[rows, None]), rows

    def scores(self, score: Score) -> Reals:
        return np.concatenate([np.zeros(0), *(score(view) for view, _ in self.views(_FEW_ERRORS))])


def scored(sent: Sent, target: int, rows: Flags, score: Score) -> tuple[Sights, Reals]:
    """Each of the rows by the kindest of the estimates that it may rest on, and its score."""
    sights, *others = (Sights.of(sent, known, target).chosen(rows) for known in sent.known)
    scores = sights.scores(score)
    first_terms = sights.terms.copy()
    last_terms = first_terms
    for other in others:
        is_new = (other.terms != first_terms).any(1) & (other.terms != last_terms).any(1)
        last_terms = other.terms
        differing = np.flatnonzero(is_new)
        theirs = other.chosen(differing).scores(score)
        kinder = differing[theirs < scores[differing]]
        scores[differing] = np.minimum(scores[differing], theirs)
        sights.terms[kinder] = other.terms[kinder]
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
