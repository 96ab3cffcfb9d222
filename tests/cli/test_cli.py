"""`solve`, `demo` and `verify`, as a user runs them."""

import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import gpu_msr as msr
from gpu_msr._cli import main
from gpu_msr._tools import methods

STORED = Path(__file__).parents[1] / "stored"
FAIR = "solve people.csv -k 3 --color sex --proportional 0.2"


@pytest.fixture(autouse=True)
def people(cli):
    rows = [f"{x},{x % 3},{'FFMFMMFM'[i]}" for i, x in enumerate([0, 1, 2, 4, 20, 21, 23, 24])]
    Path("people.csv").write_text("\n".join(["x,y,sex", *rows]))


def write(text):
    Path("t.csv").write_text(text, encoding="utf-8")
    return "solve t.csv"


def words(result):
    return " ".join(result.stdout.split())


@pytest.mark.parametrize(
    ("flags", "constraints"),
    [
        ("", []),
        ("--exact-fairness", [msr.ExactFairness()]),
        ("--balance 1/3", [msr.Balance(1 / 3)]),
        ("--equal-colors --outliers 1", [msr.EqualColors()]),
        (
            "--bounds F=0.25:0.7 --bounds M=0:0.75",
            [msr.ColorBounds({"F": (0.25, 0.7), "M": (0, 0.75)})],
        ),
        ("--proportional 0.4", [msr.Proportional(0.4)]),
        ("--max-share 0.7 --min-size 3", [msr.MaxShare(0.7), msr.MinSize(3)]),
        ("--min-size 20% --max-size 45%", [msr.MinSize(2), msr.MaxSize(3)]),
    ],
)
def test_flags_mean_their_constraints_and_results_verify(flags, constraints, cli):
    result = json.loads(
        cli(f"solve people.csv -k 3 --color sex {flags} --json --out r.json").stdout
    )
    points = np.loadtxt("people.csv", delimiter=",", skiprows=1, usecols=(0, 1))
    expected = msr.solve(
        points, 3, colors=list("FFMFMMFM"), constraints=constraints, outliers=flags.count("outl")
    )
    assert (result["cost"], result["labels"]) == (expected.cost, expected.labels.tolist())
    assert result.keys() >= {*vars(expected), "options", "format_version"}
    assert json.loads(Path("r.json").read_text()) == result
    assert "OK" in (verdict := cli("verify people.csv r.json").stdout)
    assert "lower bound is not rechecked" in verdict


def test_the_summary(cli):
    result = cli("solve people.csv -k 2 --color sex --proportional 0.5 --compare")
    assert "using the numeric columns x, y" in result.stderr and "using" not in result.stdout
    for part in (
        "2 clusters of 8 rows",
        "allowed 25.0-100.0%",
        "Status optimal",
        "price of fairness is",
    ):
        assert part in words(result)
    assert " 2 75.0% 25.0% 2 " in words(cli("solve people.csv -k 2 --color sex --columns x"))
    assert words(cli("solve people.csv -k 2 --columns x --standardize")).count(" 22 ") == 2


def test_lopsided_answers_are_explained(cli):
    line = write("x,c\n" + "".join(f"{x},{'ab'[x % 2]}\n" for x in [*range(8), 90]))
    assert "one large ball and 1 single point" in (text := words(cli(f"{line} -k 2")))
    assert "--min-size" in text and "--outliers" in text
    assert "no valid split is cheaper" in words(cli(f"{line} -k 2 --min-size 5"))
    assert "(5, 4) have no common divisor" in (
        text := words(cli(f"{line} -k 2 --color c --exact-fairness"))
    )
    assert "--proportional" in text
    assert "one may exist" in words(cli(f"{FAIR} --min-size 5 --max-nodes 1"))


def test_the_demo_shows_an_unfair_and_a_fair_optimum(cli):
    plain, fair = cli("demo --plot demo.png").stdout.split("The fair optimum")
    assert "4 clusters" in plain and "80.0%" in plain
    assert "2 clusters" in fair and "80.0%" not in fair
    assert Path("demo.png").read_bytes().startswith(b"\x89PNG")


def test_standard_input_and_the_papers_method(cli):
    line = "solve - -k 2 --method paper --json --strings"
    assert json.loads(cli(f"{line} 50 --seed 3", stdin="0\n1\n9\n").stdout)["nodes"] == 50
    result = json.loads(cli(f"{line} all", stdin="0\n1\n9\n").stdout)
    assert (result["status"], result["cost"]) == ("enumerated", 0.5)


def test_an_infinite_gap_is_valid_json(cli, no_first_bound):
    result = json.loads(
        cli(f"{FAIR} --max-nodes 1 --time-limit inf --json --out r.json").stdout,
        parse_constant=pytest.fail,
    )
    assert (result["gap"], result["status"]) == (None, "node_limit")
    cli("verify people.csv r.json")


def test_users_text_stays_text(cli):
    line = write('x,=head,cluster\n-1,=1+1,a\n2,"@A1",b\n,-2+3,c\n3,$\\frac$\x1b[2J é,d\n')
    result = cli(f"{line} -k 1 --color =head --drop-missing --labels out.csv --plot out.svg")
    with open("out.csv", encoding="utf-8-sig", newline="") as file:
        assert list(csv.reader(file)) == [
            ["x", "'=head", "cluster", "cluster_"],
            ["-1", "'=1+1", "a", "0"],
            ["2", "'@A1", "b", "0"],
            ["", "'-2+3", "c", ""],
            ["3", "$\\frac$\x1b[2J é", "d", "0"],
        ]
    assert "$\\frac$\\x1b[2J é" in result.stdout
    assert "$\\frac$\\x1b[2J é" in ElementTree.parse("out.svg").getroot().itertext()


@pytest.mark.parametrize(
    "table", ["1\n", "1,2,3\n1,2,3\n", "1e-120,0,0,1\n0,2e-120,0,1\n5e-120,0,1e-120,1\n"]
)
def test_degenerate_tables_can_be_drawn(table, cli):
    cli(f"{write(table)} -k 1 --outliers 1 --plot p.png")
    assert Path("p.png").stat().st_size > 1000


@pytest.mark.parametrize(
    ("flags", "code", "message"),
    [
        ("--labels people.csv", 2, "is the input file"),
        ("--out ./link.csv", 2, "is the input file"),
        ("--out a --labels a", 2, "name the same file"),
        ("--out nowhere/r.json", 2, "does not exist"),
        ("--out .", 2, "regular file"),
        ("--plot p.jpg", 2, ".png or .svg"),
        ("--balance 2", 2, "must be from 0 to 1, not 2"),
        ("--balance half", 2, "not a number"),
        ("--bounds F", 2, "COLOUR=LOW:HIGH"),
        ("--bounds X=0:1", 2, "the colours are 'F', 'M'"),
        ("--columns z", 2, "no column 'z'"),
        ("--strings 5", 2, "belongs to --method paper"),
        ("-k 0", 2, "k must be at least 1"),
        ("--eps -1", 2, "eps must be"),
        ("--max-share 0.4", 3, "colour 'F' of sex has 4 of 8 rows"),
    ],
)
def test_errors_name_their_cause_and_lose_nothing(flags, code, message, cli):
    os.link("people.csv", "link.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = cli(f"{FAIR} {flags}", code)
    assert message in result.stderr and not result.stdout
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_other_errors(cli):
    assert "cannot read absent.csv" in cli("solve absent.csv -k 2", 2).stderr
    assert "Missing option '-k'" in cli("solve people.csv", 2).stderr
    assert "--balance needs colours" in cli("solve people.csv -k 2 --balance 0.5", 2).stderr
    assert "--compare needs a constraint" in cli("solve people.csv -k 2 --compare", 2).stderr


def test_a_failed_write_keeps_the_old_file_and_prints_the_result(cli, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    Path("r.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    result = cli(f"{FAIR} --out r.json", 2)
    assert "No space left" in result.stderr and "lower bound" in result.stdout
    assert Path("r.json").read_text() == "old"
    assert sorted(os.listdir()) == ["people.csv", "r.json"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda r: r["radii"].__setitem__(0, r["radii"][0] * 0.99), "does not cover"),
        (lambda r: r["radii"].__setitem__(0, r["radii"][0] * 1.01), "larger than it needs"),
        (lambda r: r["centers"][0].__setitem__(0, float("nan")), "does not cover"),
        (lambda r: r.update(cost=r["cost"] * 1.001), "radii add up"),
        (lambda r: r.update(lower_bound=r["cost"] * 2), "not between"),
        (lambda r: r.update(lower_bound=r["cost"] / 2, gap=1.0), "status is optimal"),
        (lambda r: r.update(status="done"), "never gives"),
        (lambda r: r.update(status="time_limit"), "makes it optimal"),
        (lambda r: r.update(dropped_rows=[3]), "the table makes them none"),
        (lambda r: r["centers_in_file_units"][0].reverse(), "do not follow from the centres"),
        (lambda r: r["options"].update(max_nodes=1), "max_nodes does not allow"),
        (lambda r: r.update(backend="tpu"), "none of cuda"),
        (lambda r: r.update(price_of_fairness=0.5), "price of fairness is given as 0.5"),
        (lambda r: r["unconstrained"].update(lower_bound=99), "not between 0 and both costs"),
        (lambda r: r["labels"].pop(), "7 labels"),
        (lambda r: r["labels"].__setitem__(0, -1), "1 outliers"),
        (lambda r: r["labels"].__setitem__(0, 9), "labels are not"),
        (lambda r: r["options"].update(k=1), "but k is 1"),
        (
            lambda r: r["options"]["constraints"].append({"type": "MinSize", "n": 5}),
            "min size is 5",
        ),
        (lambda r: r["options"]["constraints"][0].update(delta=0.1), "outside its range"),
    ],
)
def test_verify_finds_a_false_result(change, message, cli):
    result = json.loads(
        cli("solve people.csv -k 2 --color sex --proportional 0.5 --json --compare").stdout
    )
    change(result)
    Path("r.json").write_text(json.dumps(result))
    assert message in cli("verify people.csv r.json", 1).stdout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not a gpu-msr result"),
        ("[]", "not a gpu-msr result"),
        ('{"format_version": 1}', "no 'options'"),
        ('{"format_version": 99}', "version 99"),
    ],
)
def test_verify_refuses_other_files(text, message, cli):
    Path("r.json").write_text(text)
    assert message in cli("verify people.csv r.json", 2).stderr


def test_results_of_every_format_version_still_verify(cli):
    results = sorted(STORED.glob("version-*.json"))
    current = json.loads(cli(f"{FAIR} --json").stdout)["format_version"]
    assert [json.loads(path.read_text())["format_version"] for path in results] == [
        *range(1, current + 1)
    ]
    for path in results:
        assert "OK" in cli(["verify", str(STORED / "table.csv"), str(path)]).stdout


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_shows_progress_and_ctrl_c_writes_the_best_so_far(cli):
    np.save("hard.npy", np.random.RandomState(0).rand(3000, 4))
    ours, theirs = os.openpty()
    command = [sys.executable, "-m", "gpu_msr", "solve", "hard.npy", "-k", "60", "--out", "r.json"]
    restore = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731 - a background job ignores it
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=theirs, preexec_fn=restore
    ) as process:
        os.close(theirs)
        shown = b""
        while b"nodes/s" not in shown:
            shown += os.read(ours, 1024)
        process.send_signal(signal.SIGINT)
        assert b"Status interrupted" in process.communicate()[0]
    os.close(ours)
    assert process.returncode == 130
    assert all(word in shown for word in (b"cost", b"bound", b"gap"))
    cli("verify hard.npy r.json")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "gpu_msr", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "click" in done.stderr and "numpy" not in done.stderr
    for name, summary in main._SUMMARIES.items():
        assert name in done.stdout
        assert main.main.get_command(None, name).help.startswith(summary)


@pytest.mark.parametrize(("share", "rows"), [("25%", 2), ("24.9%", 1), ("0%", 0), ("100 %", 8)])
def test_outliers_as_a_share_of_the_rows(share, rows, cli):
    result = cli(["solve", "people.csv", "-k", "1", "--outliers", share, "--out", "r.json"])
    assert f"of 8 rows allows {rows} outlier" in result.stderr
    assert json.loads(Path("r.json").read_text())["options"]["outliers"] == rows
    cli("verify people.csv r.json")


@pytest.mark.parametrize("text", ["101%", "-1%", "%", "0.01", "nan%"])
def test_outliers_that_are_no_number_and_no_share(text, cli):
    assert "such as 1%" in cli(f"solve people.csv -k 1 --outliers={text}", 2).stderr


def test_the_summary_shows_who_is_left_out(cli):
    line = write("x,sex\n0,F\n1,M\n2,M\n3,F\n50,F\n70,F\n-60,F\n90,M")
    lines = cli(f"{line} -k 1 --color sex --outliers 4").stdout.splitlines()
    assert ["outliers", "4", "75.0%", "25.0%"] in [line.split() for line in lines]


@pytest.mark.parametrize(
    ("gaps", "stalled"),
    [([9, 0.5, 0.49, 0.48], True), ([9, 0.5, 0.49, 0.4], False), ([np.inf] * 4, True)],
)
def test_a_longer_run_is_advised_only_while_the_gap_narrows(gaps, stalled, cli, monkeypatch):
    def replay(run):
        for seconds, gap in zip([1, 5, 30, 60], gaps, strict=True):
            run.callback(msr.Progress(1 + gap, 1, gap, 100, seconds))
        return "time_limit"

    monkeypatch.setitem(methods._METHODS, "exact", replay)
    summary = " ".join(cli("solve people.csv -k 2").stdout.split())
    assert ("has stalled" in summary, "Raise --time-limit" in summary) == (stalled, not stalled)
