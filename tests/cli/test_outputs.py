"""An output file has the format that its name says."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path as Outline

TABLE = "code;x;note\n007;0,5;=a\n008;1,5;\n009;;c\n010;9,25;d\n"


@pytest.mark.parametrize(
    ("name", "reader"),
    [("a.parquet", pd.read_parquet), ("a.Feather", pd.read_feather), ("a.xlsx", pd.read_excel)],
)
def test_typed_labels(name, reader, cli):
    Path("t.csv").write_text(TABLE)
    cli(f"solve t.csv -k 2 --columns x --drop-missing --labels {name}")
    frame = reader(name, **({"dtype": {"code": str}} if name.endswith("x") else {}))
    assert frame["code"].tolist() == ["007", "008", "009", "010"] and frame["note"][0] == "=a"
    assert frame[["x", "cluster"]].fillna(-9).to_numpy().T.tolist() == [
        [0.5, 1.5, -9, 9.25],
        [0, 0, -9, 1],
    ]
    assert "init" not in cli(f"solve {name} -k 2 --columns x --drop-missing --init cluster").stderr


def test_parquet_keeps_its_types_and_text_its_delimiter(cli):
    frame = pd.DataFrame({"x": np.float32([0, 1, 9]), "day": pd.date_range("2020", periods=3)})
    frame.to_parquet("t.parquet")
    cli("sweep t.parquet -k 1,2 --labels a.parquet")
    assert pd.read_parquet("a.parquet").equals(frame.assign(cluster_k1=0, cluster_k2=[0, 0, 1]))
    cli("solve t.parquet -k 2 --labels a.tsv.gz")
    assert pd.read_csv("a.tsv.gz", sep="\t")["cluster"].tolist() == [0, 0, 1]
    said = cli("solve t.parquet -k 2 --labels a.json --out b.geojson").stderr
    assert "a.json will hold CSV" in said and "b.geojson will hold plain JSON" in said


@pytest.mark.parametrize(
    ("middle", "spread", "kind"),
    [
        ((48, 11), 1, "Polygon"),
        ((-17, 180), 3, "MultiPolygon"),
        ((87, 0), 90, "Polygon"),
        ((-87, 0), 90, "Polygon"),
    ],
)
def test_a_map_has_circles_that_hold_their_rows(middle, spread, kind, cli):
    places = middle + np.random.RandomState(0).randn(60, 2) * [1, spread]
    places = np.column_stack([places[:, 0].clip(-89.9, 89.9), (places[:, 1] + 180) % 360 - 180])
    pd.DataFrame(places, columns=["lat", "lon"]).assign(c=list("ab") * 30).to_csv(
        "t.csv", index=False
    )
    cli("solve t.csv -k 1 --lat-lon lat,lon --color c --out a.geojson")
    assert "OK" in cli("verify t.csv a.geojson").stdout
    found = json.loads(Path("a.geojson").read_text())
    circle, center = (feature["geometry"] for feature in found["features"])
    assert (found["type"], circle["type"]) == ("FeatureCollection", kind)
    assert center["coordinates"] == found["centers_in_file_units"][0][::-1]
    figures = found["features"][1]["properties"]
    assert (figures["size"], figures["share a"], figures["radius_km"]) == (60, 0.5, found["cost"])
    polygons = [circle["coordinates"]] if kind == "Polygon" else circle["coordinates"]
    rings = [np.array(polygon[0]) for polygon in polygons]
    for x, y in (ring.T for ring in rings):
        assert (x[0], y[0]) == (x[-1], y[-1]) and abs(x).max() <= 180
        assert (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() > 0  # anticlockwise
    inside = [
        Outline(ring).contains_points([*places[:, ::-1], (middle[1] / 2, 0)]) for ring in rings
    ]
    assert np.any(inside, 0).tolist() == [True] * 60 + [False]
