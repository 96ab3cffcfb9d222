"""Points in one cell, values that mislead, and what workbooks and folders hide."""

import io
import struct
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gpu_msr as msr
from gpu_msr._tables import globe
from gpu_msr._tables.dataset import Recipe, load
from gpu_msr.sklearn import MinSumRadii

POINTS = np.array([[0.5, -1], [2.5, 0], [10, 5e-3], [10, 7]])
PLACES = np.array([[52.5, 13.25], [-33.75, -70.5]])


def parquet(**columns):
    pq.write_table(pa.table(columns), out := io.BytesIO())
    return out.getvalue()


@pytest.mark.parametrize(
    "form",
    [
        np.ndarray.tolist,
        list,
        str,
        repr,
        lambda point: tuple(point.tolist()),
        lambda point: repr(point.astype(np.float32)),
        lambda point: "{{{},{}}}".format(*point),
        lambda point: "{} {}".format(*point),
        lambda point: "POINT ({} {})".format(*point),
        lambda point: "SRID=4326;Point M({} {} 9)".format(*point),
    ],
)
@pytest.mark.parametrize("delimiter", [",", ";", "\t"])
def test_a_cell_may_hold_a_point(form, delimiter, read):
    frame = pd.DataFrame({"word": list("abcd"), "vec": [str(form(point)) for point in POINTS]})
    for columns in [], ["vec"]:
        data = read(frame.to_csv(sep=delimiter), columns=columns)
        assert data.points.tolist() == POINTS.tolist() and data.columns == ["vec"]


def test_long_vectors_as_numpy_prints_them(read):
    vectors = np.random.RandomState(0).rand(5, 1100).round(4)
    text = pd.DataFrame({"vec": list(vectors[:, :60])}).to_csv(index=False)
    assert text.count("\n") > 10 and (read(text).points == vectors[:, :60]).all()
    with pytest.raises(msr.InputError, match="line 2, column 'vec' is a list that was cut short"):
        read(pd.DataFrame({"vec": list(vectors)}).to_csv(index=False))


def test_a_cell_that_is_no_such_point_is_named(read):
    text = "p;c\n[1, 2];a\n[3, 4];a\n[5, 6, 7];b\n"
    with pytest.raises(msr.InputError, match=r"line 4, .* '\[5, 6, 7\]', not a point with 2"):
        read(text)
    assert len(read(text, drop_missing=True).points) == 2


def test_typed_points(read):
    tensors = pa.FixedShapeTensorArray.from_numpy_ndarray(POINTS.reshape(4, 1, 2))
    little = [struct.pack("<BIdd", 1, 1, *point) for point in POINTS]
    with_srid = [struct.pack(">BIIdd", 0, 0x20000001, 4326, *point) for point in POINTS]
    records = [{"x": x, "y": y} for x, y in POINTS]
    for cells in tensors, little, with_srid, records:
        assert read(parquet(p=cells)).points.tolist() == POINTS.tolist()
    on_globe = read(parquet(p=little), columns=["p"], lat_lon=True)
    assert globe.in_degrees(on_globe.points) == pytest.approx(POINTS[:, ::-1])
    with pytest.raises(msr.InputError, match="row 2, column 'p"):
        read(parquet(p=[little[0], None, little[1]]))


@pytest.mark.parametrize(
    "text",
    [
        'p\n"52.5,13.25"\n"-33.75, -70.5"\n',
        "n;p\na;52,5 13,25\nb;-33,75 -70,5\n",
        "n;p\na;52.5, 13.25\nb;-33.75, -70.5\n",
        "n,p\na,POINT Z (13.25 52.5 34)\nb,POINT Z (-70.5 -33.75 520)\n",
        "n\tp\na\t52°30'N 13°15'00\"E\nb\t70.5° W, 33.75° S\n",
        'n,lon_lat\na,"[13.25, 52.5]"\nb,"[-70.5, -33.75]"\n',
        "a,b\n52.5°,13.25°\n-33.75°,-70.5°\n",
        "a;b\nN 52,5;13,25 E\n33°45′S;-70,5\n",
        "lat_rad,lon_rad\n" + "".join(f"{a},{b}\n" for a, b in np.radians(PLACES)),
    ],
)
def test_places_as_people_write_them(text, read):
    header = text.partition("\n")[0].replace(";", ",").replace("\t", ",").removeprefix("n,")
    data = read(text, columns=[header], lat_lon=True)
    assert globe.in_degrees(data.points) == pytest.approx(PLACES)


def test_places_that_mislead(read):
    with pytest.raises(msr.InputError, match="'13E', but --lat-lon takes the latitude first"):
        read("a,b\n13E,52N\n14E,53N\n", columns=["a,b"], lat_lon=True)
    text = "lat,lon\n52.5,13\n-999,-999\n48,-99\n"
    for options in {"columns": ["lat,lon"], "lat_lon": True}, {}:
        with pytest.raises(msr.InputError, match="line 3, column 'lat' is -999, which stands for"):
            read(text, **options)
        assert read(text, drop_missing=True, **options).kept.tolist() == [True, False, True]
    small = "lat,lon\n0.83,0.2\n0.87,0.14\n"
    assert "may be radians" in read(small).notes[-1]
    assert "may be in radians" in read(small, columns=["lat,lon"], lat_lon=True).warnings[0]


def test_a_column_that_is_constant_up_to_rounding_stays_constant(read):
    text = "a,total,small\n0,1.0,1e-20\n1,0.9999999999999999,2e-20\n2,1.00000000000001,3e-20\n"
    data = read(text, standardize=True)
    assert data.points.std(0) == pytest.approx([1, 0, 1]) and "total" in data.notes[-1]
    assert read(text, standardize=True, version=4).points.std(0) == pytest.approx([1, 1, 1], 1e-3)
    narrow = np.float32([1, 1 - 2**-24, 1])
    assert not read(parquet(a=narrow), standardize=True).points.any()


def test_whole_numbers_as_floats_are_the_same_colour(read):
    cells = ["1", "1.0", "1.000000000000000000e+00", "1.", "-0.0", "0", "1e+05", "1E5", "1.5e+00"]
    data = read("x,c\n" + "".join(f"0,{cell}\n" for cell in cells), colors=["c"])
    assert data.colors["c"].tolist() == [*"111100", "100000", "1E5", "1.5e+00"]


def test_a_start_in_another_index_order_gets_a_warning():
    points, labels = pd.DataFrame(POINTS).iloc[[0, 2, 1, 3]], pd.Series([0, 0, 1, 1])
    for solve in (
        lambda: msr.solve(points, 2, init=labels),
        lambda: MinSumRadii(2, init=labels).fit(points),
    ):
        with pytest.warns(UserWarning, match=r"pass init\.loc\[points\.index\]") as caught:
            solve()
        assert [one.filename for one in caught if "init.loc" in str(one.message)] == [__file__]


def workbook(rows, edit=lambda part: part):
    book, edited = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited, "w") as out:
        for name in source.namelist():
            out.writestr(name, edit(source.read(name)))
    return edited.getvalue()


def with_results(*values):
    def edit(part):
        for value in values:
            part = part.replace(b"<v></v>", b"<v/>").replace(b"<v />", b"<v/>")
            part = part.replace(b"<v/>", b"<v>%d</v>" % value, 1)
        return part

    return edit


def test_formulas_that_were_never_computed_are_no_zeros(read):
    rows = [["x", "z"], [1, "=A2-1"], [3, "=A3-1"]]
    data = read(workbook(rows, with_results(0, 0)))
    assert data.names == ["x"] and "2 formulas without a stored value" in data.warnings[0]
    assert read(workbook(rows, with_results(0, 2))).points.tolist() == [[1, 0], [3, 2]]


@pytest.mark.parametrize("total", ["=SUBTOTAL(109,[x])", "=SUM(A2:A3)", "=AVERAGE(A$2:A$3)"])
def test_a_row_of_totals_is_left_out(total, read):
    data = read(workbook([["x", "y"], [1, "=SUM(A$2:A2)"], [3, 4], [total]], with_results(1, 4)))
    assert data.points.tolist() == [[1, 1], [3, 4]] and "totals in row 4" in data.notes[0]


def test_strict_open_xml(read):
    def strict(part):
        for kind, rest in (b"spreadsheetml", b"main"), (b"officeDocument", b"relationships"):
            usual = b"schemas.openxmlformats.org/%s/2006/%s" % (kind, rest)
            part = part.replace(usual, b"purl.oclc.org/ooxml/%s/%s" % (kind, rest))
        return part

    assert read(workbook([["x"], [1], [3]], strict)).points.tolist() == [[1], [3]]


def test_folders_of_parts(tmp_path):
    frame = pl.DataFrame({"x": [0.0, 1, 2, 3], "s": ["01", "1", "a/b", "1"]})
    frame.write_parquet(tmp_path / "polars", partition_by="s")
    frame.to_pandas().to_parquet(tmp_path / "pandas", partition_cols=["s"])
    for name in "polars", "pandas":
        data = load(str(tmp_path / name), Recipe(colors=["s"]))
        assert sorted(zip(data.points[:, 0], data.colors["s"], strict=True)) == frame.rows()
    (folder := tmp_path / "uneven").mkdir()
    (folder / "a.parquet").write_bytes(parquet(x=[0, 1]))
    (folder / "b.parquet").write_bytes(parquet(x=[2.5, 3], y=[1, 1]))
    with pytest.raises(msr.InputError, match="only some parts have y"):
        load(str(folder), Recipe())
    assert load(str(folder), Recipe(["x"])).points.ravel().tolist() == [0, 1, 2.5, 3]
