"""`gpu-msr sweep`, and what it passes from solve to solve."""

import json
import math
import os
import subprocess
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from instances import LAYOUTS, make

import gpu_msr as msr
from gpu_msr._backends import open_backend
from gpu_msr._cli import sweep as command
from gpu_msr._model.options import Options
from gpu_msr._tables.dataset import Dataset
from gpu_msr._tools import sweeping
from gpu_msr._tools.methods import solve_dataset
from gpu_msr._tools.sweeping import Sweep


@pytest.fixture
def table(tmp_path):
    rows = zip([0, 1, 4, 5, 20, 22, 40, 43], "FFFMMMFM", strict=True)
    (tmp_path / "t").write_text("x,sex\n" + "".join(f"{x},{sex}\n" for x, sex in rows))
    return "sweep t --color sex"


@pytest.mark.parametrize("seed", range(3))
def test_what_is_passed_on_is_true_in_any_order(seed, cpu):
    instance, passed = make(seed, "proportional", LAYOUTS[seed], n=7, d=2), []
    data = Dataset(instance.points, ["x", "y"], {"c": instance.colors})

    def solve(options, known):
        passed.append(known.bound)
        return solve_dataset(open_backend(cpu), data, options, known=known)

    constraints = [], [msr.Proportional(0.2)], [msr.Proportional(0.5)], [msr.MinSize(3)]
    settings, sweep, shares = (
        [*product([2, 3], [0, 1], [1, 2, math.inf], constraints)],
        Sweep(data, solve),
        [],
    )
    for nth in np.random.RandomState(seed).permutation(len(settings))[:30]:
        k, outliers, power, own = settings[nth]
        setting = replace(instance, k=k, outliers=outliers, power=power, constraints=own)
        found, best = sweep.solution(Options(k, own, outliers, power=power)), setting.optimum()
        setting.check_optimal(found, best)
        shares.append(best and passed[-1] / best)
    assert 0.99 < max(shares) <= 1 + 1e-12


def test_a_setting_that_an_earlier_one_settles_takes_no_search(cli, table):
    rows = json.loads(cli(f"{table} -k 4:2 --balance 1 --json").stdout)
    assert [(row["k"], row["status"], row["nodes"] > 0) for row in rows] == [
        (4, "optimal", True), (3, "optimal", False), (2, "optimal", False),
    ]  # fmt: skip


def test_the_rows_are_those_of_separate_solves(cli, table, tmp_path):
    flags = "-k 2:3 --power 1,inf --min-size 2,9 --outliers 0:13%:13%"
    shown = cli(f"{table} {flags} --out r.json --labels l.csv --plot p.svg").stdout.splitlines()
    rows = json.loads((tmp_path / "r.json").read_text())
    assert shown[0].split()[:6] == ["power", "outliers", "min-size", "k", "cost", "bound"]
    assert len(rows) == len(shown) - 1 == 16
    for row, line in zip(rows, shown[1:], strict=True):
        assert row["status"] in line
        if (size := row["constraints"][0]["n"]) == 9:
            assert (row["status"], row["cost"], row["lower_bound"]) == ("infeasible", None, None)
            continue
        own = f"-k {row['k']} --power {row['power']} --outliers {row['outliers']} --min-size {size}"
        alone = json.loads(cli(f"solve t {own} --json").stdout)
        assert row["cost"] == pytest.approx(alone["cost"], 1e-4)
    assert {row["outliers"] for row in rows} == {0, 1}
    assert (tmp_path / "l.csv").read_text().splitlines()[0].count("cluster_") == 8
    assert "8 infeasible" in (tmp_path / "p.svg").read_text()


def test_the_price_of_fairness(cli, table):
    rows = json.loads(
        cli(f"{table} -k 3 --balance 0:0.6:0.3,1 --compare --json --plot p.png").stdout
    )
    assert [row["constraints"][0]["b"] for row in rows] == [0, 0.3, 0.6, 1]
    assert [row["price_of_fairness"] for row in rows] == pytest.approx([0, 1.5, 1.5, 1.5])


@pytest.mark.parametrize("within_a_solve", [False, True])
def test_ctrl_c_keeps_the_rows_so_far(within_a_solve, cli, table, monkeypatch):
    def stop(*_):
        raise KeyboardInterrupt

    def stopping(backend, data, options, callback, *rest):
        if options.k == 3 and not within_a_solve:
            stop()
        return solve_dataset(backend, data, options, stop if options.k == 3 else callback, *rest)

    monkeypatch.setattr(command, "solve_dataset", stopping)
    rows = json.loads(cli(f"{table} -k 1:5 --json", 130).stdout)
    assert [row["status"] for row in rows] == ["optimal"] * 2 + ["interrupted"] * within_a_solve


def test_ctrl_c_before_the_first_row_leaves_earlier_files(cli, table, monkeypatch, tmp_path):
    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(command, "solve_dataset", stop)
    for name in ("r.json", "l.csv", "p.svg"):
        (tmp_path / name).write_text("earlier")
    assert not cli(f"{table} -k 1:5 --json --out r.json --labels l.csv --plot p.svg", 130).stdout
    assert {(tmp_path / name).read_text() for name in ("r.json", "l.csv", "p.svg")} == {"earlier"}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize(
    ("sink", "flags", "code"), [("pipe", "", 0), ("pipe", "--json", 0), ("full", "", 2)]
)
def test_a_closed_pipe_or_a_full_disk_loses_no_row(sink, flags, code, cli, table, tmp_path):
    reading, closed = os.pipe()
    os.close(reading)
    line = [sys.executable, "-m", "gpu_msr", *f"{table} -k 1:5 --out r.json {flags}".split()]
    with open(closed if sink == "pipe" else "/dev/full", "w") as stdout:
        done = subprocess.run(line, stdout=stdout, stderr=subprocess.PIPE, text=True)
    assert done.returncode == code and "Traceback" not in done.stderr
    assert len(json.loads((tmp_path / "r.json").read_text())) == 5


def test_a_setting_looks_back_at_few_others_but_at_its_neighbours(monkeypatch, cpu):
    data, looks, bounds = Dataset(np.arange(300.0)[:, None] ** 2, ["x"]), [], {}
    real, first = sweeping._relaxes, solve_dataset(open_backend(cpu), data, Options(1))

    def solve(options, known):
        bounds[options.outliers, options.k] = known.bound
        return replace(first, lower_bound=1000 - options.outliers - options.k)

    monkeypatch.setattr(sweeping, "_relaxes", lambda *args: looks.append(1) or real(*args))
    sweep = Sweep(data, solve)
    for outliers, k in product(range(20, 0, -1), range(1, 41)):
        sweep.solution(Options(k, outliers=outliers))
    assert len(looks) < 800 * 40
    assert all(bound == 999 - z - k for (z, k), bound in bounds.items() if z < 20)


def test_an_error_keeps_the_rows_so_far(cli, table, monkeypatch, tmp_path):
    def failing(backend, data, options, *rest):
        if options.k == 3:
            raise MemoryError
        return solve_dataset(backend, data, options, *rest)

    monkeypatch.setattr(command, "solve_dataset", failing)
    assert "not enough memory" in cli(f"{table} -k 1:5 --out r.json", 2).stderr
    assert [row["k"] for row in json.loads((tmp_path / "r.json").read_text())] == [1, 2]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("-k 2:x", "not a range"),
        ("-k 1:4:0", "not a range"),
        ("-k 1:3:inf", "not a range"),
        ("-k 1:3:nan", "not a range"),
        ("-k 1:1e999999", "more than 10,000 values"),
        ("-k 0:3", "k must be at least 1"),
        ("-k 1.5:3", "not a valid integer"),
        ("-k 2 --power 1:inf", "not a range"),
        ("-k 2 --power 1,2.2", "multiple of 0.5"),
        ("-k 1:200 --outliers 0:200", "above the limit of 10,000"),
        ("--power 1,2", "Missing option '-k'"),
    ],
)
def test_bad_ranges_are_refused_before_any_solve(flags, cause, cli, table):
    result = cli(f"{table} {flags}", 2)
    assert cause in result.stderr
    assert not result.stdout
