"""The twin of sample.h."""

from types import SimpleNamespace

import numpy as np

from ..core.common import Args, Array, tile_distance2
from ..core.random import streams
from .selection import selection


def _drawn_pairs(a: Args, items: Array) -> Args:
    """The arguments of `selection`."""
    count, draws = len(items), streams(a.first_counter, items, a.k + a.length)
    guesses = a.fractions[draws[:, : a.k] * a.fraction_count >> 32]
    guesses[:, 0] = 1
    guesses *= a.largest[draws[:, :1] * a.largest_count >> 32]
    symbols, dropped = np.zeros((count, a.length), np.int8), np.zeros(count, int)
    for i in range(a.length):
        may_drop = dropped < a.outliers
        symbols[:, i] = (draws[:, a.k + i] * (a.k + may_drop) >> 32) - may_drop
        dropped += symbols[:, i] < 0
    return SimpleNamespace(
        **vars(a),
        symbols=symbols,
        guesses=guesses,
        start=0,
        centers=np.zeros((count, a.k, a.d)),
        inner=np.zeros((count, a.k)),
        outer=np.full((count, a.k), -1.0),
        chosen=np.zeros((count, a.length + 1), np.int32),
        used=np.zeros(count, np.int32),
    )


def _least_radii(a: Args, members: Array) -> Array:
    """For each set of probes, the radius of the first rim within it."""
    words = np.ascontiguousarray(a.rims.transpose(0, 2, 1), "<u4").reshape(len(a.rim_radii), -1)
    rims = np.unpackbits(words.view(np.uint8), axis=1, count=a.probes, bitorder="little")
    lacking = (~members).astype(np.float32) @ rims.T.astype(np.float32)  # small counts are exact
    return np.asarray(a.rim_radii[(lacking == 0).argmax(1)])


def sample(a: Args, items: Array) -> None:
    """Draw each pair, run it, and dismiss it if the rims in its clusters reach the cutoff."""
    p, each = _drawn_pairs(a, items), np.arange(len(items))
    selection(p, each)
    left = np.ones((len(items), a.probes), bool)
    for i in range(p.used.max() * bool(a.outliers)):
        is_outlier = (p.symbols[:, i] < 0) & (i < p.used)
        left &= ~is_outlier[:, None] | (a.probe_rows[: a.probes] != p.chosen[:, i, None])
    radii: list[Array] = []
    for j in np.argsort(p.outer, axis=1, kind="stable").T:
        outer = p.outer[each, j, None]
        far2 = tile_distance2(a.probe_tiles, a.probes, p.centers[each, j])
        members = left & (outer >= 0) & ((far2 <= outer * outer) | (len(radii) + 1 == a.k))
        left &= ~members
        radii.append(_least_radii(a, members))
    covers = p.chosen[each, p.used] < 0
    a.dismissed[items] = covers & (sum(reversed(radii)) >= a.cutoff)
