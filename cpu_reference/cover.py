"""The twin of cover.h."""

import numpy as np

from .candidate import Candidates
from .common import OUTLIER, Args, Array, site_counts, tile_distance2
from .record import TRIED


def cover(a: Args, items: Array) -> None:
    """Turn candidates into clusterings of all sites. An item is one slice of one candidate."""
    items = items[items < a.record[TRIED] * a.slices]
    share = -(-len(a.tiles) // a.slices)
    for part in np.unique(items % a.slices):
        some = items[items % a.slices == part]
        _cover_slice(a, some, slice(part * share, (part + 1) * share))


def _cover_slice(a: Args, items: Array, tiles: slice) -> None:
    index, begin = items // a.slices, tiles.start * 32
    points = min(a.points, tiles.stop * 32) - begin
    far2, farthest = a.far2.reshape(-1, a.k), a.farthest.reshape(-1, a.k)
    first_open = a.first_open.reshape(-1)
    far2[items], farthest[items], first_open[items] = -1, -1, -1
    if points <= 0:
        return
    c = Candidates(a, a.tried[index])
    to2 = np.where(c.is_open[..., None], tile_distance2(a.tiles[tiles], points, c.center), np.inf)
    held = to2 <= c.hold2(a.leeway)[..., None]
    home = np.where(held, -np.inf, np.sqrt(to2) - c.radius[..., None]).argmin(1)
    home[c.opened == 0] = -1
    is_open = np.count_nonzero(held, axis=1) != 1

    candidate, seat, owner = c.witnesses()
    site = a.sites[seat] - begin
    here = (site >= 0) & (site < points)
    home[candidate[here], site[here]] = np.where(owner == OUTLIER, -1, owner)[here]
    is_open[candidate[here], site[here]] = False

    members = home[:, None] == np.arange(a.k)[:, None]
    own2 = np.where(members, to2, -1.0)
    far2[items] = most2 = own2.max(2)
    farthest[items] = np.where(most2 < 0, -1, begin + own2.argmax(2))
    first_open[items] = np.where(is_open.any(1), begin + is_open.argmax(1), -1)
    if a.colors:
        a.counts[index] += members @ site_counts(a.planes[tiles], points).T
    if a.labelled:
        a.labels[index, begin : begin + points] = home
