"""A new part is one class and one line, whatever checkpoints there are."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from instances import Instance, make

import gpu_msr as msr
from gpu_msr._checkpoint.archive import read_archive
from gpu_msr._checkpoint.file import FORMAT_VERSION
from gpu_msr._run.log import Log
from gpu_msr._search import exact
from gpu_msr._search.part import Fits, Part

STORED = Path(__file__).parents[1] / "stored"
LONG = make(0, "proportional", "random", 1, n=50, k=4, d=2)


class Counting(Part):
    name, fits = "counting", Fits.ANY
    turns = 0

    def take_turn(self):
        self.turns += 1
        self.run.spend(1e5)

    def notes(self):
        return {"turns": self.turns}

    def resume(self, notes):
        self.turns = notes["turns"]


def parts_in(path):
    with open(path, "rb") as file:
        return read_archive(file)["parts"]


def stored_instance():
    table = np.genfromtxt(STORED / "checkpoint.csv", delimiter=",", names=True, dtype=None)
    points = np.column_stack([table[name] for name in table.dtype.names if name != "sex"])
    return Instance(points, 4, table["sex"], [msr.Proportional(0.3)], 2)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_new_part_joins_a_search_from_an_old_checkpoint(
    version, tmp_path, all_parts_at_once, cpu, capsys, monkeypatch
):
    def stop(progress):
        if turns:
            raise KeyboardInterrupt

    turns, take_turn = [], Counting.take_turn
    monkeypatch.setattr(Counting, "take_turn", lambda part: turns.append(take_turn(part)))
    instance, path = stored_instance().at(1 if version < 3 else 2), tmp_path / "c"
    shutil.copy(STORED / f"checkpoint-{version}.ckpt", path)
    exact.PARTS.append(Counting)
    try:
        found = instance.solve(checkpoint=path, time_limit=None, callback=stop, verbose=True)
    finally:
        exact.PARTS.remove(Counting)
    instance.check(found)
    assert "\ncounting " in capsys.readouterr().err
    assert parts_in(path)["counting"]["notes"]["turns"] == 1
    # To this release it is then unknown.
    assert instance.solve(checkpoint=path, time_limit=None).status == "optimal"


def test_notes_are_kept_until_their_version_changes(tmp_path, all_parts_at_once, cpu, monkeypatch):
    def turns():
        method = partial(exact.search, classes=[exact.Cuts, exact.TreeBound, Counting])
        LONG.run(method, checkpoint=tmp_path / "c", max_nodes=300, log=(log := Log()))
        own = round(log.parts["counting"].effort / 1e5)
        return own, parts_in(tmp_path / "c")["counting"]["notes"]["turns"]

    (first, _), (second, both) = turns(), turns()
    assert both == first + second > second > 0
    monkeypatch.setattr(Counting, "notes_version", 2)
    own, kept = turns()
    assert own == kept > 0


def test_a_part_that_does_not_apply_is_not_even_built(cpu):
    class Never(Counting):
        __init__ = pytest.fail

        @classmethod
        def applies_to(cls, problem):
            return not problem.outliers

    assert LONG.run(partial(exact.search, classes=[Never, *exact.PARTS])).status == "optimal"


def test_names_differ_and_no_key_in_a_checkpoint_is_a_private_name():
    def keys(value):
        if isinstance(value, dict):
            yield from value
        if isinstance(value, dict | list):
            for inner in value.values() if isinstance(value, dict) else value:
                yield from keys(inner)

    for fits in Fits.DISJOINT, Fits.OVERLAPPING:
        names = [cls.name for cls in exact.PARTS if fits in cls.fits]
        assert len(set(names)) == len(names)
    found = {key for v in (2, 3) for key in keys(parts_in(STORED / f"checkpoint-{v}.ckpt"))}
    assert "boxes" in found and not [key for key in found if key.startswith("_")]
