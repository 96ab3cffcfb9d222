"""The twins of matrices.h."""

import numpy as np

from .common import Args, Array


def multiply(a: Args, items: Array) -> None:
    """Add left' diag(scales) right to some tiles of a matrix."""
    tiles, rows = np.divmod(items, a.height)
    if a.upper:
        tiles, rows = tiles[tiles >= rows // 32], rows[tiles >= rows // 32]
    product, right = (x.reshape(len(x), -1, 32) for x in (a.matrix, a.right))
    sums = product[rows, tiles]
    for term in np.flatnonzero(a.scales[: a.terms]):
        sums += right[term, tiles] * (a.left[term, rows] * a.scales[term])[:, None]
    product[rows, tiles] = sums


def _eliminated(own: Array, column: Array, solved: Array) -> Array:
    terms = np.vstack([own, -(solved * column[:, None])])
    return np.asarray(np.add.accumulate(terms)[-1])


def factor(a: Args, items: Array) -> None:
    """Cholesky's method, row by row."""
    for row in range(a.height):
        part = a.matrix[:, row // 32 * 32 :]
        rest = _eliminated(part[row], a.matrix[:row, row], part[:row])
        pivot = rest[row % 32] if row < a.pivots else 1.0
        part[row] = rest * (1 / np.sqrt(pivot) if pivot > 0 else 0.0)


def substitute(a: Args, items: Array) -> None:
    """Forward substitution for some tiles of columns."""
    columns = slice(32 * items[0], 32 * items[-1] + 32)
    right, solved = a.columns[:, columns], a.solved[:, columns]
    for row in range(a.height):
        diagonal = a.matrix[row, row] if row < a.pivots else 1.0
        rest = _eliminated(right[row], a.matrix[:row, row], solved[:row])
        solved[row] = rest * (1 / diagonal if diagonal > 0 else 1.0)
