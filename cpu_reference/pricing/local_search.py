"""The twins of local_search.h."""

import numpy as np

from ..core.common import Args, Array, distance2
from ..descent.cloud import Cloud
from .earn import EARNED_RADIUS, EARNING

ENCLOSED_TRIES, RANDOM_TRIES, PULLED_TRIES = 4, 8, 4
LEAST_SIZE, LEAST_CHANGE = 2.0**-10, 2.0**-4


def _sizes(a: Args) -> Array:
    return np.asarray(
        np.maximum(a.walker_results[:, EARNED_RADIUS], LEAST_SIZE * a.walker_limits[:, 1])
    )


def stride(a: Args, items: Array) -> None:
    """Each walker's lists of outer sites, its random steps, and those towards its rim's duals."""
    members, centers = (
        a.members.reshape(-1, a.walkers, a.listed),
        a.centers.reshape(-1, a.walkers, a.d),
    )
    for walker, size in zip(items, _sizes(a)[items], strict=True):
        center, radius = a.walker_centers[walker], a.walker_results[walker, EARNED_RADIUS]
        cloud, drawn = Cloud(a.columns, center), a.draws[a.round, walker]
        starts = np.maximum(
            cloud.count_beyond(np.square(radius * (1 + 2.0**-30))) + np.array([0, 1, -1, -2]), 0
        )
        members[:, walker] = cloud.order.take(starts[:, None] + np.arange(a.listed), mode="clip")
        width = size * drawn[0]
        pulls = (
            width * cloud.pull(radius, width, a.values) * (1 << np.arange(PULLED_TRIES))[:, None]
        )
        steps = np.vstack([size * drawn[1:].reshape(RANDOM_TRIES, a.d), pulls])
        centers[ENCLOSED_TRIES:, walker] = center + steps


def aim(a: Args, items: Array) -> None:
    """The radii and the earning to beat for each try."""
    walkers = items % a.walkers
    own, (least, most) = a.walker_results[walkers], a.walker_limits[walkers].T
    moved = np.sqrt(distance2(a.centers[items], a.walker_centers[walkers]))
    change = 2 * moved + LEAST_CHANGE * _sizes(a)[walkers]
    radii = np.clip([own[:, EARNED_RADIUS] - change, own[:, EARNED_RADIUS] + change], least, most)
    a.limits[items] = np.column_stack([*radii, own[:, EARNING]])
