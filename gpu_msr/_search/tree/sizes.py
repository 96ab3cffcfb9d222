"""How large a wave is. That depends only on the problem and the progress, never on the machine."""

from __future__ import annotations

from ..._device.wave import Shares, Wave

FIRST_WAVE, LARGEST_WAVE = 24, 1 << 18
# A wave is one part in so many of the nodes so far. Small waves find a good incumbent in fewer
# nodes, and that counts for less once the search is long.
GROWTH, LATE_GROWTH, LATE = 10, 6, 30_000
WAVE_EFFORT = 1.5e5  # of its launches, however small they are
LONGEST_WAVE = 4e8  # effort; the helpers and the caller's callback wait for it
BEAM_PARTS = 4
NEAR_MISSES = 4
PLANTS = 2  # per candidate of a wave


def _full_size(wave: Wave, nodes: int) -> float:
    # A wave that is cheap beside its launches may as well be larger.
    first = max(4 * WAVE_EFFORT // (wave.scan_effort + wave.extend_effort), FIRST_WAVE)
    grown = first + nodes // (GROWTH if nodes < LATE else LATE_GROWTH)
    return min(grown, LARGEST_WAVE, 1 + LONGEST_WAVE // wave.scan_effort)


def plants_of(wave: Wave, nodes: int) -> int:
    """The most strings that a wave plants. A short search then rebuilds only the best of many."""
    return int(min(PLANTS * _full_size(wave, nodes), 1 + LONGEST_WAVE // wave.plant_effort))


def shares_of(wave: Wave, nodes: int, live: int, crowded: bool, detour: int, most: float) -> Shares:
    """The next wave of at `most` so many of the `live` candidates, with a `detour` so wide."""
    size = _full_size(wave, nodes)
    # Depth first, each level keeps the children of one wave, so waves must be small.
    room = (wave.pool.capacity - live) // ((3 if crowded else 1) * (wave.pool.k + 1))
    size = int(min(size, max(room, 1), most))
    detour = min(detour, size // 2)
    return Shares(min(size, live), detour, max(1, size // BEAM_PARTS))


def tries_of(wave: Wave, idle: int) -> tuple[int, int]:
    """How many covering candidates and near misses a wave can afford to try on all sites.

    The working set has not grown for `idle` waves.
    """
    size, n = wave.size, wave.sites.n
    near_misses = min(size // 256, 32 * size // n, NEAR_MISSES)
    if wave.sites.colors:  # beside `count`, which also reads all sites, a try is cheap
        return size, max(near_misses, 1)
    # These all beat the incumbent on the working set, and the sites that refute one refute most,
    # so the others wait for them.
    tries = min(size, max(1, (200 * size + 20_000) // n))
    return tries, 0 if idle > 16 and idle % 8 else near_misses
