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
    return (a * b.conjugate()).real


def polar(vectors: Points) -> tuple[Reals, Points]:
    """The length and the direction of each vector; east for a zero one."""
    length = np.abs(nudged := vectors + 1e-150)
    return length, nudged / length


def unit(vectors: Points) -> Points:
    return polar(vectors)[1]


def clipped(values: Reals, low: Reals | float, high: Reals | float) -> Reals:
    """On a short array, `np.clip` takes several times as long."""
    within: Reals = np.minimum(np.maximum(values, low), high)
    return within


def clip_length(vector: complex, limit: float) -> complex:
    length = abs(vector)
    return vector if length <= limit else vector * (limit / length)


def distances_along(path: Points) -> Reals:
    return np.concatenate(([0.0], np.cumsum(np.abs(path[1:] - path[:-1]))))
