"""The twins of incidence.h."""

import numpy as np

from ..core.common import Args, Array, tile_distance2


def relate(a: Args, items: Array) -> None:
    """For each item, a bit for every point of the tiles that is within their two radii."""
    balls, within = a.balls[items], np.zeros((len(items), a.tiled_radii2.size), bool)
    reach2 = a.tiled_radii2.ravel()[: a.points] + balls[:, -1:]
    within[:, : a.points] = tile_distance2(a.tiles, a.points, balls[:, :-1]) <= reach2
    a.words[items] = np.packbits(within, axis=1, bitorder="little").view("<u4")


def gather(a: Args, items: Array) -> None:
    """The sums are exact, so their order does not matter."""
    marked = np.unpackbits(a.words[items].view(np.uint8), axis=1, bitorder="little")
    a.sums[items] = np.einsum("ij,j->i", marked, a.values.ravel())
