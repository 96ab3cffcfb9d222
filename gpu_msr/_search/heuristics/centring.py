"""Move one centre to lower its trimmed radius: the distance of all but its farthest few points."""

from __future__ import annotations

import numpy as np

from ..._base.rows import near_rim
from ..._base.types import Array, Floats
from ..._device.enclosing import enclose_lists
from ..._run.state import Run

# A glide is gradient descent with momentum on a smoothed radius. Over its steps the smoothing falls
# to a thirtieth, from a random multiple of the depth of the outermost rows.
GLIDES, MOMENTUM, STRIDE, NARROWING, FIRST_WIDTHS = 24, 0.6, 1.5, 0.87, (0.5, 3)
PIVOTS = 6  # rounds of exchanging one row on the rim, which finish what a glide has begun
RIM = 12  # the most rows that are tried for that, since each takes two balls
KEPT, KEPT_PER_AXIS = 48, 8  # the outer rows that such a ball is of
MOST_AXES = 64  # more dimensions add little to the support of an ordinary ball


def _distances(columns: Floats, centers: Floats) -> Floats:
    """From each centre to each point, whose coordinates are the rows of `columns`."""
    return np.asarray(np.sqrt(np.square(columns - centers[:, :, None]).sum(1)))


def _trimmed(far: Floats, dropped: int) -> Floats:
    return np.partition(far, -1 - dropped, axis=-1)[..., -1 - dropped]


def _glide(run: Run, columns: Floats, center: Floats, dropped: int, width: float) -> Floats:
    """Step towards the points near the rim, with weights that narrow from `width` on."""
    velocity = np.zeros(len(center))
    for _ in range(GLIDES):
        run.spend(1e5 + 12 * columns.size)
        steps = columns - center[:, None]
        far = np.sqrt(np.square(steps).sum(0))
        weights = near_rim(far - _trimmed(far, dropped), width)
        pull = np.einsum("ij,j->i", steps, weights / np.maximum(far, width)) / weights.sum()
        velocity = MOMENTUM * velocity + STRIDE * width * pull
        center, width = center + velocity, NARROWING * width
    return center


def _pivots(run: Run, points: Floats, far: Floats, dropped: int) -> Floats:
    """The centres of the points that are kept, also less one on the rim or with one more."""
    d = points.shape[1]
    order = np.argsort(-far, kind="stable")
    kept = order[dropped : dropped + KEPT + KEPT_PER_AXIS * min(d, MOST_AXES)]
    rim = min(d + 1, RIM, len(kept) - 1) * bool(dropped)
    lists: list[Array] = [kept, *(np.delete(kept, i) for i in range(rim))]
    lists += [np.append(fewer, order[dropped - 1]) for fewer in lists[1:]]
    sizes = np.array([len(listed) for listed in lists])
    return enclose_lists(
        run.backend, run.backend.upload(points, "f8"), np.concatenate(lists), sizes
    )[0]


def recentre(
    run: Run, points: Floats, center: Floats, dropped: int, rng: np.random.RandomState
) -> tuple[Floats, float]:
    """A centre that is no worse for all but `dropped` of the points, and its trimmed radius."""
    columns = np.ascontiguousarray(points.T)
    far = _distances(columns, center[None])[0]
    best = center, float(_trimmed(far, dropped))
    starts = [center]
    spread = best[1] - float(_trimmed(far, min(2 * dropped + 4, len(far) - 1)))
    if dropped and spread > 0:
        starts.append(_glide(run, columns, center, dropped, spread * rng.uniform(*FIRST_WIDTHS)))
    for start in starts:
        far, radius = _distances(columns, start[None])[0], np.inf
        for _ in range(PIVOTS):
            centers = np.vstack([start, _pivots(run, points, far, dropped)])
            run.spend(3e5 + 10 * len(centers) * columns.size)
            fars = _distances(columns, centers)
            radii = _trimmed(fars, dropped)
            if not radii[i := int(radii.argmin())] < radius:
                break
            start, far, radius = centers[i], fars[i], float(radii[i])
        if radius < best[1]:
            best = start, radius
    return best
