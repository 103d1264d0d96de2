"""Names for the array types used throughout, and algebra on many small matrices at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]


def inverse(matrix: Floats) -> Floats:
    """The inverses of matrices (d, d, n) for d of 2 or 3, by cofactors."""
    if len(matrix) == 2:
        (a, b), (c, d) = matrix
        return np.array([[d, -b], [-c, a]]) / (a * d - b * c)
    after, last = [1, 2, 0], [2, 0, 1]
    second, third = matrix[after], matrix[last]
    cofactors = second[:, after] * third[:, last] - second[:, last] * third[:, after]
    return cofactors.swapaxes(0, 1) / (matrix[0] * cofactors[0]).sum(axis=0)


def blocks(count: int, size: int) -> Iterator[slice]:
    """Slices of at most `size` that cover `count` things."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))
