"""Which of some balls each site is in, with the kernels `cover`, `holders` and `overlay`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._backends.base import Arguments
from .._base.types import Array, Floats
from ..kernels.constants import K
from .sites import Sites
from .tiling import coarse_scratch

SLICE_COORDINATES = 512  # of the centres, over all the tiles of a short slice


class Assigned(NamedTuple):
    counts: Array  # [candidate][cluster][colour]
    labels: Array  # [candidate][site], if they were asked for


def slices_of(sites: Sites, k: int) -> int:
    """How many teams share the sites of one candidate. Few are tried at once, so each is short."""
    tiles, short = -(-sites.n // K.TILE), max(SLICE_COORDINATES // (k * sites.d), 2)
    return min(max(-(-tiles // 16), min(-(-tiles // short), 32)), 8192)


def pass_work(points: int, k: int, d: int) -> float:
    """The operations of one pass over some points with k balls."""
    return (points + 64) * k * (3 * d + 16)


def cover(sites: Sites, candidates: Arguments, slots: Array, labelled: bool) -> Assigned:
    """`candidates` has the arguments for a pool and its working set, and the leeway."""
    backend, count, k = sites.backend, len(slots), candidates["k"]
    slices = slices_of(sites, k)
    record = np.zeros(K.RECORD_FIELDS)
    record[K.TRIED] = count
    args: Arguments = candidates | sites.args | {"slices": slices, "labelled": int(labelled)}
    args |= {
        "record": backend.upload(record, "f8"),
        "tried": backend.upload(slots, "i4"),
        "far2": backend.empty((count, slices, k), "f8"),
        "farthest": backend.empty((count, slices, k), "i4"),
        "first_open": backend.empty((count, slices), "i4"),
        "counts": backend.upload(np.zeros((count, k, sites.colors), np.int32), "i4"),
        "labels": backend.empty((count, sites.n if labelled else 0), "i1"),
    }
    work = pass_work(sites.n // slices, k, sites.d)
    backend.run(Job("cover", args, work, coarse_scratch(k, sites.d), 0, slices), count * slices)
    found = Assigned(backend.download(args["counts"]), backend.download(args["labels"]))
    backend.report("cover", found._asdict)
    return found


def cover_with(
    sites: Sites, centers: Floats, radii: Floats, opened: Array, labelled: bool
) -> Assigned:
    """The same for sets of balls, [set][ball], of which the first `opened` count."""
    backend, (count, k), d = sites.backend, radii.shape, sites.d
    balls = np.zeros((count, k, d + K.BALL_FIELDS))
    balls[..., :d], balls[..., d + K.RADIUS] = centers, radii
    strings = np.zeros((count, K.STRING_FIELDS), np.int32)
    strings[:, K.OPENED] = opened
    unread = backend.empty(count * k, "i4")  # there are no witnesses
    candidates = {
        "balls": backend.upload(balls.reshape(count, -1), "f8"),
        "strings": backend.upload(strings, "i4"),
        "support": unread,
        "weights": backend.empty(1, "f8"),
        "sites": unread,
    }
    sizes = {"k": k, "d": d, "max_symbols": 0, "max_entries": 0, "leeway": 1.0}
    sizes["halves"] = K.SUM  # these balls have no cost
    return cover(sites, candidates | sizes, np.arange(count), labelled)


def assign(sites: Sites, centers: Floats, radii: Floats) -> Array:
    """For each site, the first of these balls that holds it, or else the nearest surface."""
    opened = np.array([len(radii)])
    return np.asarray(cover_with(sites, centers[None], radii[None], opened, True).labels[0])


def holders(
    backend: Backend, tiles: DeviceArray, points: int, centers: Floats, radii: Floats
) -> tuple[Array, Array]:
    """For each tiled point, a bit for every ball that holds it, and the nearest of those or -1."""
    (count, d), balls = centers.shape, np.column_stack([centers, np.square(radii)])
    args = {"d": d, "balls": backend.upload(balls, "f8"), "count": count, "tiles": tiles}
    args["holding"], args["nearest"] = (backend.empty(len(tiles) * K.TILE, t) for t in ("u8", "i1"))
    backend.run(Job("holders", args, K.TILE * count * (3 * d + 16), per_candidate=0), len(tiles))
    found = backend.download(args["holding"], points), backend.download(args["nearest"], points)
    backend.report("holders", lambda: {"holding": found[0], "nearest": found[1]})
    return found


def overlay(
    backend: Backend,
    tiles: DeviceArray,
    points: int,
    centers: Floats,
    radii: Floats,
    weights: Floats,
) -> tuple[Floats, Floats]:
    """For each tiled point, the weight of the balls that hold it, and its least excess over one."""
    (count, d), balls = centers.shape, np.column_stack([centers, np.square(radii)])
    args = {"d": d, "balls": backend.upload(balls, "f8"), "count": count, "tiles": tiles}
    args["weights"] = backend.upload(weights, "f8")
    args |= {name: backend.empty((len(tiles), K.TILE), "f8") for name in ("covers", "excesses")}
    work = K.TILE * (count + 4) * (2 * d + 12)
    backend.run(Job("overlay", args, work, effort=work / 6), len(tiles))
    found = {name: backend.download(args[name]) for name in ("covers", "excesses")}
    backend.report("overlay", lambda: found)
    return found["covers"].ravel()[:points], found["excesses"].ravel()[:points]
