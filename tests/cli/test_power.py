"""`--power` in the commands."""

import json
import math
from pathlib import Path

import numpy as np
import pytest

from gpu_msr._tools.examples import near_groups


@pytest.fixture(autouse=True)
def table(cli):
    points = near_groups().data.points
    rows = (f"{x},{y},{'FM'[i % 5 % 2]}" for i, (x, y) in enumerate(points))
    Path("t.csv").write_text("\n".join(["lat,lon,sex", *rows]))


def words(result):
    return " ".join(result.stdout.split())


def test_the_advice_for_a_lopsided_result_leads_to_the_groups(cli):
    advice = words(cli("solve t.csv -k 6"))
    assert advice.index("Try --power 4") < advice.index("--min-size")
    better = words(cli("solve t.csv -k 6 --power 4"))
    assert "6 clusters" in better and "at power 4," in better and "--power" not in better


def test_the_advice_goes_on_to_infinity_and_ends_there(cli):
    np.savetxt("tail.txt", [*np.linspace(0, 1, 50), 100])
    assert "Try --power inf" in words(cli("solve tail.txt -k 2 --power 4"))
    last = words(cli("solve tail.txt -k 2 --power inf"))
    assert "--outliers" in last and "--power" not in last


@pytest.mark.parametrize("power", ["2.5", "inf"])
def test_a_result_keeps_its_power_and_verifies(power, cli):
    flags = "--lat-lon lat,lon --color sex --proportional 0.3 --outliers 1 --compare --plot p.svg"
    cli(f"solve t.csv -k 3 --power {power} {flags} --max-nodes 3000 --out r.json")
    result = json.loads(Path("r.json").read_text())
    assert float(result["power"]) == float(result["options"]["power"]) == float(power)
    assert result["cost"] == pytest.approx(np.linalg.norm(result["radii"], float(power)))
    assert result["unconstrained"]["lower_bound"] <= result["cost"] < sum(result["radii"])
    assert f"at power {power}" in Path("p.svg").read_text()
    assert f"at power {power}" in cli("verify t.csv r.json").stdout

    result["power"] = result["options"]["power"] = 3
    Path("r.json").write_text(json.dumps(result))
    assert "have, at power 3, the norm" in cli("verify t.csv r.json", 1).stdout
    result["power"] = math.pi
    Path("r.json").write_text(json.dumps(result))
    assert "power must be" in cli("verify t.csv r.json", 2).stderr


@pytest.mark.parametrize("power", ["0.5", "2.2", "33", "nan", "four", "-inf"])
def test_other_powers_are_refused(power, cli):
    assert (
        "multiple of 0.5 from 1 to 32, or inf" in cli(f"solve t.csv -k 2 --power={power}", 2).stderr
    )


@pytest.mark.parametrize("command", ["solve t.csv -k 2", "crosscheck", "bench t.csv -k 2"])
def test_the_papers_method_has_no_powers(command, cli):
    assert "is for power 1, not 2" in cli(f"{command} --method paper --power 2", 2).stderr


def test_crosscheck_and_bench_take_a_power(cli, cpu):
    assert "bit for bit" in cli("crosscheck --power 3.5 --max-nodes 12").stdout
    assert "bit for bit" in cli("crosscheck t.csv -k 4 --power inf --max-nodes 200").stdout
    timed = cli("bench --power 4 --max-nodes 200 --batch-sizes 7,64 --repeats 1").stdout
    assert "power 4" in timed and "the same result" in timed
