"""How large a wave is. That depends only on the problem and the progress, never on the machine."""

from __future__ import annotations

import math

from ..._device.wave import Record, Shares, Wave
from ...kernels.constants import K

FIRST_WAVE = 24  # candidates; with fewer, the beam is too narrow to find a good clustering
LARGEST_WAVE = 1 << 18  # a larger one gains nothing on its launches
# A wave is one part in so many of the nodes so far. Small waves find a good incumbent in fewer
# nodes, and that counts for less once the search has had some effort.
GROWTH, LATE_GROWTH, LATE = 10, 3, 3e8
WAVE_EFFORT = 1.5e5  # of its launches, however small they are
SLOT_EFFORT = 10  # of grading a slot of the pool
# The first write to memory takes this, and several times as much in a virtual machine; but an
# allocator has so many bytes at hand.
FRESH_BYTE_EFFORT, REUSED_BYTES = 1, 32 << 20
LONGEST_WAVE = 4e8  # effort; the other parts and the caller's callback wait for it
# Where balls share rows, a few strings hold up the bound for dozens of questions, a wave each.
LONGEST_SHARING_WAVE = 2e8
FIRST_EFFORT = 4 * WAVE_EFFORT  # a wave that is cheap beside its launches may as well be larger
BEAM_PARTS = 4  # the beam is one in so many of a wave; it finds clusterings, but raises no bound
PLANTS = 2  # per candidate of a wave, so that the wave still has a choice
# Depth first, each level keeps the children of a wave. So those may take one part in so many of the
# pool's free slots, and a wave leaves room for so many times the children that it expects.
STACK_LEVELS, SPARE_CHILDREN = 2, 1.2
# By the open strings over those that may be: where a wave starts to take the deepest, which soon
# die out, where it takes nearly only those, and where it takes no others.
FILLING, CROWDED, OVERFULL = 0.82, 1.0, 1.1
MOST_TAIL = 0.97  # the rest keeps the bound rising, which takes a wave for each level
HEAD_GRADES = 96  # that still go by the bound meanwhile
# Trying a candidate reads all sites. A wave may read so many for each of its candidates, and so
# many in any case, which about doubles its time.
TRIED_SITES, LEAST_TRIED_SITES = 200, 20_000
# Near misses are a luxury: at most so many, one for so many candidates, and so many sites for each.
NEAR_MISSES, PER_NEAR_MISS, NEAR_MISS_SITES = 4, 256, 32
IDLE, RETRY = 16, 8  # after so many waves without a new seat, only one wave in so many has any


def _full_size(wave: Wave, nodes: int) -> float:
    each = wave.scan_effort + wave.extend_effort
    first = max(FIRST_EFFORT // each, FIRST_WAVE)
    grown = first + nodes // (GROWTH if nodes * each < LATE else LATE_GROWTH)
    longest = LONGEST_SHARING_WAVE if wave.shares_rows else LONGEST_WAVE
    return min(grown, LARGEST_WAVE, 1 + longest // each)


def plants_of(wave: Wave, nodes: int) -> int:
    """The most strings that a wave plants. A short search then rebuilds only the best of many."""
    return int(min(PLANTS * _full_size(wave, nodes), 1 + LONGEST_WAVE // wave.plant_effort))


def shares_of(
    wave: Wave, nodes: int, live: int, crowding: float, last: Record, most: float
) -> Shares:
    """The next wave of at `most` so many of the `live` candidates.

    They are expected to have as many children each as those of the `last` wave.
    """
    children = max((wave.pool.capacity - live) // STACK_LEVELS, wave.pool.k + 1)
    fitting = children / (SPARE_CHILDREN * max(last.children / max(last.taken, 1), 1))
    size = int(min(_full_size(wave, nodes), max(fitting, 1), most))
    tail, by_bound = 0.0, K.GRADES
    if crowding > OVERFULL:
        tail, by_bound = 1.0, 0
    elif crowding > FILLING:
        tail, by_bound = MOST_TAIL * min((crowding - FILLING) / (CROWDED - FILLING), 1), HEAD_GRADES
    beam = max(1, int(size * (1 - tail)) // BEAM_PARTS)
    return Shares(
        min(size, live),
        beam,
        math.ceil(tail * (size - beam)),
        by_bound,
        children,
    )


def tries_of(wave: Wave, idle: int) -> tuple[int, int]:
    """How many covering candidates and near misses a wave can afford to try on all sites.

    The working set has not grown for `idle` waves.
    """
    size, n = wave.size, wave.sites.n
    near_misses = min(size // PER_NEAR_MISS, NEAR_MISS_SITES * size // n, NEAR_MISSES)
    if wave.sites.colors:  # beside `count`, which also reads all sites, a try is cheap
        return size, max(near_misses, 1)
    # These all beat the incumbent on the working set, and the sites that refute one refute most,
    # so the others wait for them.
    tries = min(size, max(1, (TRIED_SITES * size + LEAST_TRIED_SITES) // n))
    return tries, 0 if idle > IDLE and idle % RETRY else near_misses
