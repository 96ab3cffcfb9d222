"""The twins of incidence.h."""

import numpy as np

from ..core.common import Args, Array, as_words, tile_distance2


def relate(a: Args, items: Array) -> None:
    """For each item, a bit for every point of the tiles that is within their two radii."""
    balls = a.balls[items]
    reach2 = a.tiled_radii2.ravel()[: a.points] + balls[:, -1:]
    a.words[items] = as_words(tile_distance2(a.tiles, a.points, balls[:, :-1]) <= reach2)


def gather(a: Args, items: Array) -> None:
    """The sums are exact, so their order does not matter."""
    marked = np.unpackbits(a.words[items].view(np.uint8), axis=1, bitorder="little")
    a.sums[items] = np.einsum("ij,j->i", marked, a.values.ravel())
