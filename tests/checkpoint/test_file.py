"""The checkpoint file: what is refused, when it is written, and what earlier releases wrote."""

import errno
import gc
import json
import os
import shutil
import sys
import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from instances import Instance, interrupted_at, make

import gpu_msr as msr
from gpu_msr._checkpoint.archive import read_archive, write_archive
from gpu_msr._checkpoint.file import FORMAT_VERSION
from gpu_msr._run import saving

STORED = Path(__file__).parents[1] / "stored"
FAIR = make(0, "proportional", "random", 1, n=40, k=4, d=2)
FAIR.constraints = [msr.Proportional(0.3), msr.Mergeable(lambda rows: len(rows) >= 2)]


@pytest.fixture
def begun(path, cpu):
    """The bytes of a checkpoint in mid-search."""
    assert FAIR.solve(checkpoint=path, max_nodes=60).status == "node_limit"
    return path.read_bytes()


def refusal(instance, path):
    before = path.read_bytes()
    with pytest.raises(msr.InputError) as caught:
        instance.solve(checkpoint=path)
    assert path.read_bytes() == before
    assert str(path) in str(caught.value) and "left as it is" in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"points": FAIR.points[1:], "colors": FAIR.colors[1:]}, "40 rows in 2 dimensions, not 39"),
        ({"points": np.nextafter(FAIR.points, 9)}, "other points"),
        ({"points": FAIR.points[::-1], "colors": FAIR.colors[::-1]}, "their order"),
        ({"points": FAIR.points * 2.0**700}, "other points"),
        ({"colors": np.roll(FAIR.colors, 1)}, "other colours"),
        ({"k": 5}, "k = 4, not 5"),
        ({"outliers": 2}, "1 outlier, not 2"),
        ({"constraints": [msr.Proportional(0.4), FAIR.constraints[1]]}, "constraints on the col"),
        ({"constraints": FAIR.constraints[1:], "colors": None}, "constraints on the colours"),
        ({"constraints": [*FAIR.constraints, msr.MinSize(3)]}, "min size"),
        ({"constraints": FAIR.constraints[:1]}, "other Mergeable predicates"),
        ({"constraints": [FAIR.constraints[0], msr.Mergeable(len)]}, "other Mergeable predicates"),
    ],
)
def test_another_problem_is_refused(change, cause, begun, path):
    assert cause in refusal(replace(FAIR, **change), path)


def test_the_same_problem_may_be_spelt_otherwise(begun, path):
    colors = [f"colour {9 - color}" for color in FAIR.colors]
    same = Instance(FAIR.points.tolist(), 4, colors, FAIR.constraints[::-1], 1)
    found = same.solve(checkpoint=str(path), batch_size=7, eps=0.01)
    assert found.status == "optimal"


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "is empty"), (b"x,y\n1,2\n", "is no gpu-msr checkpoint")],
)
def test_another_kind_of_file_is_refused(content, cause, path):
    path.write_bytes(content)
    assert cause in refusal(FAIR, path)


def test_an_archive_of_arrays_is_refused(path):
    with path.open("wb") as file:
        np.savez(file, points=FAIR.points)
    assert "no gpu-msr checkpoint" in refusal(FAIR, path)


def test_damage_anywhere_is_refused_or_harmless(begun, path):
    """Some bytes of a zip, such as its dates, have no checksum and no meaning."""
    expected, refused = FAIR.solve(checkpoint=path, max_nodes=5), 0
    for place in range(0, len(begun), len(begun) // 150):
        path.write_bytes(begun[:place])
        refusal(FAIR, path)
        path.write_bytes(begun[:place] + bytes([begun[place] ^ 0x14]) + begun[place + 1 :])
        try:
            found = FAIR.solve(checkpoint=path, max_nodes=5)
            assert (found.cost, found.lower_bound) == (expected.cost, expected.lower_bound)
        except msr.InputError:
            refused += "damaged" in refusal(FAIR, path)
    assert refused > 100


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda d: d.update(format_version=99), "format version 99, which needs a later gpu-msr"),
        (lambda d: d.pop("cost"), "it has no 'cost'"),
        (lambda d: d.update(lower_bound=-1), "a number is out of range"),
        (lambda d: d.update(labels=d["labels"][1:]), "labels do not match"),
        (
            lambda d: d.update(labels=np.arange(40) % 4 * (np.arange(40) < 4), centers=None),
            "does not meet",
        ),
        (lambda d: d.update(centers=d["centers"][:, 1:]), "centres do not match"),
        (lambda d: d["strings"][0]["rows"].fill(40), "a row is out of range"),
        (lambda d: d["strings"][0]["clusters"].fill(4), "a cluster is out of range"),
        (lambda d: d["strings"][0]["clusters"].fill(2), "skips a cluster"),
        (lambda d: d["strings"][0]["lengths"].fill(1), "a string is cut"),
        (lambda d: d["strings"][0]["bounds"].fill(np.nan), "no bound"),
    ],
)
def test_content_that_cannot_be_right_is_refused(edit, cause, begun, path):
    with path.open("rb") as file:
        document = read_archive(file)
    edit(document)
    with path.open("wb") as file:
        write_archive(file, document)
    assert cause in refusal(FAIR, path)


@pytest.mark.parametrize(
    ("name", "cause"),
    [(3, "path of a file"), ("", "path of a file"), (".", "regular file"), ("no/c", "not exist")],
)
def test_a_path_that_cannot_be_written_is_refused_at_once(name, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(msr.InputError, match=cause):
        FAIR.solve(checkpoint=name, callback=pytest.fail)


def test_a_full_disk_costs_neither_the_result_nor_the_last_file(begun, path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.warns(UserWarning, match="No space left.*earlier one is still whole"):
        assert FAIR.solve(checkpoint=path).status == "optimal"
    assert path.read_bytes() == begun
    assert list(path.parent.iterdir()) == [path]


def test_ctrl_c_anywhere_in_the_archive_is_neither_lost_nor_an_error(path, monkeypatch):
    def write_and_read():
        with open(path, "w+b") as file:
            write_archive(file, {"rows": np.arange(5)})
            return read_archive(file)

    unraisable = []
    monkeypatch.setattr(sys, "unraisablehook", lambda event: unraisable.append(event.exc_type))
    assert write_and_read()["rows"].tolist() == [0, 1, 2, 3, 4]
    gc.collect()
    unraisable.clear()
    gc.disable()  # or the finaliser of some other object may get the interrupt
    try:
        calls = interrupted_at(0, write_and_read)[1]
        lost = [call for call in range(1, calls + 1) if interrupted_at(call, write_and_read)[0]]
    finally:
        gc.enable()
    gc.collect()
    assert calls > 50 and not lost
    # From 3.13 on, Python reports a member that is caught in the instant of opening or closing.
    assert not unraisable or sys.version_info >= (3, 13)


@pytest.mark.parametrize(("seconds", "saves"), [(0.1, range(55, 61)), (10, range(10, 19))])
def test_it_is_saved_once_a_minute_or_for_a_twentieth_of_the_time(
    seconds, saves, path, monkeypatch
):
    now, written = [0.0], []

    def write(*_):
        now[0] += seconds
        written.append(now[0])

    monkeypatch.setattr(saving, "perf_counter", lambda: now[0])
    monkeypatch.setattr(saving, "write_checkpoint", write)
    checkpoint = saving.Checkpoint(path)
    checkpoint._identity = None
    while now[0] < 3600:
        now[0] += 1
        if checkpoint.due:
            checkpoint.save(lambda: None)
    assert len(written) in saves and len(written) * seconds <= 0.05 * now[0]


def test_it_holds_only_json_and_plain_arrays(begun, path):
    with zipfile.ZipFile(path) as archive:
        first, *others = archive.namelist()
        kinds = {np.load(archive.open(name), allow_pickle=False).dtype.kind for name in others}
    assert first == "checkpoint.json" and kinds == set("fiu")


def test_checkpoints_of_every_format_version_go_on(cli, cpu):
    """Each sample has open strings with ranges, and a Lagrangian bound in the middle of a proof."""
    solve = ["solve", str(STORED / "checkpoint.csv"), "-k", "4", "--color", "sex"]
    solve += ["--proportional", "0.3", "--outliers", "2", "--time-limit", "inf", "--json"]
    for version, power in zip(range(1, FORMAT_VERSION + 1), "11222", strict=True):
        whole = json.loads(cli([*solve, "--power", power]).stdout)
        shutil.copy(STORED / f"checkpoint-{version}.ckpt", "c")
        refusal = cli([*solve, "--checkpoint", "c", "--power", "inf"], 2).stderr
        assert f"was made for power {power}, not inf" in refusal
        brief = [*solve, "--power", power, "--max-nodes", "1"]
        fresh, resumed = (json.loads(cli(x).stdout) for x in (brief, [*brief, "--checkpoint", "c"]))
        assert resumed["lower_bound"] > fresh["lower_bound"]
        result = cli([*solve, "--checkpoint", "c", "--power", power])
        found = json.loads(result.stdout)
        assert "going on from c" in result.stderr
        assert (found["status"], found["cost"]) == ("optimal", pytest.approx(whole["cost"], 1e-4))
        assert found["nodes"] > 0
