"""Exact minimum enclosing balls of labelled points, by Clarkson's method.

Enclose a sample of each cluster, add the points that stick out, and repeat. A ball's support has
at most d + 1 points and every round gains one of them, so a few passes over the data suffice.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._backends import Backend, DeviceArray, Job
from .._base.rows import distinct_rows, scatter
from .._base.types import Array, Floats
from ..kernels.constants import K

_SLIVER = 1 + 2.0**-36  # a point that sticks out by less is on the sphere


class Balls(NamedTuple):
    """`radii` are measured from `centers`, and `rim` is some points that lie on the spheres."""

    centers: Floats
    radii: Floats
    rim: Array

    @property
    def cost(self) -> float:
        return math.fsum(self.radii)


def ball_scratch(room: int, d: int) -> int:
    """The numbers that a support of `room` points needs; see ball.h."""
    return room * (room + d + 4) + d


def ball_kernel(name: str, d: int) -> str:
    """`enclose` or `extend`, by a lane or by a team; see workers.h."""
    return f"{name}_wide" if d >= K.WIDE else name


def enclose_lists(
    backend: Backend, rows: DeviceArray, members: Array, sizes: Array
) -> tuple[Floats, Floats]:
    """The centres and certain radii of consecutive, non-empty lists of `members`."""
    d, longest = rows.shape[1], int(sizes.max())
    room = min(d + 2, longest + 1)
    centers, radii = backend.empty((len(sizes), d), "f8"), backend.empty(len(sizes), "f8")
    args = {
        "rows": rows,
        "d": d,
        "members": backend.upload(members * K.OWNERS, "i4"),
        "starts": backend.upload(np.append(0, np.cumsum(sizes)), "i4"),
        "room": room,
        "patience": K.HUGE_VALUE,
        "centers": centers,
        "radii": radii,
    }
    scratch = ball_scratch(room, d)
    work, effort = 8 * min(room, 128) * longest * d + 2 * scratch, 2 * (scratch + longest * d)
    backend.run(Job(ball_kernel("enclose", d), args, work, scratch, effort), len(sizes))
    found = backend.download(centers), backend.download(radii)
    backend.report("enclose", lambda: {"centers": found[0], "radii": found[1]})
    return found


class Encloser:
    """Encloses any labelling of one set of points."""

    def __init__(self, backend: Backend, points: Floats) -> None:
        self._backend, self.points = backend, points
        self.rows = backend.upload(points, "f8")

    def _measure(self, labels: DeviceArray, centers: Floats) -> Floats:
        backend, (n, d) = self._backend, self.points.shape
        args = {"rows": self.rows, "d": d, "labels": labels, "far2": backend.empty(n, "f8")}
        args["centers"] = backend.upload(centers, "f8")
        backend.run(Job("measure", args, 10 * d, per_candidate=0), n)
        far2 = backend.download(args["far2"])
        backend.report("measure", lambda: {"far2": far2})
        return far2

    def distances2(self, labels: Array, centers: Floats) -> Floats:
        """Each point's squared distance from the centre of its label."""
        return self._measure(self._backend.upload(labels, "i1"), centers)

    def balls(self, labels: Array) -> Balls:
        """The ball of each label 0..max, at the origin for an unused one; -1 is no cluster."""
        (n, d), m = self.points.shape, int(labels.max()) + 1
        centers, reach2 = np.zeros((m, d)), np.full(m + 1, -1.0)
        reach2[m] = math.inf  # that of label -1
        on_device = self._backend.upload(labels, "i1")
        batch = max(256, 2 * math.isqrt(n * min(d, 8) // 2))
        chosen = near = scatter(n, batch)
        while m:
            chosen = chosen[labels[chosen] >= 0]
            sizes = np.bincount(labels[chosen], minlength=m)
            if len(chosen):
                members = chosen[np.argsort(labels[chosen], kind="stable")]
                found = enclose_lists(self._backend, self.rows, members, sizes[sizes > 0])
                centers[sizes > 0] = found[0]
            far2 = self._measure(on_device, centers)
            reach2[:m] = -1.0
            np.maximum.at(reach2, labels[chosen], far2[chosen])
            near = np.flatnonzero(far2 > (reach2 / _SLIVER).take(labels))
            outside = near[far2[near] > reach2[labels[near]] * _SLIVER]
            if not len(outside):
                np.maximum.at(reach2, labels[near], far2[near])
                break
            chosen = np.union1d(chosen, outside[scatter(len(outside), 2 * batch)])
        if len(near) > (most := m * (d + 1)):  # copies must not crowd out the support
            near = np.intersect1d(near, chosen, assume_unique=True)
            near = near[distinct_rows(self.points[near])]
        return Balls(
            centers, np.sqrt(np.maximum(reach2[:m], 0)), near[scatter(len(near), 2 * most)]
        )


def balls_at_any_scale(backend: Backend, points: Floats, labels: Array) -> tuple[Floats, Floats]:
    """The centres and radii of `Encloser.balls`, for points whose squares may not be representable.

    Each cluster is moved to the origin, and enclosed at a scale of its own.
    """
    count = int(labels.max()) + 1
    centers, radii = np.zeros((count, points.shape[1])), np.zeros(count)
    for j in np.unique(labels[labels >= 0]):
        members = points[labels == j]
        moved = members - members[0]
        exponent = math.frexp(abs(moved).max())[1]
        ball = Encloser(backend, np.ldexp(moved, -exponent)).balls(np.zeros(len(moved), np.int8))
        centers[j] = members[0] + np.ldexp(ball.centers[0], exponent)
        radii[j] = np.hypot.reduce(abs(members - centers[j]), axis=1).max()
    return centers, radii
