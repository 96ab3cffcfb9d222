"""The sizes of launches, on a stand-in whose kernels do nothing but take time."""

from types import SimpleNamespace

import numpy as np
import pytest

from gpu_msr._backends import Job, open_backend
from gpu_msr._backends.pacing import FIRST_WORK, GROWTH, LAUNCH_SECONDS
from gpu_msr._backends.queued import LONGEST_ITEM
from gpu_msr._base.clock import TimeUp
from gpu_msr.kernels.constants import K
from gpu_msr.kernels.signatures import signatures

FIRST_ITEMS = 200
WORK = FIRST_WORK / FIRST_ITEMS


class Card:
    """Its clock runs only in launches. `waits` has the time that the host spent in each wait."""

    def __init__(self, gpu, item_seconds):
        self.gpu, self.item_seconds, self.limit = gpu, item_seconds, float("inf")
        self.sizes, self.seconds, self.waits = [], [], []
        gpu.module.RawModule = lambda path: SimpleNamespace(get_function=lambda name: self.launch)
        gpu.on_wait = lambda: self.waits.append(gpu.device_time - sum(self.waits))

    def launch(self, grid, block, args):
        self.sizes.append(int(args[1] - args[0]))
        self.seconds.append(self.sizes[-1] * self.item_seconds(len(self.sizes)))
        self.gpu.device_time += self.seconds[-1]

    def check(self):
        if sum(self.waits) > self.limit:
            raise TimeUp

    def run(self, *jobs, kernel="hold", scratch=0, times=0):
        with open_backend("cuda") as backend:
            backend.prepare(backend.clock)
            backend.clock, array = self, backend.empty(1, "f8")
            args = {a.name: array if a.is_array else 0 for a in signatures()[kernel].arguments}
            series = [(Job(kernel, args, WORK, scratch), items) for items in jobs]
            if times:
                backend.run_series(series, times)
            for job, items in [] if times else series:
                backend.run(job, items)
            backend.synchronize()
            return backend.traffic


def test_fast_launches_start_small_and_grow_to_their_time(emulate):
    card = Card(emulate(), lambda nth: 1e-6)
    traffic = card.run(500_000)
    assert card.sizes[:4] == pytest.approx([FIRST_ITEMS * GROWTH**i for i in range(4)], rel=0.05)
    assert 0.8 * LAUNCH_SECONDS < min(card.seconds[4:]) <= max(card.seconds) <= LAUNCH_SECONDS
    assert sum(card.sizes) == 500_000 and traffic.kernel_seconds == pytest.approx(0.5)


def test_short_launches_are_queued_without_waiting_until_their_time_adds_up(emulate):
    card = Card(emulate(), lambda nth: 1e-6)
    card.run(100_000, *[1000] * 500)
    assert card.sizes[-500:] == [1000] * 500 and len(card.waits) < 20
    assert max(card.waits) <= 1.001 * LAUNCH_SECONDS


@pytest.mark.parametrize("multiprocessors", [2, 20])
def test_slow_launches_shrink_to_a_block_for_each_multiprocessor(multiprocessors, emulate):
    (gpu := emulate()).multiprocessors = multiprocessors
    card = Card(gpu, lambda nth: 0.01)
    card.run(1000)
    assert card.sizes[0] == FIRST_ITEMS and set(card.sizes[1:]) == {multiprocessors * K.WARPS}
    assert card.waits == pytest.approx(card.seconds)


def test_a_kernel_that_is_suddenly_slow_overruns_once(emulate):
    card = Card(emulate(), lambda nth: 2e-5 if 8 <= nth < 40 else 1e-6)
    card.run(1_000_000)
    long = [seconds for seconds in card.waits if seconds > 1.001 * LAUNCH_SECONDS]
    assert long == [pytest.approx(20 * LAUNCH_SECONDS, rel=0.1)]
    assert card.sizes[-1] > 15 * card.sizes[20]


@pytest.mark.parametrize("item_seconds", [1e-7, 1e-4])
def test_the_time_limit_is_seen_within_a_launch(item_seconds, emulate):
    card = Card(emulate(), lambda nth: item_seconds)
    card.limit = 1.0
    with pytest.raises(TimeUp):
        card.run(10**9)
    assert 1.0 < card.gpu.device_time <= 1.0 + LAUNCH_SECONDS


def test_a_launch_takes_at_most_a_quarter_of_the_free_memory(emulate):
    (gpu := emulate()).memory = 8 << 20
    card = Card(gpu, lambda nth: 0.0)
    card.run(1000, kernel="extend", scratch=2048)
    assert card.sizes == [128] * 7 + [104]


@pytest.mark.parametrize("sizes", [(3, 5), (3, 5 * FIRST_ITEMS)])
def test_a_series_keeps_its_order_and_the_time_limit(sizes, emulate):
    """A short one is queued many times over, and a long one is cut up."""
    card = Card(emulate(), lambda nth: 1e-4)
    card.limit = 1.0
    with pytest.raises(TimeUp):
        card.run(*sizes, times=10**4)
    assert 1.0 < card.gpu.device_time <= 1.0 + 2 * LAUNCH_SECONDS
    assert max(card.waits) <= 1.001 * LAUNCH_SECONDS and len(card.waits) < 50
    rounds = np.split(card.sizes, np.flatnonzero(np.equal(card.sizes, 3)))[1:-1]
    assert {own.sum() for own in rounds} == {sum(sizes)}


def test_fewer_items_get_larger_crews_and_squads(emulate):
    emulate().multiprocessors = 28
    backend, job = open_backend("cuda"), Job("box", {}, 1.0)
    teams = [backend.shape_of(job, items)[1] // K.LANES for items in (1, 56, 57, 448, 449, 10**6)]
    assert teams == [16, 16, 8, 2, 1, 1]
    assert backend.shape_of(job._replace(present=0.05), 1000) == (1000, 16 * K.LANES)
    assert backend.shape_of(job._replace(work=3 * K.LANES * LONGEST_ITEM), 1000)[1] == 4 * K.LANES
    shapes = [backend.shape_of(Job("extend", {}, 1.0), items) for items in (5, 3200, 32_000)]
    assert shapes == [(5, 16 * K.LANES), (100, 4 * K.LANES), (1000, K.LANES)]
