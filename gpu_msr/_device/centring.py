"""Move centres to lower their trimmed radii, with the kernels of centring.h and one download."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backends import Backend, Job
from .._base.types import Floats
from ..kernels.constants import K
from .enclosing import enclose_job
from .walking import Walkers, cloud_scratch

PIVOTS = 5  # rounds of exchanging one point on the rim, which finish what a glide has begun
RIM = 12  # the most points that are tried for that, since each takes two balls
KEPT, KEPT_PER_AXIS = 48, 8  # the outer points that such a ball is of
MOST_AXES = 64  # more dimensions add little to the support of an ordinary ball
# Outer points lie near a sphere. So between these dimensions, their ball takes ever more pivots.
USUAL_AXES, SLOWEST_AXES = 9, 300
FIRST_WIDTHS = 0.5, 3  # of a glide's smoothing, times the depth of the outermost points


def recentre(
    backend: Backend, shells: list[Floats], centers: Floats, dropped: list[int],
    rng: np.random.RandomState,
) -> tuple[Floats, Floats]:  # fmt: skip
    """For each shell, a centre that is no worse for all but `dropped` points, and its radius."""
    sizes, points, (count, d) = np.array(list(map(len, shells))), np.vstack(shells), centers.shape
    listed = min(KEPT + KEPT_PER_AXIS * min(d, MOST_AXES), int(sizes.max()))
    rim, upload = min(d + 1, RIM) * any(dropped), backend.upload
    tries = 1 + 2 * rim
    walkers = Walkers(backend, centers.repeat(2, 0), np.zeros((2 * count, 1)), tries)
    lists = walkers.lists(tries, listed)
    enclose = enclose_job(backend, upload(points, "f8"), lists, listed, walkers.args["centers"])
    args: dict[str, Any] = walkers.args | {
        "columns": upload(points.T, "f8"),
        "points": len(points),
        "shells": upload(np.column_stack([sizes.cumsum() - sizes, sizes, dropped]), "i4"),
        "listed": listed,
        "rim": rim,
        "members": lists.members,
        "draws": upload(rng.uniform(*FIRST_WIDTHS, count), "f8"),
        "velocities": upload(np.zeros((count, d)), "f8"),
    }
    look, scratch = sizes.max() * (3 * d + 60.0), cloud_scratch(int(sizes.max()), listed + 1)
    backend.run(Job("glide", args, 2 * K.GLIDES * look, scratch), count)
    walkers.show("glide", args, "walker_centers", "walker_results")
    for turn in range(PIVOTS if rim else 2):
        backend.run(Job("pivot", args | {"round": turn}, look + listed**2, scratch), 2 * count)
        walkers.show("pivot", args, "members", rows=slice(None, None, listed))
        backend.dispatch(enclose, walkers.all_tries)
        backend.dispatch(Job("trim", args, look, scratch), walkers.all_tries)
        walkers.show("trim", args, "results")
        walkers.keep()
    found, scores, moves = walkers.download()
    each = enclose.effort * min(max(d, USUAL_AXES), SLOWEST_AXES) / USUAL_AXES + look / 12
    backend.effort += tries * (moves + 1).sum() * each
    best = 2 * np.arange(count) + scores.reshape(count, 2).argmax(1)
    return found[best], -scores[best, 0]
