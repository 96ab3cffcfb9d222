"""The twin of cover.h."""

import numpy as np

from ..core.common import OUTLIER, Args, Array, site_counts, tile_distance2
from .candidate import Candidates
from .record import TRIED
from .symbols import owner_of, places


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
    holders, clusters = np.count_nonzero(held, axis=1), np.arange(a.k)[:, None]
    is_open, members = holders != 1 if c.norm.disjoint else holders == 0, home[:, None] == clusters

    candidate, seat, symbol = c.witnesses()
    site = a.sites[seat] - begin
    here = (site >= 0) & (site < points) & places(symbol)
    is_open[candidate[here], site[here]] = members[candidate[here], :, site[here]] = False
    here &= owner_of(symbol) != OUTLIER
    members[candidate[here], owner_of(symbol[here]), site[here]] = True

    own2 = np.where(members, to2, -1.0)
    far2[items] = most2 = own2.max(2)
    farthest[items] = np.where(most2 < 0, -1, begin + own2.argmax(2))
    first_open[items] = np.where(is_open.any(1), begin + is_open.argmax(1), -1)
    if a.colors:
        a.counts[index] += members @ site_counts(a.planes[tiles], points).T
    if a.labelled:
        a.labels[index, begin : begin + points] = np.where(members, clusters, -1).max(1)
