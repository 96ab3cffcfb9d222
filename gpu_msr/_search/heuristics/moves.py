"""Changes to the balls of a clustering that moving their centres cannot make.

Each returns rough centres and radii, for the polisher to finish.
"""

from __future__ import annotations

import numpy as np

from ..._base.rows import farthest_first, largest, scatter
from ..._base.types import Array, Floats
from ..._device.enclosing import enclose_lists
from ..._run.state import Run
from .linkage import Linkage
from .polish import HOLDS, Draft

Rough = tuple[Floats, Floats]
LARGE = 1 / 16  # of the fullest cluster's rows, unless fewer outnumber all that could be left out
FAR_SAMPLE, SEEDS = 1024, 80  # the far points that are regrouped, and their cells: more than any k
WORTHS = 2.0 ** np.arange(-16, 0, 0.5)  # of a far point, as shares of the largest radius
SHELL_COORDINATES, SHELL = 16384, 64  # the most and the least outer rows that stand for a ball
SHAKE_SCALES = -6, -1  # powers of two times a radius, since the right step is not known
HALVED_SAMPLE = 512  # rows of a ball that is cut in two; polishing sees to the others


def _is_large(run: Run, draft: Draft) -> Array:
    held = np.bincount(draft.labels, minlength=len(draft.radii)) - [len(x) for x in draft.left_out]
    return np.asarray(held > min(2 * (run.problem.outliers + run.problem.k), LARGE * held.max()))


def _with_small_balls(run: Run, far: Floats, centers: Floats, radii: Floats) -> Rough | None:
    """Add the cheapest balls on groups of far points that leave few enough of them out.

    A ball pays if the points that it saves are worth its radius, and each worth is tried.
    """
    free = run.problem.k - len(radii)
    if len(far) <= free + run.problem.outliers:
        return centers, radii
    if not free:
        return None
    sample = far[scatter(len(far), FAR_SAMPLE)]
    tree, worths = Linkage(run, sample, SEEDS), radii.max() * WORTHS
    saved = tree.sizes * len(far) / len(sample) - 1  # the ball replaces a single point
    gains = saved[:, None] * worths - tree.radii[:, None]
    totals, taken = np.maximum(gains, 0), gains > 0
    inner = list(enumerate(tree.joins, len(tree.seeds)))
    for node, (left, right) in inner:
        taken[node] &= totals[node] >= totals[left] + totals[right]
        totals[node] = np.maximum(totals[node], totals[left] + totals[right])
    within = taken.copy()
    for node, children in reversed(inner):
        taken[[*children]] &= ~within[node]
        within[[*children]] |= within[node]
    fits = (taken.sum(0) <= free) & (len(far) - saved @ taken <= free + run.problem.outliers)
    if not fits.any():
        return None
    small = taken[:, fits.argmax()]
    return np.vstack([tree.centers[small], centers]), np.append(tree.radii[small] * HOLDS, radii)


def shrunk(run: Run, points: Floats, draft: Draft, factor: float) -> Rough | None:
    """Shrink the large balls until `factor` times as many points lie outside, and regroup those."""
    large = _is_large(run, draft)
    excess = np.where(large[draft.labels], draft.far - draft.radii[draft.labels], np.inf)
    far = largest(excess, int(factor * np.count_nonzero(excess > 0)) + 1)
    radii = np.maximum(draft.radii[large] + min(excess[far[-1]], 0), 0)
    return (
        _with_small_balls(run, points[far[:-1]], draft.centers[large], radii)
        if radii.any()
        else None
    )


def shaved(run: Run, points: Floats, draft: Draft, rank: int, depth: float) -> Rough | None:
    """Cut a segment off the largest ball, at a point of its rim, and regroup what lies outside.

    `rank` counts the points from the farthest, and `depth` is a share of the radius.
    """
    large, j = _is_large(run, draft), int(draft.radii.argmax())
    held = draft.far <= draft.radii[draft.labels]
    inside = np.flatnonzero(held & (draft.labels == j))
    inside = inside[largest(draft.far[inside], max(SHELL_COORDINATES // points.shape[1], SHELL))]
    if not large[j] or not draft.radii[j] or len(inside) <= rank:
        return None
    steps = (points[inside] - draft.centers[j]) / draft.radii[j]
    segment = np.einsum("ij,j->i", steps, steps[rank]) > 1 - depth
    if segment.all():
        return None
    rest, centers, radii = points[inside[~segment]], draft.centers.copy(), draft.radii.copy()
    lists = np.arange(len(rest)), np.array([len(rest)])
    (centers[j],), (radii[j],) = enclose_lists(run.backend, run.backend.upload(rest, "f8"), *lists)
    far = points[np.append(np.flatnonzero(~held | ~large[draft.labels]), inside[segment])]
    far = far[np.square(far - centers[j]).sum(1) > radii[j] ** 2]
    return _with_small_balls(run, far, centers[large], radii[large])


def shaken(draft: Draft, rng: np.random.RandomState) -> Rough:
    strength = 2 ** rng.uniform(*SHAKE_SCALES) / draft.centers.shape[1] ** 0.5
    steps = strength * draft.radii[:, None] * rng.randn(*draft.centers.shape)
    return draft.centers + steps, draft.radii


def rejoined(run: Run, points: Floats, draft: Draft, rng: np.random.RandomState) -> Rough:
    """Merge two balls that are close, and cut one in two; or do only one of those."""
    centers, radii = draft.centers, draft.radii
    cut = rng.choice(len(radii), p=radii / radii.sum()) if radii.any() else 0
    inside = points[(draft.labels == cut) & (draft.far <= radii[cut])]
    merges = len(radii) > 1 and (len(radii) == run.problem.k or rng.rand() < 0.5)
    gone, new = set(), []
    if merges:
        apart = np.sqrt(np.square(centers[:, None] - centers).sum(2))
        pairs = np.transpose(np.triu_indices(len(radii), 1))
        gaps = apart[pairs[:, 0], pairs[:, 1]] - radii[pairs].sum(1)
        i, j = pairs[np.argsort(gaps, kind="stable")[int(len(radii) / 2 * rng.rand() ** 2)]]
        radius = max((apart[i, j] + radii[i] + radii[j]) / 2, radii[i], radii[j])
        part = min((radius - radii[i]) / apart[i, j], 1) if apart[i, j] else 0
        gone, new = {i, j}, [(centers[i] + part * (centers[j] - centers[i]), radius)]
    if len(radii) - merges < run.problem.k and cut not in gone and len(inside) > 1:
        inside = rng.permutation(inside[scatter(len(inside), HALVED_SAMPLE)])
        halves = farthest_first(inside, 2)[1]
        for half in np.unique(halves):
            middle = inside[halves == half].mean(0)
            new.append((middle, np.sqrt(np.square(inside[halves == half] - middle).sum(1).max())))
        gone.add(cut)
    balls = [*new, *((centers[j], radii[j]) for j in range(len(radii)) if j not in gone)]
    return np.array([center for center, _ in balls]), np.array([radius for _, radius in balls])
