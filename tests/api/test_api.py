"""The arguments of `solve`, its result, and its limits."""

import dataclasses
import inspect
import pickle
import re
import shutil
from datetime import date, datetime, time, timedelta

import numpy as np
import pandas as pd
import pytest
from instances import Instance, bits, make

import gpu_msr as msr
from gpu_msr._backends import host, open_backend
from gpu_msr._base.clock import Clock
from gpu_msr._device import pool
from gpu_msr._model.options import Options

P = np.random.RandomState(0).rand(6, 2)
MANY = np.random.RandomState(0).rand(100, 2)
HARD = Instance(np.random.RandomState(1).rand(300, 3), 14)
BAD = [
    ("row 1, column 0 is NaN", {"points": [[0, 0], [np.nan, 1]]}),
    ("row 0, column 1 is infinite", {"points": [[0, -np.inf]]}),
    ("no rows", {"points": np.empty((0, 2))}),
    ("no rows", {"points": []}),
    ("no columns", {"points": np.empty((3, 0))}),
    ("different lengths", {"points": [[1, 2], [3]]}),
    ("shape", {"points": np.zeros((2, 2, 2))}),
    ("real numbers", {"points": P * 1j}),
    ("masked", {"points": np.ma.masked_greater(P, 0.5)}),
    ("column 'b' holds 'x'", {"points": pd.DataFrame({"a": [1], "b": ["x"]})}),
    ("limit of 8,192", {"points": np.zeros((2, 8193))}),
    ("k must be at least 1", {"k": 0}),
    ("k must be a whole number", {"k": 2.5}),
    ("k is 64, above the limit of 63", {"points": MANY, "k": 64}),
    ("outliers must be at least 0", {"outliers": -1}),
    ("eps must be", {"eps": 0}),
    ("eps must be a number", {"eps": float("nan")}),
    ("time_limit must be above 0", {"time_limit": -1}),
    ("max_nodes must be at least 1", {"max_nodes": 0}),
    ("batch_size must be at least 1", {"batch_size": 0}),
    ("backend must be", {"backend": "tpu"}),
    ("needs the cuda backend", {"backend": "cpu", "device": 0}),
    ("callback must be a function", {"callback": 3}),
    ("6 points, but 2 rows of colors", {"colors": ["a", "b"]}),
    ("ExactFairness needs colors", {"constraints": [msr.ExactFairness()]}),
    ("not a constraint", {"constraints": [msr.ExactFairness]}),
    (
        "exactly two colours, but there are 3",
        {"colors": list("abcabc"), "constraints": [msr.Balance(0.5)]},
    ),
    (
        "'z', which no row has",
        {"colors": list("ababab"), "constraints": [msr.ColorBounds({"z": (0, 1)})]},
    ),
    ("row 1 is missing", {"colors": [1, np.nan, 1, 2, 2, 2], "constraints": [msr.EqualColors()]}),
    (
        "row 1 is missing",
        {"colors": pd.array(["a", None] * 3, "string"), "constraints": [msr.EqualColors()]},
    ),
    (
        "more than 64 colours",
        {"points": MANY, "colors": range(100), "constraints": [msr.MaxShare(0.5)]},
    ),
    ("min size is 7, but there are 6 rows", {"constraints": [msr.MinSize(7)]}),
    ("predicate is false", {"constraints": [msr.Mergeable(lambda rows: False)]}),
]


@pytest.mark.parametrize(("message", "arguments"), BAD)
def test_bad_input_names_its_cause(message, arguments):
    with pytest.raises(msr.InputError, match=message):
        msr.solve(**{"points": P, "k": 2} | arguments)


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        (msr.Balance, 1.5),
        (msr.Balance, "0.5"),
        (msr.Proportional, 1),
        (msr.Proportional, -0.1),
        (msr.MaxShare, 0),
        (msr.MaxShare, float("nan")),
        (msr.MinSize, 0),
        (msr.MinSize, 1.5),
        (msr.ColorBounds, {"a": (0.6, 0.4)}),
        (msr.ColorBounds, {"a": 0.5}),
        (msr.Mergeable, None),
    ],
)
def test_a_constraint_out_of_range(kind, value):
    with pytest.raises(msr.InputError):
        kind(value)


def test_the_signature_keeps_its_promise():
    defaults = {name: p.default for name, p in inspect.signature(msr.solve).parameters.items()}
    assert list(defaults)[:2] == ["points", "k"]
    assert (
        defaults.items()
        >= {
            "colors": None,
            "constraints": (),
            "outliers": 0,
            "eps": 1e-4,
            "backend": "auto",
            "batch_size": None,
            "time_limit": 60.0,
            "max_nodes": None,
            "device": None,
            "callback": None,
        }.items()
    )
    assert all(hasattr(msr, name) for name in msr.__all__)


def test_a_solution_is_frozen_and_can_be_stored():
    solution = msr.solve(P, 2)
    with pytest.raises(dataclasses.FrozenInstanceError):
        solution.cost = 0
    with pytest.raises(ValueError, match="read-only"):
        solution.labels[0] = 1
    assert bits(pickle.loads(pickle.dumps(solution))) == bits(solution)
    assert solution.gap == solution.cost / solution.lower_bound - 1


@pytest.mark.parametrize(
    "wrap", [np.asfortranarray, np.ndarray.tolist, pd.DataFrame, lambda p: p.astype("f4")]
)
def test_points_come_in_many_forms(wrap):
    points = (MANY * 100).round()
    assert bits(msr.solve(wrap(points), 3)) == bits(msr.solve(points, 3))


@pytest.mark.parametrize("d", [1, 3])
def test_the_input_is_not_written(d):
    instance = make(0, "proportional", "random", 1, n=30, d=d)
    instance.points.setflags(write=False)
    before = instance.points.copy()
    instance.check(instance.solve())
    assert (instance.points == before).all()


@pytest.mark.parametrize("checks", [0, 1, 5, 30, 100])
def test_the_time_may_run_out_at_any_launch(checks, monkeypatch):
    instance = make(3, "proportional", "groups", 2, n=200, k=6, d=2)
    ticks = iter(range(10**9))
    monkeypatch.setattr(Clock, "seconds", property(lambda self: next(ticks)))
    stopped = instance.solve(time_limit=checks + 0.5)
    instance.check(stopped)
    assert stopped.status == "time_limit"
    assert stopped.lower_bound <= instance.solve(time_limit=None, max_nodes=3000).cost


def test_progress_is_monotone_and_an_interrupt_keeps_the_best():
    seen = []

    def watch(progress):
        seen.append(progress)
        if len(seen) == 25:
            raise KeyboardInterrupt

    solution = HARD.solve(callback=watch)
    HARD.check(solution)
    assert (solution.status, solution.nodes) == ("interrupted", seen[-1].nodes)
    assert solution.cost <= seen[-1].cost * (1 + 1e-14)  # its centres are rounded anew
    assert [p.cost for p in seen] == sorted((p.cost for p in seen), reverse=True)
    assert [p.lower_bound for p in seen] == sorted(p.lower_bound for p in seen)
    assert solution.lower_bound >= seen[-1].lower_bound > 0


def test_the_frontier_stays_under_its_cap(cpu, monkeypatch):
    instance, sizes = Instance(HARD.points, 8), []
    free = instance.solve(backend=cpu)
    use = pool.Pool.use

    def watched(self, count):
        use(self, count)
        sizes.append(sum(a.host.nbytes for a in self.args.values() if not isinstance(a, int)))

    monkeypatch.setattr(pool.Pool, "use", watched)
    capped = instance.solve(backend=cpu, memory="0.8 MB")
    assert 400_000 < max(sizes) <= 800_000
    assert capped.status == "optimal"
    assert capped.cost == pytest.approx(free.cost, rel=1e-4)


def test_sizes_of_memory():
    sizes = {"4GB": 4e9, "512MiB": 2**29, "1.5 g": 1.5e9, "2000": 2000, "7kb": 7000, 8e9: 8e9}
    assert {size: Options(2, memory=size).memory for size in sizes} == sizes


@pytest.mark.parametrize(
    ("memory", "cause"),
    [
        ("lots", "a size such as 4GB"),
        ("-1GB", "a size such as 4GB"),
        (True, "must be a number"),
        (np.inf, "must be finite"),
        (0, "is 0 bytes, but an open string of this problem takes"),
        ("8", "the search needs .* kB at least"),
        ("900TB", "backend has only"),
    ],
)
def test_memory_that_cannot_work_is_refused(memory, cause):
    with pytest.raises(msr.InputError, match=cause):
        msr.solve(P, 2, memory=memory)


def test_the_least_memory_that_a_refusal_names_is_enough():
    with pytest.raises(msr.InputError) as refusal:
        msr.solve(MANY, 5, memory=1)
    least = re.search(r"needs (.*) at least", str(refusal.value))[1]
    assert msr.solve(MANY, 5, memory=least).cost == pytest.approx(msr.solve(MANY, 5).cost, rel=1e-4)


def test_an_error_in_a_predicate_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        msr.solve(P, 2, constraints=[msr.Mergeable(lambda rows: len(rows) == 6 or 1 / 0)])


def test_without_compiled_kernels_auto_says_that_it_is_slow(monkeypatch):
    monkeypatch.setattr("gpu_msr._backends.host._load", lambda level: None)
    monkeypatch.setattr("gpu_msr._backends.cupy_installed", lambda: False)
    with pytest.warns(msr.BackendWarning, match="slow numpy backend.*compiler"):
        assert msr.solve(P, 2).backend == "numpy"
    with pytest.raises(msr.BackendError, match=r"cpu backend cannot run.*C\+\+17 compiler"):
        open_backend("cpu")


@pytest.mark.parametrize("when", [date(2020, 1, 1), datetime(2020, 1, 1), time(9), timedelta(1)])
def test_a_date_or_a_time_is_no_coordinate(when):
    import pandas
    import polars
    import pyarrow

    columns = {"x": [0.5, 1], "when": [when] * 2}
    tables = [kind(columns) for kind in (polars.DataFrame, pyarrow.table, pandas.DataFrame)]
    for table in *tables, tables[0].to_struct():
        with pytest.raises(msr.InputError, match=r"'when' holds .* not a number"):
            msr.solve(table, 1)
    with pytest.raises(msr.InputError, match="not dates or times"):
        msr.solve([[0.5, np.datetime64(1, "ns")]], 1)


@pytest.mark.parametrize("change", ["source", "name", "no digest"])
def test_stale_kernels_are_never_called(change, tmp_path, monkeypatch, cli, cpu):
    copy = shutil.copytree(host.SOURCES, tmp_path / "checkout" / "gpu_msr" / "kernels")
    (copy.parents[1] / "setup.py").touch()
    if change == "source":
        (copy / "tree/scan.h").write_text((copy / "tree/scan.h").read_text() + "// pulled\n")
    elif change == "name":
        (copy / "host_baseline.so").rename(copy / "host_baseline.cpython-311.so")
    else:
        monkeypatch.setattr(host.ctypes, "CDLL", lambda path: object())
    monkeypatch.setattr(host, "SOURCES", copy)
    monkeypatch.setattr(host, "_load", host._load.__wrapped__)
    assert re.search(r"cpu backend +missing: .*stale.*pip install -e \.", cli("doctor").stdout)
    assert "stale" in cli("demo --backend cpu", 4).stderr
