"""Minimum enclosing balls of labelled points, by Clarkson's method.

Enclose some points of each cluster, add those that stick out farthest in each slice of the rows,
and repeat. A ball's support is usually small, so a few passes over the data make it exact. Where
the points are nearly on one sphere it has up to d + 1 of them, and the pivots would hardly end. So
their number is limited, and a ball that they leave *loose* is refined by gradient steps.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._base.ascent import iterates
from .._base.rows import distinct_rows, largest, scatter
from .._base.types import Array, Floats
from ..kernels.constants import K

_SLIVER = 1 + 2.0**-36  # a point that sticks out by less is on the sphere
_TINY = 2.0**-1000  # smaller squares have lost their digits
SLICES, LONGEST_SLICE = 512, 1 << 15  # so many, unless each would then have more coordinates
# In more dimensions than this, most pivots go into the last percent of a radius.
ROUGH_ABOVE, ROUGHNESS = 12, 0.03
# A list gets the p pivots for which p²·d is this much, about a tenth of a second. That is
# enough for a Gaussian cloud up to some 700 dimensions.
PIVOT_WORK, LEAST_PIVOTS = 1.5e7, 64
MOST_ROUNDS = 8  # of Clarkson's method, which needs two to five unless the points are on a sphere
MOST_STEPS = 300  # of the gradient; embeddings of any precision need up to 200 for the default eps


class Balls(NamedTuple):
    """`radii` are measured from `centers`, and `rim` is some points that lie on the spheres.

    No centres give radii below `least`, up to rounding.
    """

    centers: Floats
    radii: Floats
    rim: Array
    least: Floats

    def loose(self, accuracy: float) -> Array:
        """Which radii may be too large by that share, and not just for their centre's rounding."""
        rounding = 2.0**-50 * abs(self.centers).sum(1) + 2.0**-480
        return np.asarray(self.radii > self.least * (1 + accuracy) + rounding)


def ball_scratch(room: int, d: int) -> int:
    """The numbers that a support of `room` points needs; see ball.h."""
    return room * (room + d + 4) + d


def ball_kernel(name: str, d: int) -> str:
    """`enclose`, `extend` or `plant`, by a squad or by a team; see workers.h."""
    return f"{name}_wide" if d >= K.WIDE else name


class Lists(NamedTuple):
    """Consecutive lists of rows, and where each starts and the last ends."""

    members: DeviceArray
    starts: DeviceArray


def enclose_job(
    backend: Backend, rows: DeviceArray, lists: Lists, longest: int, centers: DeviceArray,
    roughness: float = 0.0,
) -> Job:  # fmt: skip
    """With some `roughness`, a point may stick out by that share of the squared radius.

    It may do so by more where the pivots run out.
    """
    d = rows.shape[1]
    most_pivots = max(int(math.sqrt(PIVOT_WORK / d)), LEAST_PIVOTS)
    room = min(d + 2, longest + 1, most_pivots + 2)
    args = {
        "rows": rows,
        "d": d,
        "members": lists.members,
        "starts": lists.starts,
        "room": room,
        "roughness": roughness,
        "most_pivots": most_pivots,
        "budget": K.HUGE_VALUE,
        "centers": centers,
        "radii": backend.empty(len(lists.starts) - 1, "f8"),
    }
    scratch = ball_scratch(room, d)
    work, effort = 8 * min(room, 128) * longest * d + 2 * scratch, 4 * (scratch + longest * d)
    return Job(ball_kernel("enclose", d), args, work, scratch, effort)


def enclose_lists(
    backend: Backend, rows: DeviceArray, members: Array, sizes: Array, roughness: float = 0.0
) -> tuple[Floats, Floats]:
    """The centres and certain radii of consecutive, non-empty lists of `members`."""
    starts = np.zeros(len(sizes) + 1, np.int32)
    sizes.cumsum(out=starts[1:])
    lists = Lists(backend.upload(members, "i4"), backend.upload(starts, "i4"))
    centers = backend.empty((len(sizes), rows.shape[1]), "f8")
    job = enclose_job(backend, rows, lists, int(sizes.max()), centers, roughness)
    backend.run(job, len(sizes))
    found = backend.download(centers), backend.download(job.args["radii"])
    backend.report(job.kernel, lambda: {"centers": found[0], "radii": found[1]})
    return found


class Encloser:
    """Encloses any labelling of one set of points."""

    def __init__(self, backend: Backend, points: Floats) -> None:
        self._backend, self.points = backend, points
        self.rows = backend.upload(points, "f8")
        self._sample = scatter(len(points), SLICES)

    def _outermost(self, labels: DeviceArray, centers: Floats) -> tuple[Array, Floats]:
        """[cluster][slice]: the farthest row from the centre and its squared distance, or -1."""
        backend, (n, d), m = self._backend, self.points.shape, len(centers)
        slice_rows = min(-(-n // SLICES), max(LONGEST_SLICE // d, 16))
        slices = -(-n // slice_rows)
        args = {"rows": self.rows, "d": d, "points": n, "slice_rows": slice_rows, "clusters": m}
        args |= {"labels": labels, "centers": backend.upload(centers, "f8")}
        args["farthest"], args["far2"] = (backend.empty((m, slices), t) for t in ("i4", "f8"))
        backend.run(Job("outermost", args, slice_rows * (8 * d + 30), per_candidate=0), slices)
        found = backend.download(args["farthest"]), backend.download(args["far2"])
        backend.report("outermost", lambda: {"farthest": found[0], "far2": found[1]})
        return found

    def outer_rows(self, labels: Array, centers: Floats, most: int) -> list[Array]:
        """For each label, up to so many of its rows that lie far from its centre."""
        rows, far2 = self._outermost(self._backend.upload(labels, "i1"), centers)
        outer = [own[largest(own2, most)] for own, own2 in zip(rows, far2, strict=True)]
        return [own[own >= 0] for own in outer]

    def _enclose(
        self, chosen: Array, owners: Array, centers: Floats, roughness: float
    ) -> tuple[Floats, Floats]:
        """Move the centres to those of some rows. Returns their squared distances, and `least`."""
        sizes, least = np.bincount(owners, minlength=len(centers)), np.zeros(len(centers))
        members, used = chosen[np.argsort(owners, kind="stable")], sizes.nonzero()[0]
        centers[used], least[used] = enclose_lists(
            self._backend, self.rows, members, sizes[used], roughness
        )
        steps = self.points.take(chosen, 0) - centers.take(owners, 0)
        return np.einsum("ij,ij->i", steps, steps), least

    def balls(self, labels: Array, near: Floats | None = None) -> Balls:
        """The ball of each label 0..max, at the origin for an unused one; -1 is no cluster.

        It never takes long, so a ball may be loose. Centres that are `near` the right ones save a
        pass, and no ball is larger than around those.
        """
        (n, d), m = self.points.shape, int(labels.max()) + 1
        centers, on_device = np.zeros((m, d)), self._backend.upload(labels, "i1")
        if not m:
            return Balls(centers, np.zeros(0), np.zeros(0, int), np.zeros(0))
        most = m * (32 + 2 * min(d, 48)) + n // 512  # the rows that join in a round
        chosen = self._sample[labels.take(self._sample) >= 0]
        if n > SLICES and (near is not None or d > ROUGH_ABOVE):
            if near is None and len(chosen):
                self._enclose(chosen, labels[chosen], centers, ROUGHNESS)
            rows, far2 = self._outermost(on_device, centers if near is None else near[:m])
            chosen = _farthest_of(rows, far2, far2.max(1), far2 >= 0, most)
        for done in range(1, MOST_ROUNDS + 1):
            owners, reach2, own2, least = labels[chosen], np.full(m, -1.0), np.zeros(0), np.zeros(m)
            if len(chosen):
                own2, least = self._enclose(chosen, owners, centers, 0.0)
                np.maximum.at(reach2, owners, own2)
            rows, far2 = self._outermost(on_device, centers)
            top2, outside = far2.max(1), far2 > np.maximum(reach2 * _SLIVER + _TINY, -0.5)[:, None]
            if done == MOST_ROUNDS or not outside.any():
                break
            if d > ROUGH_ABOVE:
                if Balls(centers, np.sqrt(reach2.clip(0)), chosen, least).loose(1e-9).any():
                    break  # the pivots have run out
                if done < 3:  # the inner rows would only slow down each pivot
                    chosen = chosen[own2 >= (1 - ROUGHNESS) * reach2[owners]]
            chosen = np.concatenate([chosen, _farthest_of(rows, far2, top2, outside, most)])
        rim = self._rim_of(chosen[own2 * _SLIVER > reach2[owners]], m)
        balls = Balls(centers, np.sqrt(np.maximum(top2, 0)), rim, least)
        # If nothing sticks out of balls whose pivots cannot have run out, they are exact.
        may_be_loose = d > ROUGH_ABOVE or done == MOST_ROUNDS
        if near is not None and may_be_loose and balls.loose(1e-11).any():
            return self._better_of(balls, on_device, near[:m])
        return balls

    def around(self, labels: Array, centers: Floats) -> Balls:
        """The least balls with these centres, which prove nothing about other centres."""
        rows, far2 = self._outermost(self._backend.upload(labels, "i1"), centers)
        rim = rows[np.arange(len(rows)), far2.argmax(1)]
        return Balls(centers, np.sqrt(far2.max(1).clip(0)), rim[rim >= 0], np.zeros(len(centers)))

    def _rim_of(self, rows: Array, clusters: int) -> Array:
        """Copies must not crowd out the support."""
        if len(rows) <= (support := 2 * clusters * (self.points.shape[1] + 1)):
            return rows
        rows = rows[distinct_rows(self.points[rows])]
        return np.asarray(rows[scatter(len(rows), support)])

    def _better_of(self, balls: Balls, labels: DeviceArray, others: Floats) -> Balls:
        """Each ball, or else the one around another centre if that is smaller."""
        radii = np.sqrt(np.maximum(self._outermost(labels, others)[1].max(1), 0))
        centers = np.where((radii < balls.radii)[:, None], others, balls.centers)
        return balls._replace(centers=centers, radii=np.minimum(radii, balls.radii))

    def refined(self, labels: Array, balls: Balls, accuracy: float) -> Iterator[Balls]:
        """Ever better balls than these, until none is loose or its steps are spent."""
        for j in balls.loose(accuracy).nonzero()[0]:
            backend, rows, d = self._backend, np.flatnonzero(labels == j), self.points.shape[1]
            on_device, centers = backend.upload(labels, "i1"), balls.centers.copy()
            radius, least, shown = balls.radii[j], balls.least.copy(), math.inf
            steps = islice(iterates(self.points, rows, backend.clock), MOST_STEPS)
            for step, found in enumerate(steps, 1):
                backend.effort += 1e5 + len(rows) * (d + 40)
                if found.radius < radius:
                    centers[j], radius = found.center, found.radius
                least[j] = max(least[j], found.least)
                last = step == MOST_STEPS or radius <= least[j] * (1 + accuracy)
                if last or radius - least[j] < shown / 2:  # measuring takes a pass of its own
                    shown = radius - least[j]
                    balls = self._better_of(balls._replace(least=least.copy()), on_device, centers)
                    yield balls
                if last:
                    break


def _farthest_of(rows: Array, far2: Floats, top2: Floats, among: Array, most: int) -> Array:
    """Of some results of `outermost`, those that come nearest to their cluster's farthest."""
    rows = rows[among]
    if len(rows) <= most:
        return rows
    shares = (far2 / np.maximum(top2, _TINY)[:, None])[among]
    return rows[largest(shares, most)]


def balls_at_any_scale(
    backend: Backend, points: Floats, labels: Array, near: Floats | None = None
) -> tuple[Floats, Floats]:
    """The centres and radii of `Encloser.balls`, for points whose squares may not be representable.

    Each cluster is moved to the origin, and enclosed at a scale of its own.
    """
    count = int(labels.max()) + 1
    centers, radii = np.zeros((count, points.shape[1])), np.zeros(count)
    for first in range(0, count, K.MAX_K):
        some = slice(first, first + K.MAX_K)
        if len(rows := np.flatnonzero((labels >= some.start) & (labels < some.stop))):
            own = (labels.take(rows) - first).astype(np.int8)
            found = _scaled_balls(
                backend, points.take(rows, 0), own, None if near is None else near[some]
            )
            used = slice(first, first + len(found[1]))
            centers[used], radii[used] = found
    return centers, radii


def _scaled_balls(
    backend: Backend, points: Floats, labels: Array, near: Floats | None
) -> tuple[Floats, Floats]:
    """Every point has a label, and those are few enough for one `Encloser`."""

    def greatest(values: Floats) -> Floats:
        """Of each cluster."""
        found = np.zeros(int(labels.max()) + 1)
        np.maximum.at(found, labels, values)
        return found

    firsts = np.zeros(int(labels.max()) + 1, np.intp)
    firsts[labels[::-1]] = np.arange(len(labels))[::-1]
    origins = points[firsts]
    moved = points - origins.take(labels, 0)
    extents = greatest(abs(moved).max(1))[:, None]
    exponents = np.frexp(extents)[1]
    of_rows, start = exponents.take(labels, 0), None
    if near is not None:  # within a cube around the cluster it is no worse, and in range
        start = np.ldexp(np.clip(near[: len(firsts)] - origins, -extents, extents), -exponents)
    balls = Encloser(backend, np.ldexp(moved, -of_rows)).balls(labels, start)
    centers = origins + np.ldexp(balls.centers, exponents)
    steps = np.ldexp(points - centers.take(labels, 0), -of_rows)
    far2 = greatest(np.einsum("ij,ij->i", steps, steps))
    return centers, np.ldexp(np.sqrt(far2), exponents[:, 0])
