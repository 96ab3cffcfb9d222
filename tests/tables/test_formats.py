"""The formats of this field, and the files that could be misread in silence."""

import bz2
import gzip
import io
import lzma
import pickle
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet as pq
import pytest

import gpu_msr as msr
from gpu_msr._reports.labels import labelled_csv

POINTS = [[0.25, 7], [3.5, 1], [9, 2.75]]
TEXT = b"u,v\n0.25,7\n3.5,1\n9,2.75\n"
FRAME = pd.DataFrame(POINTS, columns=["u", "v"], index=[31, 4, 15])
ARFF = "%\n@RELATION r\n@ATTRIBUTE 'u 1' NUMERIC\n@attribute v real\n@attribute c {1,'a, b'}\n"


def saved(write):
    write(out := io.BytesIO())
    return out.getvalue()


def zipped(members):
    def write(out):
        with zipfile.ZipFile(out, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return saved(write)


def parquet(**columns):
    return saved(lambda out: pq.write_table(pa.table(columns), out))


def sheet(*rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    return saved(book.save)


FILES = {
    "bz2": bz2.compress(TEXT),
    "xz": lzma.compress(TEXT),
    "zip from a Mac": zipped({"a/": "", "a/t.csv": TEXT, "__MACOSX/a/._t.csv": "x"}),
    "gzip in a zip": zipped({"t.csv.gz": gzip.compress(TEXT)}),
    "npz": saved(lambda out: np.savez_compressed(out, X=POINTS)),
    "Feather with an index": saved(
        lambda out: pa.feather.write_feather(FRAME.rename_axis("who"), out)
    ),
    "Parquet with an index": saved(FRAME.rename_axis("who").to_parquet),
    "embeddings": parquet(text=list("abc"), e=pa.array(POINTS, pa.list_(pa.float32(), 2))),
    "decimals": parquet(u=[Decimal("0.250"), Decimal("3.500"), Decimal("9.000")], v=[7, 1, 2.75]),
    "CSV with an index": FRAME.to_csv(),
    "an index saved twice": FRAME.rename_axis("Unnamed: 0").reset_index().to_csv(),
    "an array with an index": pd.DataFrame(POINTS).to_csv(),
    "xlsx with an index": saved(FRAME.to_excel),
    "R's row names": '"u" "v"\n"31" 0.25 7\n"4" 3.5 1\n"x" 9 2.75\n',
    "rows and columns counted": "3 2\n0.25 7\n3.5 1\n9 2.75\n",
    "comments as in ARFF": b"% no ARFF\r\n" * 60 + TEXT,
    "rows counted": "3\n0.25,7\n3.5,1\n9,2.75\n",
    "word vectors": "3 2\nthe 0.25 7\nof 3.5 1\nand 9 2.75\n",
    "ARFF": ARFF + "@DATA\n0.25, 7, 1\n% more\n3.5,1,'a, b' % why\n9,2.75,1\n",
    "sparse ARFF": ARFF + "@data\n{0 0.25, 1 7}\n{0 3.5,1 1,2 'a, b'}\n{0 9, 1 2.75}\n",
    "TSPLIB": "NAME : t\nDIMENSION : 3\nNODE_COORD_SECTION\n 1 2.5e-1 7\n2\t3.500 1\n3 9 2.75\n"
    "DEMAND_SECTION\n1 0\n2 5\n3 5\nEOF\n",
}


@pytest.mark.parametrize("form", FILES)
def test_every_format_gives_the_same_points(form, read):
    data = read(FILES[form])
    assert (data.points.tolist(), data.warnings) == (POINTS, [])


def test_arff_colours_and_lines(read):
    for form in ("ARFF", "sparse ARFF"):
        data = read(FILES[form], colors=["c"])
        assert (data.names, data.colors["c"].tolist()) == (["u 1", "v"], ["1", "a, b", "1"])
    with pytest.raises(msr.InputError, match=r"line 8, column 'v' is missing \('\?'\)"):
        read(ARFF + "@data\n1,2,1\n1,?,1\n")


def test_tsplibs_degrees_and_minutes(read):
    data = read("EDGE_WEIGHT_TYPE: GEO\nNODE_COORD_SECTION\n1 38.30 -20.45\n")
    assert data.points[0] == pytest.approx([38.5, -20.75]) and "--lat-lon lat,lon" in data.notes[-1]


def test_one_of_several_members_is_chosen(read):
    for content in (
        zipped({"a.csv": "1\n", "b.csv": TEXT}),
        saved(lambda o: np.savez(o, a=1, b=POINTS)),
    ):
        with pytest.raises(msr.InputError, match=r"holds a\.\w+, b\.\w+; choose one with --sheet"):
            read(content)
        assert read(content, sheet="b").points.tolist() == POINTS


@pytest.mark.parametrize(
    ("content", "kind"),
    [
        (pickle.dumps(POINTS), "a Python pickle"),
        (b"\x89HDF\r\n\x1a\n\0", "an HDF5 file"),
        (gzip.compress(b"X\n\0\0\0\3"), "an R data file"),
        (zipped({"mimetype": "x", "content.xml": ""}), "an OpenDocument file"),
        (str(POINTS), "JSON"),
        ("<!DOCTYPE html><html>", "a web page"),
        ("+1 1:0.5 3:2\n-1 2:1 3:4\n", "LIBSVM"),
        ("DIMENSION: 2\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_SECTION\n0 1\n", "distances alone"),
        ("DIMENSION: 2\nNODE_COORD_SECTION\n1 0 0\n", "its DIMENSION is 2"),
        (ARFF + "@data\n1,2,1,{3}\n", "line 7 has a weight"),
        (lzma.compress(TEXT)[:-9], "damaged xz"),
        ((",".join(["1.5"] * 200_000) + "\n") * 3, "200,000 dimensions"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 25 else "",
)
def test_what_is_not_read_is_named(content, kind, read):
    with pytest.raises(msr.InputError, match=kind):
        read(content)


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        ("a;b\n1;12.500\n2;7.250\n", "--decimal ,"),
        ("a,b\n0.5,980\n1.5,1.020\n", "--decimal ,"),
        ("0\t1\t2\n5\t3\t9\n4\t4\t1\n", "--header"),
        ("0,1,c\n5,3,a\n4,4,b\n", "--header"),
        ("2,2\n5,3\n4,9\n", "may count the rows"),
        ("user_id,a\n7,1\n7,2\n3,4\n", "looks like a row ID"),
        (sheet(["a", "b"], [1, "=A2*2"], [2, "=A3*2"]), "2 formulas without a stored value"),
    ],
    ids=lambda value: value if isinstance(value, str) else "xlsx",
)
def test_a_doubtful_reading_warns(content, warning, read):
    assert warning in " ".join(read(content).warnings)


def test_missing_and_numeric_colours(read):
    text = "a,c\n1,1\n2,1.0\n3,?\n4,N/A\n5,2.00\n6,1.10\n7,1.1\n"
    data = read(text, colors=["c"])
    assert data.colors["c"].tolist() == ["1", "1", "?", "N/A", "2", "1.10", "1.1"]
    assert sum("missing colour" in warning for warning in data.warnings) == 2
    assert read(text, colors=["c"], drop_missing=True).points.ravel().tolist() == [1, 2, 5, 6, 7]


def test_booleans_are_coordinates_if_named_or_alone(read):
    for content in (parquet(a=[0.5, 2], b=[True, False]), "a,b\n0.5,TRUE\n2,FALSE\n"):
        assert read(content).names == ["a"]
        assert read(content, columns=["a,b"]).points.tolist() == [[0.5, 1], [2, 0]]
    assert read(parquet(b=[True, False])).points.tolist() == [[1], [0]]


@pytest.mark.parametrize(
    ("content", "line"),
    [
        (parquet(a=[1, 2], b=[2**60 + 1, None]), f"1,{2**60 + 1},0"),
        (parquet(a=[1, 2], b=pa.array([0.1, 1], pa.float32())), "1,0.1,0"),
        (parquet(a=[1, 2], b=[-np.inf, None]), "1,-inf,0"),
        (parquet(a=[1, 2], b=[[1, 2], [3, 4]]), '1,"[1, 2]",0'),
        (sheet(["a", "b"], [1, 1.234], [2, 5]), "1,1.234,0"),
        (
            saved(lambda o: np.save(o, np.array([(1, 0.1)] * 2, [("a", "i8"), ("b", "f4")]))),
            "1,0.1,0",
        ),
        ("a,b\n1,007.50\n2,x\n", "1,007.50,0"),
    ],
    ids=range(7),
)
def test_labels_give_back_each_cell_as_stored(content, line, read):
    written = (
        labelled_csv(read(content, columns=["a"]), {"cluster": np.arange(2)}).decode().splitlines()
    )
    assert written[:2] == ["a,b,cluster", line]
