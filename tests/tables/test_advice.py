"""Messages about a table, and that following them leads to a sensible result."""

import json
import re
import shlex

import numpy as np
import pytest

from gpu_msr import InputError

GROUPS = np.array([[0, 0], [2, 0], [1, 1], [10, 0], [12, 0], [11, 1]])


def advised(message):
    """The last flags that a message spells out."""
    flags = r"--(?:columns|lat-lon)[ =](?:'[^']*'|[^\s;]+)(?: --drop-missing)?|--skip-rows \d+"
    return shlex.split(re.findall(flags, message)[-1])


def solved(cli, flags):
    return json.loads(cli(["solve", "t", "-k", "2", "--json", *flags]).stdout)


def write(path, header, rows):
    (path / "t").write_text("\n".join(",".join(map(str, row)) for row in [header, *rows]) + "\n")


@pytest.mark.parametrize("names", [("x", "y"), ("east km", "-y"), ("-x", '"a, b"')])
@pytest.mark.parametrize("stray_gap", [False, True])
def test_the_advice_on_sparse_columns_keeps_the_rows(names, stray_gap, cli, tmp_path):
    rows = [[*point, i % 5 == 0 or "", "" if i % 2 else i] for i, point in enumerate([*GROUPS] * 5)]
    rows = [[1 if cell is True else cell for cell in row] for row in rows]
    write(tmp_path, [*names, "rare", "half"], rows + [[3, "", 1, 1]] * stray_gap)
    message = cli("solve t -k 2", 2).stderr
    assert re.search(r"gaps in 'rare' \(\d+%\), 'half'", message)
    found = solved(cli, advised(message))
    assert (found["cost"], len(found["labels"])) == (pytest.approx(2), 30)
    assert advised(cli("solve t -k 2 --drop-missing").stderr.split("\nwarning")[1]) == advised(
        message
    )


def test_a_few_gaps_need_no_other_columns(read):
    text = "x,y\n" + "1,2\n3,4\n" * 20 + "5,\n,6\n"
    with pytest.raises(InputError, match=r"leaves out the 2 rows like this$"):
        read(text)
    assert not read(text, drop_missing=True).warnings


def test_a_shifted_share_is_told_before_and_after_dropping(read):
    text = "x,y,sex\n" + "1,2,F\n" * 6 + "3,,F\n" * 4 + "3,4,M\n" * 40
    shift = "moves the share of 'F' in 'sex' from 20.0% to 13.0%"
    with pytest.raises(InputError, match=shift):
        read(text, colors=["sex"])
    assert [shift in one for one in read(text, colors=["sex"], drop_missing=True).warnings] == [
        True
    ]


def test_a_sparse_colour_and_an_empty_column_are_named(read):
    with pytest.raises(InputError, match="most lack the colour 'sex'"):
        read("x,sex\n" + "1,\n2,F\n" * 9, colors=["sex"])
    with pytest.raises(InputError, match=r"no other row is complete.*--columns x keeps 4 rows"):
        read("x,a,b\n1,1,\n2,,1\n3,2,\n4,,2\n")


@pytest.mark.parametrize("names", ["longitude,latitude", "Lng,Lat", "pickupLon,pickupLat", "x,y"])
def test_swapped_degrees(names, cli, tmp_path):
    write(tmp_path, [names], [[10, 60], [11, 60], [10, 61.5], [10, 62.4]])
    message = cli(f"solve t -k 2 --lat-lon {names}", 2).stderr
    assert solved(cli, advised(message))["cost"] == pytest.approx(77.83569)
    assert "warning: --lat-lon takes the latitude first" in cli("solve t -k 2 --lat-lon 1,2").stderr


@pytest.mark.parametrize(
    "name", ["IDNumber", "customerid", "PatientNbr", "Serial No.", "id2", "UUID", "cluster_k3"]
)
def test_row_ids(name, cli, tmp_path):
    write(
        tmp_path, [name, "x", "y"], [[7919 * i % 10007, *point] for i, point in enumerate(GROUPS)]
    )
    message = next(x for x in cli("solve t -k 2").stderr.splitlines() if "looks like" in x)
    assert solved(cli, advised(message))["cost"] == pytest.approx(2)


@pytest.mark.parametrize("name", ["paid", "humidity", "number of rooms", "Width", "no2"])
def test_measures_are_no_row_ids(name, read):
    assert not read(f"{name}\n7\n3\n9\n4\n12\n").warnings


def square(values, ids=False):
    rows = [[i + 101] * ids + ["" if x != x else x for x in row] for i, row in enumerate(values)]
    header = [f"c{i}" for i in range(len(rows[0]))]
    return "\n".join(",".join(map(str, row)) for row in [header, *rows])


def test_matrices_of_distances_and_similarities(read):
    apart = np.linalg.norm(GROUPS[:, None] - GROUPS, axis=2).round(3)
    one_way = apart + np.triu(apart) / 5
    for text in square(apart), square(apart, ids=True), square(np.tril(apart)), square(one_way):
        assert any("look like distances" in one for one in read(text).warnings)
    assert any("like similarities" in one for one in read(square(1 / (1 + apart))).warnings)
    with pytest.raises(InputError, match=r"blank cells; these numbers look like distances"):
        read(square(np.where(np.tri(6), apart, np.nan)))
    for points in np.random.RandomState(0).rand(6, 6), np.eye(6), np.zeros((6, 6)):
        assert not any("look like" in one for one in read(square(points)).warnings)


@pytest.mark.parametrize(
    "text",
    [
        "@relation r\n@attribute a {0,2,10,12}\n@attribute b string\n@data\n0,p\n2,q\n10,r\n12,s\n",
        "name;price\np;€0\nq;€2\nr;€10\ns;€12\n",
    ],
)
def test_numbers_that_must_be_asked_for(text, cli, tmp_path):
    (tmp_path / "t").write_text(text, "utf-8")
    assert solved(cli, advised(cli("solve t -k 2", 2).stderr))["cost"] == pytest.approx(2)


def test_a_header_that_cannot_be_lined_up(cli, tmp_path):
    (tmp_path / "t").write_text("east km north km\n0 0\n2 0\n10 0\n12 0\n")
    assert solved(cli, advised(cli("solve t -k 2", 2).stderr))["cost"] == pytest.approx(2)
