"""Colours as the data frame libraries hold them."""

import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import gpu_msr as msr

POINTS, CODES = [0, 1, 10, 11, 50, 51], [0, 0, 1, 1, 0, 1]
HOLES = [0, 1, 0, 1, None, None]


def cost(colors, points=POINTS):
    return msr.solve(points, 3, colors=colors, constraints=[msr.EqualColors()]).cost


@pytest.mark.parametrize("table", [pa.table, pl.DataFrame, pd.DataFrame, dict])
def test_tables_of_colours(table):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cost(table({"a": CODES, "b": list("xxyyxy")})) == 6


@pytest.mark.parametrize(
    "colors",
    [
        HOLES,
        list("abab??"),
        pa.array(HOLES),
        pa.table({"c": HOLES}),
        pl.Series(HOLES),
        pl.DataFrame({"c": ["a", "b", "a", "b", None, None]}),
        np.ma.masked_array([0, 1, 0, 1, 0, 1], [0, 0, 0, 0, 1, 1]),
    ],
    ids=lambda colors: type(colors).__name__,
)
def test_missing_colours_warn_and_count_as_one(colors):
    with pytest.warns(UserWarning, match=r"is missing .* in 2 rows") as caught:
        assert cost(colors) == 25.5
    assert caught[0].filename == __file__


def test_indexes_in_different_orders_warn():
    frame = pd.DataFrame({"x": POINTS, "c": CODES})
    for colors in (frame.c, frame[["c"]], {"c": frame.c}):
        with pytest.warns(UserWarning, match="different orders"):
            cost(colors, frame[["x"]][::-1])
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert cost(frame.c, frame[["x"]]) == cost(frame.c, frame[["x"]].rename(index=str)) == 6


def test_balance_lists_the_colours_that_it_got():
    with pytest.raises(msr.InputError, match=r"there are 3: 'a' \(3\), 'b' \(2\), 'B' \(1\)"):
        msr.solve(POINTS, 2, colors=list("ababaB"), constraints=[msr.Balance(0.5)])
