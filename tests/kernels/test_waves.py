"""The kernels that run a wave, at sizes and in states that small solves do not reach."""

from dataclasses import replace

import numpy as np
import pytest
from instances import make

import gpu_msr as msr
from gpu_msr._backends import Job, host, open_backend
from gpu_msr._base.clock import TimeUp
from gpu_msr._device.wave import Record, Wave
from gpu_msr._model.options import Options
from gpu_msr._search.tree import sizes
from gpu_msr._tools.crosscheck import compare, record
from gpu_msr._tools.examples import groups
from gpu_msr.kernels.constants import K


@pytest.fixture(params=["numpy", "cpu", "cuda"])
def backend(request, cpu):
    if request.param == "cuda":
        request.getfixturevalue("emulate")()
    with open_backend(request.param) as opened:
        yield opened


def test_the_host_names_the_records_fields_in_their_order():
    assert [getattr(K, name.upper()) for name in Record._fields] == list(range(K.RECORD_FIELDS))


@pytest.mark.parametrize(
    ("size", "tail", "by_bound"),
    [(700, 0, 256), (700, 700, 0), (700, 200, 96), (20_000, 50, 96), (0, 0, 256)],
)
def test_a_wave_is_the_best_of_each_role_over_several_pages(size, tail, by_bound, backend):
    rng, used = np.random.RandomState(size), 2 * K.SLOT_PAGE + 77
    bounds, depths = 1 + rng.randint(300, size=used) / 256, rng.randint(300, size=used)
    roles = rng.choice(3, used, p=[0.1, 0.6, 0.3]).astype(np.int8)
    args = {"used": used, "least_bound": 1.0, "cutoff": 2.0, "deepest": 300, "size": size}
    args |= {"tail_size": tail, "by_bound": by_bound}
    args |= {
        "beam_size": size // 4,
        "bounds": backend.upload(bounds, "f8"),
    }
    args |= {"roles": backend.upload(roles.copy(), "i1"), "depths": backend.upload(depths, "i4")}
    args |= {name: backend.empty(used, "i4") for name in ("keys", "slots", "vacancies")}
    args |= {
        "key_counts": backend.empty((3, K.KEYS), "i4"),
        "key_totals": backend.empty(K.KEYS, "i4"),
    }
    args |= {"page_bounds": backend.empty(3, "f8"), "page_depths": backend.empty(3, "i4")}
    args["record"] = backend.upload(np.zeros(K.RECORD_FIELDS), "f8")
    for kernel, items in (("grade", 3), ("rank", 17), ("take", 3)):
        backend.run(Job(kernel, args, 1e5), items)
    found = Record(*backend.download(args["record"]).astype(int))

    def best_first(role):
        slots = np.flatnonzero((roles == role) & (bounds < 2))
        keys = (bounds - 1) * K.GRADES
        if role == K.QUEUED:
            keys = np.where(keys < by_bound, keys, np.maximum(depths - 45, by_bound))
        return slots[np.argsort(keys[slots], kind="stable")]

    beam, queue = map(best_first, (K.BEAM, K.QUEUED))
    wave = np.concatenate([beam[: size // 4], queue])[:size]
    if last := min(tail, len(wave) - len(beam[: size // 4])):
        wave[-last:] = queue[-last:]
    assert backend.download(args["slots"], found.taken).tolist() == wave.tolist()
    vacant = np.flatnonzero((roles == K.VACANT) | (bounds >= 2))
    assert backend.download(args["vacancies"], found.vacancies).tolist() == vacant.tolist()
    roles[beam[size // 4 :]] = K.QUEUED
    assert (backend.download(args["roles"]) == roles).all()
    assert backend.download(args["record"])[K.LEAST_BOUND] == bounds[[*beam, *queue]].min()


@pytest.mark.parametrize("constraints", [[], [msr.Proportional(0.3)]])
def test_waves_of_several_pages_are_equal_kernel_by_kernel(constraints, cpu, emulate, monkeypatch):
    monkeypatch.setattr(sizes, "FIRST_WAVE", 700)
    data = groups(70, 2, 6, 0.2, seed=1)
    options = Options(6, constraints, 3, max_nodes=2600, time_limit=None)
    events = record(open_backend("numpy"), options, data)
    assert max(len(fields["slots"]) for _, kernel, fields in events if kernel == "take") > 512
    assert compare(open_backend(cpu), options, data, events) is None
    emulate()
    assert compare(open_backend("cuda"), options, data, events) is None


@pytest.mark.parametrize("constraints", [[], [msr.Proportional(0.3)]])
def test_candidates_wait_if_their_children_do_not_fit(constraints, cpu, emulate, monkeypatch):
    data, options = groups(70, 2, 6, 0.2, seed=1), Options(5, constraints, 2, time_limit=None)
    arguments = {"colors": data.colors, "constraints": constraints, "outliers": 2, "backend": cpu}
    cost = msr.solve(data.points, 5, **arguments).cost
    monkeypatch.setattr(sizes, "FIRST_WAVE", 700)
    monkeypatch.setattr(sizes, "STACK_LEVELS", 3000)
    monkeypatch.setattr(sizes, "SPARE_CHILDREN", 0.1)
    assert msr.solve(data.points, 5, **arguments).cost == pytest.approx(cost, rel=1e-4)
    options = replace(options, max_nodes=2600)
    events = record(open_backend("numpy"), options, data)
    wanted = [np.bitwise_count(f["masks"]).sum() for _, kernel, f in events if kernel == "decide"]
    made = [f["record"][0, K.CHILDREN] for _, kernel, f in events if kernel == "conclude"]
    assert max(wanted) > 1.2 * max(made) > 256
    assert compare(open_backend(cpu), options, data, events) is None
    emulate()
    assert compare(open_backend("cuda"), options, data, events) is None


def test_a_count_that_is_called_off_changes_no_candidate(cpu, monkeypatch):
    """Its passes then find nothing, which would refute them all."""

    def called_off_at_once(call, call_off, clock):
        before = [pool_args[name].host.copy() for name in ("balls", "bounds")]
        call_off()
        call()
        kept.extend(
            x.tobytes() == pool_args[n].host.tobytes()
            for x, n in zip(before, ("balls", "bounds"), strict=True)
        )
        raise TimeUp

    def count(wave):
        if wave.size > 20:
            wave._dispatch()
            monkeypatch.setitem(host.LONG_ITEMS, "count", 0)
            pool_args.update(wave.pool.args)
        line_up(wave)

    instance, kept, pool_args, line_up = (
        make(0, "proportional", "groups", n=900, k=5, d=2),
        [],
        {},
        Wave.count,
    )
    best = instance.solve(backend=cpu)
    monkeypatch.setattr(host, "run_aside", called_off_at_once)
    monkeypatch.setattr(Wave, "count", count)
    found = instance.solve(backend=cpu)
    assert kept == [True, True] and found.status == "time_limit" and found.lower_bound < best.cost


@pytest.mark.parametrize("power", [1, np.inf])
def test_waves_are_equal_with_every_size_of_crew_and_squad(power, crews, cpu):
    data = groups(2100, 2, 4, 0.01, 0)
    ranks = data.points[:, 0].argsort().argsort()
    data.points = np.array(np.divmod(ranks, 46), float).T  # on a grid, the farthest sites tie
    options = Options(3, [msr.Proportional(0.1)], power=power, max_nodes=50)
    events = record(open_backend(cpu), options, data)
    assert compare(open_backend("cuda"), options, data, events) is None
    assert {"msr_count", "msr_grade", "msr_extend", "msr_plant", "msr_enclose"} <= crews.kernels
