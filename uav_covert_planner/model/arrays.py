"""Array types.

A point or vector in the horizontal plane is a complex number, east + 1j * north: a length is
`abs`, a rotation is a product, and a path is a one-dimensional array.
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# numpy's annotations lose the dtype in mixed arithmetic, so these names are for the reader.
Reals: TypeAlias = NDArray[Any]
Points: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Flags: TypeAlias = NDArray[Any]

# A factor that covers rounding: the same sum, taken in another order, may come out a little over.
ROUNDING = 1 + 1e-9


def dot(a: Points, b: Points) -> Reals:
    """The scalar product of each pair of vectors."""
    return (a * b.conjugate()).real


def along(vector: complex, direction: complex) -> float:
    """The component of a vector in a direction. It is zero if the direction is."""
    if not direction:
        return 0.0
    return (vector * direction.conjugate()).real / abs(direction)


def polar(vectors: Points) -> tuple[Reals, Points]:
    """The length and the direction of each vector. A vector of zero length points east."""
    nudged = vectors + 1e-150
    length = np.abs(nudged)
    return length, nudged / length


def unit(vectors: Points) -> Points:
    return polar(vectors)[1]


def clipped(values: Reals, low: Reals | float, high: Reals | float) -> Reals:
    """The same as `np.clip`, which takes several times as long on a short array."""
    within: Reals = np.minimum(np.maximum(values, low), high)
    return within


def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


def clip_length(vector: complex, limit: float) -> complex:
    """The vector, shortened to `limit` if it is longer."""
    length = abs(vector)
    return vector if length <= limit else vector * (limit / length)


def distances_along(path: Points) -> Reals:
    """How far along a path each of its points lies."""
    return np.concatenate(([0.0], np.cumsum(np.abs(path[1:] - path[:-1]))))
