"""The twins of farthest.h."""

import numpy as np

from ..core.common import Args, Array, distance2, tile_distance2


def outermost(a: Args, items: Array) -> None:
    """The farthest row of each cluster in each slice."""
    part = slice(items[0] * a.slice_rows, min((items[-1] + 1) * a.slice_rows, a.points))
    far2, labels = np.full((2, len(items), a.slice_rows), -1.0)
    centers = a.centers.take(a.labels[part], axis=0)
    far2.reshape(-1)[: part.stop - part.start] = distance2(a.rows[part], centers)
    labels.reshape(-1)[: part.stop - part.start] = a.labels[part]
    for j in range(a.clusters):
        own2 = np.where(labels == j, far2, -1.0)
        a.far2[j, items] = top2 = own2.max(1)
        a.farthest[j, items] = np.where(top2 < 0, -1, items * a.slice_rows + own2.argmax(1))


def traverse(a: Args, items: Array) -> None:
    """Farthest-first seeds, and each point's nearest."""
    cells, far2, seed = a.cells[: a.points], a.far2[: a.points], 0
    a.seeds[:], cells[:], far2[:] = -1, 0, np.inf
    for nth in range(a.count):
        a.seeds[nth] = seed
        to2 = tile_distance2(a.tiles, a.points, a.rows[seed])
        cells[to2 < far2] = nth
        np.minimum(far2, to2, out=far2)
        if not far2[seed := int(far2.argmax())]:
            break
