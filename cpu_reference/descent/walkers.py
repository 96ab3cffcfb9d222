"""The twin of walkers.h."""

from ..core.common import HUGE, Args, Array

NO_BALL = -HUGE


def keep(a: Args, items: Array) -> None:
    """Move each walker to its best try, if that scores more."""
    best = a.results[:, 0].reshape(a.tries, a.walkers)[:, items].argmax(0) * a.walkers + items
    better = a.results[best, 0] > a.walker_results[items, 0]
    items, best = items[better], best[better]
    a.walker_centers[items], a.walker_results[items] = a.centers[best], a.results[best]
    a.moves[items] += 1
