"""A file that is read in bulk gives the same as one that is read cell by cell."""

import numpy as np
import pytest

import gpu_msr as msr
from gpu_msr._reports.labels import labelled_csv
from gpu_msr._tables import bulk

ODD_CELLS = [
    "",
    "NA",
    " ? ",
    "oops",
    "inf",
    "1e999",
    " 2 ",
    "+3",
    "1_0",
    "1.500",
    "1,500",
    '"4"',
    "0x1F",
]
ODD_TEXTS = ['"a\nb"', '"a,;\t b"', ' "c"', "", '5" tall', "é", " F", "1.0"]


def table(seed):
    """Some hundred rows in one of many styles, with a few oddities."""
    rng = np.random.RandomState(seed)
    delimiter = rng.choice([",", ",", ";", "\t", " "])
    mark = rng.choice([".", ","]) if delimiter != "," else "."
    rows = [
        [f"{rng.randn():.2f}".replace(".", mark), str(rng.randint(99)), rng.choice(["F", "M"]), "t"]
        for _ in range(700)
    ]
    for _ in range(rng.randint(3)):
        row, column = rows[rng.randint(700)], rng.randint(4)
        row[column] = rng.choice(ODD_CELLS if column < 2 else ODD_TEXTS)
    for _ in range(rng.choice([0, 0, 1, 2])):
        rows.insert(rng.randint(700), [[], [""] * 4, ["1", "2"], list("12345")][rng.randint(4)])
    end = delimiter * (rng.rand() < 0.2) + rng.choice(["\n", "\r\n"])
    text = "A title\n\n" * (rng.rand() < 0.2)
    text += end.join(delimiter.join(row) for row in [list("xyct"), *rows]) + end * rng.randint(3)
    options = {
        "columns": ["y,x"] * rng.randint(2),
        "colors": ["c"],
        "drop_missing": rng.rand() < 0.7,
    }
    return text.encode(rng.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"])), options


def outcome(read, content, options):
    try:
        data = read(content, **options)
    except msr.InputError as error:
        return str(error)
    labels = labelled_csv(data, {"cluster": np.arange(len(data.points))})
    return data.points.tolist(), data.colors["c"].tolist(), data.notes, data.warnings, labels


@pytest.mark.parametrize("first", [0, 500, 800])
def test_points_colours_messages_and_labels_are_the_same(first, read, monkeypatch):
    by_arrow, blocks = bulk.BodyReader._by_arrow, []

    def watched(*args):
        blocks.append(by_arrow(*args))
        return blocks[-1]

    monkeypatch.setattr(bulk.BodyReader, "_by_arrow", watched)
    monkeypatch.setattr(bulk, "BLOCK", 1000)
    monkeypatch.setattr(bulk, "END", 400)
    for seed in range(first, first + 100):
        monkeypatch.setattr(bulk, "LARGE", 1 << 30)
        expected = outcome(read, *table(seed))
        monkeypatch.setattr(bulk, "LARGE", 0)
        assert outcome(read, *table(seed)) == expected, seed
    assert 0 < sum(block is None for block in blocks) < len(blocks) / 3


def test_labels_are_refused_for_a_file_that_has_changed(read, monkeypatch, tmp_path):
    monkeypatch.setattr(bulk, "LARGE", 0)
    data = read("x,y\n1.5,2\n3,4\n")
    (tmp_path / "table").write_text("x,y\n5,6\n")
    with pytest.raises(msr.InputError, match="has changed since it was read"):
        labelled_csv(data, {"cluster": np.arange(2)})
