"""Let balls climb to higher earnings, with the kernels of local_search.h and one download."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._backends import Job
from .._base.types import Floats
from ..kernels.constants import K
from .boxes import Earned
from .earning import Weigher
from .enclosing import enclose_job
from .walking import Walkers, cloud_scratch

ROUNDS = 3
TRIES: int = K.ENCLOSED_TRIES + K.RANDOM_TRIES + K.PULLED_TRIES
RIM_SITES = 16  # for each dimension and one more, which are enough to fix an enclosing ball
# Lengths are drawn between these powers of two times a ball's radius, as the right one is unknown.
STEP_SCALES, RIM_SCALES = (-6, -1), (-6, -2)


def _draws(count: int, d: int, rng: np.random.RandomState) -> Floats:
    """See local_search.h. The steps are halved in each round."""
    lengths = 2 ** rng.uniform(*STEP_SCALES, (ROUNDS, count, K.RANDOM_TRIES, 1)) / d**0.5
    lengths *= 0.5 ** np.arange(ROUNDS)[:, None, None, None]
    steps = (lengths * rng.randn(ROUNDS, count, K.RANDOM_TRIES, d)).reshape(ROUNDS, count, -1)
    return np.concatenate([2 ** rng.uniform(*RIM_SCALES, (ROUNDS, count, 1)), steps], 2)


def climb(
    weigher: Weigher, sample: Floats, values: Floats, centers: Floats, earned: Earned,
    limits: Floats, rng: np.random.RandomState,
) -> tuple[Floats, Earned]:  # fmt: skip
    """Better balls than some, each with a radius within its row of `limits`.

    They are led by a `sample` of the active sites, which have these `values`.
    """
    backend, (count, d), upload = weigher.backend, centers.shape, weigher.backend.upload
    walkers = Walkers(backend, centers, np.column_stack(earned), TRIES)
    listed = min(len(sample), RIM_SITES * (d + 1))
    lists = walkers.lists(K.ENCLOSED_TRIES, listed)
    enclose = enclose_job(backend, upload(sample, "f8"), lists, listed, walkers.args["centers"])
    args: dict[str, Any] = walkers.args | {
        "walker_limits": upload(limits, "f8"),
        "columns": upload(sample.T, "f8"),
        "values": upload(values, "f8"),
        "sampled": len(sample),
        "listed": listed,
        "draws": upload(_draws(count, d, rng), "f8"),
        "members": lists.members,
        "limits": backend.empty((walkers.all_tries, K.LIMIT_FIELDS), "f8"),
    }
    work, scratch = (
        len(sample) * (6 * d + 100) + 2 * listed**2,
        cloud_scratch(len(sample), listed + 3),
    )
    for turn in range(ROUNDS):
        backend.run(Job("stride", args | {"round": turn}, work, scratch), count)
        walkers.show("stride", args, "members")
        backend.run(enclose, K.ENCLOSED_TRIES * count)
        backend.run(Job("aim", args, 100 + 10 * d, per_candidate=0), walkers.all_tries)
        walkers.show("aim", args, "centers", "limits")
        backend.run(weigher.earn_job(args), walkers.all_tries)
        walkers.show("earn", args, "results")
        walkers.keep()
    centers, results, _ = walkers.download()
    return centers, Earned(*results.T)
