"""Units, spaced names, merged cells, odd Parquet columns and folders, and too large a file."""

import bz2
import gzip
import io
import lzma
import tracemalloc
import zipfile

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gpu_msr import InputError
from gpu_msr._reports.labels import labelled_csv
from gpu_msr._tables import arrow, packing
from gpu_msr._tables.dataset import Recipe, load


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["$30,000", "$1,500"], [30000, 1500]),
        (["-$5.25", "($1,000.50)", "$-3"], [-5.25, -1000.5, -3]),
        (["1.234,50 €", "7 €"], [1234.5, 7]),
        (["R$ 1,50", "R$ 2"], [1.5, 2]),
        (["5%", "12.5 %"], [5, 12.5]),
    ],
)
def test_a_unit_throughout_a_column(cells, values, read):
    data = read("x\tpay\n" + "".join(f"1\t{cell}\n" for cell in cells), columns=["pay"])
    assert data.points.ravel().tolist() == values
    assert cells[1] in labelled_csv(data, {"cluster": data.points[:, 0] * 0}).decode()


def test_two_units_are_no_numbers(read):
    with pytest.raises(InputError, match=r"'\$5', which is not a number"):
        read("x,pay\n1,$5\n2,€6\n", columns=["pay"])


def test_a_unit_in_a_large_file(read):
    points = read("x,pay\n" + '1,"$2,000"\n3,$4\n' * 70_000, columns=["x,pay"]).points
    assert (points.shape, points[-2:].tolist()) == ((140_000, 2), [[1, 2000], [3, 4]])


@pytest.mark.parametrize(
    "head",
    [
        "site  east km  north km\n",
        "site east km north km\n",
        "DEPOT\nNUMBER  SIZE\n 3  50\n\nsite  east  km   north km\n\n",
    ],
)
def test_names_with_spaces_above_columns_with_spaces(head, read):
    data = read(head + "a       1.5     20\nb       2.5     30\nc       3.5     40\n")
    assert data.names == ["east km", "north km"]
    assert data.points.tolist() == [[1.5, 20], [2.5, 30], [3.5, 40]]


def test_tsplib_without_coordinates_and_with_exact_ones(read):
    for text in (
        "NAME: t\nTYPE: TOUR\nTOUR_SECTION\n1\n2\n-1\n",
        "TYPE : HCP\nEDGE_DATA_SECTION\n1 2\n",
    ):
        with pytest.raises(InputError, match="TSPLIB without coordinates"):
            read(text)
    assert not read("EDGE_WEIGHT_TYPE: EXACT_2D\nNODE_COORD_SECTION\n1 0 1\n2 3 4\n").warnings


def workbook(rows, merged=(), hidden=()):
    book, out = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(out)
    return out.getvalue()


def test_merged_cells_have_their_value_but_older_results_keep_their_rows(read):
    rows = [
        ["A title"],
        ["group", "x", "y"],
        ["A", 1, 2],
        [None, 3, None],
        ["B", 5, 6],
        [None, 7, 8],
    ]
    file = workbook(rows, ["A1:C1", "A3:A4", "A5:A6", "B4:C4"], hidden=[5, 6])
    data = read(file, colors=["group"])
    assert data.colors["group"].tolist() == ["A", "A", "B", "B"]
    assert data.points.tolist() == [[1, 2], [3, 3], [5, 6], [7, 8]]
    assert any("2 hidden rows" in note for note in data.notes)
    assert len(read(file, colors=["group"], drop_missing=True, version=3).points) == 2


@pytest.mark.parametrize("merged", [["B1:C1"], ["B1:C1", "A1:A2", "D1:D2"]])
@pytest.mark.parametrize("columns", [[], ["x,y"]])
def test_a_header_of_two_rows(merged, columns, read):
    rows = [["Name", "Place", None, "Sex"], [None, "x", "y"], ["p", 1, 2, "F"], ["q", 3, 4, "M"]]
    data = read(workbook(rows, merged), columns=columns, colors=["Sex"])
    assert (data.names, data.points.tolist()) == (["x", "y"], [[1, 2], [3, 4]])


def parquet(**columns):
    pq.write_table(pa.table(columns), out := io.BytesIO())
    return out.getvalue()


def test_parquet_columns_that_are_not_used_are_not_converted(read, monkeypatch):
    far = pa.array([2**48] * 5000, pa.timestamp("ms", "Europe/Berlin"))
    fine = pa.array([1] * 5000, pa.timestamp("ns", "No/Where"))
    file = parquet(x=range(5000), far=far, fine=fine, nested=pa.StructArray.from_arrays([far], "t"))
    converted, texts = [], arrow._texts
    monkeypatch.setattr(arrow, "_texts", lambda cells: converted.append(len(cells)) or texts(cells))
    for columns in [], ["x"]:
        assert (data := read(file, columns=columns)).names == ["x"]
    assert 0 < max(converted) < 1000
    assert b"\n0,10889-" in labelled_csv(data, {"cluster": data.points[:, 0] * 0})


def test_spark_vectors_dense_and_sparse(read):
    dense = {"type": 1, "size": None, "indices": None, "values": [1.0, 2.0, 3.0]}
    sparse = {"type": 0, "size": 3, "indices": [2], "values": [7.0]}
    file = parquet(v=[sparse, dense, None, sparse | {"indices": [], "values": []}, dense])
    points = read(file, columns=["v"], drop_missing=True).points
    assert points.tolist() == [[0, 0, 7], [1, 2, 3], [0, 0, 0], [1, 2, 3]]


def test_a_folder_of_parts(tmp_path):
    pq.write_to_dataset(pa.table({"x": [1, 5, 2], "sex": ["F", "M", "F"]}), tmp_path / "t", ["sex"])
    (tmp_path / "t" / "_SUCCESS").touch()
    data = load(str(tmp_path / "t"), Recipe(colors=["sex"]))
    assert (data.points.ravel().tolist(), data.colors["sex"].tolist()) == ([1, 2, 5], list("FFM"))
    (tmp_path / "empty").mkdir()
    with pytest.raises(InputError, match="a folder without Parquet files"):
        load(str(tmp_path / "empty"), Recipe())


def zipped(data):
    with zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t.csv", data)
    return out.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped])
def test_a_packed_file_near_the_limit_is_read_and_one_beyond_it_refused_early(
    pack, tmp_path, monkeypatch
):
    for name, size in ("MAX_BYTES", 16 << 20), ("_ESTIMATE_FROM", 2 << 20), ("_PIECE", 1 << 16):
        monkeypatch.setattr(packing, name, size)
    piece, path = b"".join(b"%d,2\n" % (i % 89) for i in range(1 << 17))[: 1 << 19], tmp_path / "t"
    path.write_bytes(pack(piece * 31) if pack is zipped else pack(piece) * 31)
    assert packing.read_bytes(str(path), "t") == piece * 31
    path.write_bytes(pack(piece * 34) if pack is zipped else pack(piece) * 34)
    tracemalloc.start()
    with pytest.raises(InputError, match="larger than the limit"):
        packing.read_bytes(str(path), "t")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < (4 << 20) + (9 << 20) * (pack is lzma.compress)  # which has a dictionary
