"""What follows from the farthest sites that clusters may take; the twin of probes.h."""

import numpy as np

from ..core.common import Array, distance2, tile_distance2, total
from .masks import Masks


def _farthest_unshaded2(m: Masks, i: int, beyond2: Array) -> Array:
    """The squared distance of cluster i's farthest unshaded site beyond `beyond2`, or else -1."""
    candidate, site = m.unshaded(i, m.may[:, i] & (m.far2[:, i] > beyond2[:, None]))
    farthest2 = np.full(len(beyond2), -1.0)
    np.maximum.at(farthest2, candidate, m.far2[candidate, i, site])
    return farthest2


def dominated(m: Masks) -> Array:
    """Whether some clusters could be merged at no cost, whatever they still take."""
    found = np.zeros(len(m.may), bool)
    if m.size < 2:
        return found
    i, j = np.tril_indices(m.size, -1)
    first, second = m.center[:, i], m.center[:, j]  # [candidate][pair][coordinate]
    apart = np.sqrt(distance2(first, second))
    part = np.clip((apart + m.radius[:, j] - m.radius[:, i]) / (2 * apart), 0, 1)
    middle = first + part[..., None] * (second - first)
    radius = np.maximum(m.radius[:, i] + part * apart, m.radius[:, j])[..., None]
    members = (m.radius[:, None] <= radius) & (
        distance2(m.center[:, None], middle[:, :, None]) < radius * radius
    )
    members[:, np.arange(len(i)), i] = members[:, np.arange(len(i)), j] = True
    limit = total(np.where(members, m.c.level[:, None, m.window], 0.0)) - m.noise
    worth_trying = (apart > 0) & (2 * limit > apart)
    for pair in np.flatnonzero(worth_trying.any(0)):
        on = np.flatnonzero(worth_trying[:, pair])
        possible = (m.may[on, :-1] & members[on, pair, :, None]).any(1)
        far2 = tile_distance2(m.a.tiles, m.a.points, middle[on, pair])
        found[on] |= ~(possible & (far2 > np.square(limit[on, pair, None]))).any(1)
    return found


def tighten(m: Masks) -> Array:
    """Lower the caps to the farthest sites. False where a cluster has none as far as its floor."""
    for i in range(m.size):
        radius2, cap = np.square(m.radius[:, i]), m.cap[:, m.window.start + i]
        far2 = _farthest_unshaded2(m, i, radius2)
        far2 = np.where(far2 < 0, radius2, np.minimum(far2, cap * cap))
        np.minimum(cap, np.sqrt(far2) + m.noise, out=cap)
    m.set_zones()
    passed = np.ones(len(m.may), bool)
    for i in range(m.size):
        ring = m.c.floor[:, m.window.start + i] - m.noise
        if (needed := ring > m.radius[:, i]).any():
            passed &= ~needed | (
                _farthest_unshaded2(m, i, np.where(needed, ring * ring, np.inf)) >= 0
            )
    return passed


def dearest_free_site(m: Masks) -> Array:
    """Of the sites with more than one choice, the one farthest outside a ball that may take it."""
    undecided = m.may.sum(1, dtype=np.uint8, keepdims=True) > 1
    far2 = np.where(m.may[:, :-1] & undecided, m.far2, -1.0)
    top2 = far2.max(2)
    excess = np.where(top2 < 0, -np.inf, np.sqrt(top2) - m.radius)
    sites = far2.argmax(2)[np.arange(len(far2)), excess.argmax(1)]
    return np.where((top2 >= 0).any(1), sites, -1)
