"""The search log, and the counters behind it."""

import io
import re
import sys

import numpy as np
import pytest
from instances import Instance, bits

import gpu_msr as msr
from gpu_msr._run.log import Log
from gpu_msr._search.exact import search
from gpu_msr._tools.examples import noisy
from gpu_msr.sklearn import MinSumRadii

NOISY = Instance(noisy(600, 30, 2, 4).points, 4, outliers=30)
LINE = re.compile(r"^ +([\d.]+) +(\S+) +(\S+) +(\S+) +([\d,]+)  ([A-Za-z ]+?)( \*)?$", re.M)


@pytest.mark.parametrize("scale", [1, 2.0**500])
def test_it_tells_who_found_what_and_changes_nothing(scale, capsys, cpu):
    instance, seen = Instance(NOISY.points * scale, 4, outliers=30), []
    quiet = instance.solve(time_limit=None, callback=seen.append)
    assert capsys.readouterr() == ("", "")
    assert bits(instance.solve(time_limit=None, verbose=True)) == bits(quiet)
    out, log = capsys.readouterr()
    lines = LINE.findall(log)
    costs, bounds = ([float(line[i]) for line in lines] for i in (1, 2))
    assert not out and costs == sorted(costs, reverse=True) and bounds == sorted(bounds)
    assert {f"{now.cost:.7g}" for now in seen} <= {line[1] for line in lines}
    assert (costs[-1], bounds[-1]) == pytest.approx((quiet.cost, quiet.lower_bound), 1e-6)
    assert {line[5] for line in lines if line[6]} >= {"start", "thinning"}
    assert lines[-1][5] == "Lagrangian bound"
    table = dict(re.findall(r"^([A-Za-z ]+?) +[\d.]+ +\d+% +([\d,]+) +\d+ +\d+$", log, re.M))
    assert {"tree", "Lagrangian bound", "thinning"} <= table.keys()
    assert sum(int(nodes.replace(",", "")) for nodes in table.values()) == quiet.nodes


def test_the_counters_add_up_even_in_a_turn_that_is_cut_short(cpu):
    def method(run):
        before = run.effort
        status = search(run)
        efforts.append(run.effort - before)
        return status

    efforts, log = [], Log()
    found = NOISY.run(method, max_nodes=65_000, log=log)
    parts = log.parts.values()
    assert sum(own.nodes for own in parts) == found.nodes == 65_000
    assert sum(own.effort for own in parts) == pytest.approx(efforts[0])
    assert 0 < sum(own.seconds for own in parts) < found.seconds
    assert log.parts["thinning"].finds and log.parts["Lagrangian bound"].nodes
    assert not log.parts["thinning"].gains and not log.parts["Lagrangian bound"].finds


def test_the_command_and_the_estimator_write_it_too(cli, capsys):
    np.save("t.npy", NOISY.points)
    for method in ("exact", "paper"):
        result = cli(f"solve t.npy -k 3 --json --verbose --method {method}")
        assert result.stdout.startswith("{") and "finds  gains" in result.stderr
    assert "finds" not in cli("solve t.npy -k 3").stderr
    MinSumRadii(3, verbose=1).fit(NOISY.points)
    assert "\ntree " in capsys.readouterr().err


def test_a_closed_standard_error_costs_no_result(monkeypatch):
    (closed := io.StringIO()).close()
    for stream in (closed, None):
        monkeypatch.setattr(sys, "stderr", stream)
        assert msr.solve([0, 1, 5, 7], 2, verbose=True).cost == 1.5


def test_verbose_must_be_a_truth_value():
    with pytest.raises(msr.InputError, match="verbose must be True or False, not 'no'"):
        msr.solve([0, 1], 1, verbose="no")
