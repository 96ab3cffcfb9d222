"""The twins of centring.h."""

import numpy as np

from ..balls.enclose import NO_LIST
from ..core.common import Args, Array
from .cloud import Cloud
from .walkers import NO_BALL

GLIDES, MOMENTUM, GLIDE_STEP, NARROWING = 24, 0.6, 1.5, 0.87


def _seen(a: Args, shell: int, center: Array) -> Cloud:
    start, size, _ = a.shells[shell]
    return Cloud(a.columns[:, start : start + size], center)


def glide(a: Args, items: Array) -> None:
    """Place each shell's first walker at its centre, and the second where a descent ends."""
    for item in items:
        (_, size, dropped), center = a.shells[item], a.walker_centers[2 * item + 1]
        cloud, velocity = _seen(a, item, center), a.velocities[item]
        radius = first = cloud.trimmed_radius(dropped)
        width = (first - cloud.trimmed_radius(min(2 * dropped + 4, size - 1))) * a.draws[item]
        glides = bool(dropped and width > 2.0**-500)
        for _ in range(GLIDES * glides):
            velocity[:] = MOMENTUM * velocity + GLIDE_STEP * width * cloud.pull(radius, width, 1.0)
            center += velocity
            cloud, width = _seen(a, item, center), width * NARROWING
            radius = cloud.trimmed_radius(dropped)
        a.walker_results[2 * item : 2 * item + 2, 0] = -first, -radius
        a.moves[2 * item : 2 * item + 2] = 0, glides - 1


def pivot(a: Args, items: Array) -> None:
    """Lists of each walker's outer points, also less one on its rim or with one more."""
    members = a.members.reshape(-1, a.walkers, a.listed)
    members[:, items, 0] = NO_LIST
    for walker in items[a.moves[items] == a.round]:
        start, size, dropped = a.shells[walker // 2]
        order = start + _seen(a, walker // 2, a.walker_centers[walker]).order
        members[0, walker] = kept = order.take(dropped + np.arange(a.listed), mode="clip")
        for gone in range(min(a.rim, min(a.listed, size - dropped) - 1) if dropped else 0):
            for nth, other in (1 + gone, kept[gone + 1]), (1 + a.rim + gone, order[dropped - 1]):
                members[nth, walker], members[nth, walker, gone] = kept, other


def trim(a: Args, items: Array) -> None:
    """Minus the trimmed radius of each try, unless it is no better than its walker."""
    a.results[items] = NO_BALL
    for item in items[a.members[items * a.listed] != NO_LIST]:
        walker = item % a.walkers
        cloud, dropped = _seen(a, walker // 2, a.centers[item]), a.shells[walker // 2, 2]
        if cloud.count_beyond(np.square(a.walker_results[walker, 0])) <= dropped:
            a.results[item] = -cloud.trimmed_radius(dropped)
