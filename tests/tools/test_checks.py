"""`crosscheck`, `bench` and `doctor`."""

import json
from pathlib import Path

import numpy as np
import pytest

import gpu_msr as msr
from gpu_msr._backends import Backend, open_backend
from gpu_msr._backends.host import HostBackend
from gpu_msr._tools.crosscheck import budgeted, record
from gpu_msr._tools.examples import crosscheck_set
from gpu_msr.kernels.signatures import signatures


@pytest.fixture
def table(cli, cpu):
    np.save("p.npy", np.random.RandomState(0).rand(80, 2))
    return "p.npy -k 4"


def spoil(monkeypatch, kernel, field, item, when=lambda backend: True):
    """Make the cpu backend wrong in the last bit of one number."""
    launch = HostBackend.launch

    def wrong(self, job, first, last):
        end = launch(self, job, first, last)
        if job.kernel == kernel and first <= item < end and when(self):
            job.args[field].host[item : item + 1].view(np.uint64).ravel()[-1] ^= np.uint64(1)
        return end

    monkeypatch.setattr(HostBackend, "launch", wrong)
    monkeypatch.setattr(HostBackend, "dispatch_series", Backend.dispatch_series)


def test_the_built_in_set_has_every_kernel_and_constraint(cpu):
    kernels, kinds = set(), set()
    for _, data, options in crosscheck_set():
        own = {e[1] for e in record(open_backend(cpu), budgeted(options, data, True), data)}
        assert ("box" if options.power == 1 else "price") in own or options.method != "covering"
        kernels |= own
        kinds |= {type(constraint).__name__ for constraint in options.constraints}
    assert kernels == {*signatures(), "result"}
    exported = [getattr(msr, name) for name in msr.__all__ if name[0].isupper()]
    assert kinds == {kind.__name__ for kind in exported if issubclass(kind, msr.Constraint)} - {
        "Constraint"
    }


def test_agreement_says_when_no_gpu_took_part(cli, table):
    for flags in ("", table, f"{table} --method paper --strings 200 --seed 4"):
        output = cli(f"crosscheck {flags} --backend cpu").stdout
        assert "cpu agrees with numpy" in output and "No GPU was among them" in output
    assert "--outliers needs a FILE" in cli("crosscheck --outliers 2", 2).stderr


def test_a_wrong_backend_is_caught_where_it_first_differs(cli, table, monkeypatch):
    spoil(monkeypatch, "scan", "excesses", 2, lambda backend: backend.wave >= 4)
    assert (
        "wave 4, kernel scan, candidate 2, field excesses" in cli(f"crosscheck {table}", 1).stdout
    )
    spoil(monkeypatch, "selection", "centers", 5)
    output = cli(f"crosscheck {table} --method paper", 1).stdout
    assert "wave 1, kernel selection, candidate 5, field centers[3][1]" in output


def test_nothing_to_compare_is_no_success(cli, monkeypatch):
    monkeypatch.setattr(
        "gpu_msr._cli.crosscheck.survey", lambda device: {"cuda": "none", "cpu": "no compiler"}
    )
    assert "no compiler" in cli("crosscheck", 4).stderr


def test_bench_reports_every_row(cli, table):
    line = f"bench {table} --batch-sizes 1,16 --backends cpu,numpy --max-nodes 60 --repeats 1"
    report = json.loads(cli(f"{line} --json --plot b.svg").stdout)
    rows = report["rows"]
    assert [(row["backend"], row["largest_launch"]) for row in rows] == [
        ("cpu", 1),
        ("cpu", 16),
        ("numpy", 1),
        ("numpy", 16),
    ]
    assert report["identical"] and report["best"].keys() == {"cpu", "numpy"}
    for row in rows:
        assert row["candidates_per_second"] == pytest.approx(60 / row["seconds"])
        assert (
            row["distances_per_second"] > row["candidates_per_second"]
            and row["peak_host_bytes"] > 0
        )
    assert all(0 < row["kernel_share"] < 1 for row in rows)
    assert rows[0]["launches"] > rows[1]["launches"] > rows[1]["downloads"] > 0
    assert rows[0]["transferred_bytes"] == rows[3]["transferred_bytes"] > 0
    assert "batch size" in Path("b.svg").read_text()
    assert (
        "The best batch size on cpu is 8"
        in cli("bench --batch-sizes 8 --backends cpu --max-nodes 50").stdout
    )
    assert "list of numbers" in cli("bench --batch-sizes 0", 2).stderr


def test_bench_takes_a_constraint(cli, cpu):
    Path("t.csv").write_text("x,c\n1,a\n2,b\n5,a\n9,b\n12,a\n13,b\n")
    line = "bench t.csv -k 2 --color c --balance 0.5 --backends cpu --batch-sizes 4 --json"
    (row,) = json.loads(cli(line).stdout)["rows"]
    assert row["status"] == "optimal" and row["distances_per_second"] > 0


def test_bench_notices_a_row_that_differs(cli, table, monkeypatch):
    spoil(monkeypatch, "enclose", "centers", 0, lambda backend: backend.batch_size == 2)
    assert "DIFFERENT" in cli(f"bench {table} -k 1 --batch-sizes 1,2 --backends cpu", 1).stdout


def test_bench_counts_device_memory(cli, table, cupy):
    report = json.loads(
        cli(f"bench {table} --batch-sizes 8 --backends cuda,cpu --max-nodes 20 --json").stdout
    )
    assert report["identical"]
    assert [row["peak_device_bytes"] > 0 for row in report["rows"]] == [True, False]


def test_doctor(cli, cpu):
    output = cli("doctor").stdout
    for part in (
        msr.__version__,
        np.__version__,
        f"vector instructions {HostBackend().level}",
        "cuda backend",
    ):
        assert part in output
