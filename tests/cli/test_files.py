"""Places, older results, pictures, and a machine that is short of something."""

import gzip
import json
import math
import os
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure

OLD = Path(__file__).parents[1] / "stored" / "2bb5a07" / "results"
COMMAND = [sys.executable, "-m", "gpu_msr", "solve"]


def test_places_across_the_antimeridian(cli):
    Path("t.csv").write_text("name,Longitude,Latitude\na,179,0\nb,-179,0\nc,10,90\nd,-70,90\n")
    assert "--lat-lon Latitude,Longitude" in cli("solve t.csv -k 2").stderr
    summary = cli("solve t.csv -k 2 --lat-lon latitude,longitude --out r.json --plot p.png").stdout
    result = json.loads(Path("r.json").read_text())
    assert "radii are in km" in summary and result["labels"] == [0, 0, 1, 1]
    assert result["radii"] == pytest.approx([6371.0088 * math.sin(math.radians(1)), 0])
    assert np.abs(result["centers_in_file_units"]) == pytest.approx(np.array([[0, 180], [90, 0]]))
    cli("verify t.csv r.json")
    assert "is 179, but a latitude is from -90" in cli("solve t.csv -k 2 --lat-lon 2,3", 2).stderr
    assert "takes two columns" in cli("solve t.csv -k 2 --lat-lon 3", 2).stderr
    assert (
        "leave out --standardize" in cli("solve t.csv -k 2 --lat-lon 3,2 --standardize", 2).stderr
    )


@pytest.mark.parametrize("table", sorted(OLD.glob("*.csv")), ids=lambda path: path.stem)
def test_a_result_verifies_although_its_table_is_now_read_differently(table, cli):
    stored = json.loads(table.with_suffix(".json").read_text())
    assert "OK" in cli(["verify", str(table), str(table.with_suffix(".json"))]).stdout
    flags = ["--color", "c", "--proportional", "0.2", "--drop-missing"] * bool(
        stored["options"]["colors"]
    )
    now = json.loads(cli(["solve", str(table), "-k", "2", "--json", *flags]).stdout)
    assert now["cost"] < stored["cost"] / 2


@pytest.mark.parametrize("name", ["1", "1.0"])
def test_bounds_name_a_numeric_colour_in_either_way(name, cli):
    Path("t.csv").write_text("x,c\n0,1.0\n1,1.0\n8,0.0\n9,0.0\n")
    assert "cost 4.5," in cli(f"solve t.csv -k 2 --color c --bounds {name}=0.4:0.6").stdout


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
def test_a_full_disk_or_a_closed_pipe_loses_no_file(cli):
    Path("t.csv").write_text("0\n1\n9\n")
    reading, closed = os.pipe()
    os.close(reading)
    with open("/dev/full", "w") as full:
        for stdout, stderr in [(full, subprocess.PIPE), (closed, subprocess.PIPE), (full, full)]:
            line = [*COMMAND, "t.csv", "-k", "2", "--out", "r.json"]
            done = subprocess.run(line, stdout=stdout, stderr=stderr, text=True)
            assert done.returncode == (2 if stdout is full else 1)
            assert "Traceback" not in (done.stderr or "") and "Exception" not in (done.stderr or "")
            cli("verify t.csv r.json")
            os.remove("r.json")
    os.close(closed)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_gzip_under_a_memory_cap(cli):
    import resource

    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))

    Path("t.gz").write_bytes(gzip.compress(b"0\n1\n9\n"))
    env = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [*COMMAND, "t.gz", "-k", "2"], preexec_fn=cap, env=env, capture_output=True
    )
    assert b"cost 0.5," in done.stdout


def test_long_names_fit_and_a_sorted_table_is_drawn_shuffled(cli, monkeypatch):
    figures, save = [], Figure.savefig
    monkeypatch.setattr(Figure, "savefig", lambda f, *a, **k: (figures.append(f), save(f, *a, **k)))
    rows = [f"{i % 7}.5,{i % 11},{'the name of a group ' + str(i // 50)}" for i in range(300)]
    Path("t.csv").write_text("\n".join(["x,y,c", *rows]))
    assert "warning" not in cli("solve t.csv -k 2 --color c --proportional 0.5 --plot p.png").stderr
    balls, shares = figures[0].axes
    legend = shares.get_legend().get_window_extent()
    assert legend.x0 >= 0 and legend.width < figures[0].bbox.width * 130 / figures[0].dpi
    assert len(np.unique(balls.collections[0].get_facecolors()[-50:], axis=0)) == 6


def test_a_character_that_no_font_has_warns(cli):
    Path("t.csv").write_text("x,c\n1,\U00031350\n2,b\n", encoding="utf-8")
    assert "shows boxes" in cli("solve t.csv -k 1 --color c --plot p.png").stderr
    assert "boxes" not in cli("solve t.csv -k 1 --color c --plot p.svg").stderr


def test_no_colour_or_name_makes_an_svg_invalid(cli):
    Path("t.csv").write_text(
        "x\uffff,c\n0,a\ufffe\n1,b\x01\n8,a\ufffe\n9,b\x01\n", encoding="utf-8"
    )
    cli("solve t.csv -k 2 --color c --balance 1 --plot p.svg")
    assert "a\\ufffe" in "".join(ElementTree.parse("p.svg").getroot().itertext())
