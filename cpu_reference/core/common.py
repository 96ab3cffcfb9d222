"""Arithmetic in a fixed order; the twin of common.h."""

from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Args: TypeAlias = SimpleNamespace

OUTLIER = 63
HUGE = 2.0**1000
MARGIN = 2.0**-36


def total(terms: Array, axis: int = -1) -> Array:
    """The sum from 0 in index order, which `numpy.sum` does not promise. Float32 stays float32."""
    length = terms.shape[axis]
    if terms.size < 32 * length * length and terms.size:
        return np.asarray(np.add.accumulate(terms, axis).take(-1, axis) + 0.0)
    parts = np.moveaxis(terms, axis, 0)
    result = np.zeros(parts.shape[1:], np.result_type(terms, 0.0))
    for part in parts:
        result += part
    return result


def distance2(a: Array, b: Array) -> Array:
    """Squared distances along the last axis."""
    return total(np.square(a - b))


def tile_distance2(tiles: Array, points: int, centers: Array) -> Array:
    """From each centre [..., coordinate] to each tiled point: [..., point]."""
    result = np.zeros((*centers.shape[:-1], len(tiles), 32))
    step = np.empty_like(result)
    for t in range(tiles.shape[1]):
        np.subtract(tiles[:, t], centers[..., t, None, None], out=step)
        result += np.square(step, out=step)
    return result.reshape(*centers.shape[:-1], len(tiles) * 32)[..., :points]


def site_counts(planes: Array, points: int) -> Array:
    """Bit planes [tile][colour][plane] as counts [colour][point]."""
    words = np.ascontiguousarray(planes.transpose(2, 1, 0), "<u4")
    bits = np.unpackbits(words.view(np.uint8), axis=2, count=points, bitorder="little")
    return np.asarray(np.tensordot(1 << np.arange(len(bits)), bits, 1))


def as_words(bits: Array) -> Array:
    """Booleans [item][point] as one word for each tile."""
    padded = np.pad(bits, ((0, 0), (0, -bits.shape[1] % 32)))
    return np.packbits(padded, axis=1, bitorder="little").view("<u4")


def as_mask(choices: Array) -> Array:
    """Booleans [item][choice] as one word per item."""
    bits = choices.astype(np.uint64) << np.arange(choices.shape[1], dtype=np.uint64)
    return np.asarray(bits.sum(1, dtype=np.uint64))


def coarsened(a: Args, points: Array) -> Array:
    """Coordinates for the filter. No twin reads them, but a kernel may go on from a twin's work."""
    return np.asarray((points - a.origin) * a.scale, np.float32)
