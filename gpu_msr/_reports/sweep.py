"""The rows of a sweep: as a table, as JSON and as a picture."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._base.text import percent
from .._model.objective import Objective
from .._model.options import Options
from .._solution import Solution, gap_between, least_cost_of
from .figures import render
from .result import encoded_constraint

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WIDTHS = {
    "cost": 12,
    "bound": 12,
    "gap": 9,
    "status": 12,
    "clusters": 8,
    "largest": 7,
    "seconds": 7,
}
_MOST_IN_LEGEND = 16


class Row(NamedTuple):
    """`setting` has the text of each flag that varies. Without a `solution` it is infeasible.

    `plain` is the solution without the constraints, if that was asked for.
    """

    setting: dict[str, str]
    options: Options
    solution: Solution | None
    plain: Solution | None

    @property
    def largest_share(self) -> float:
        """Of all rows."""
        assert self.solution
        labels = self.solution.labels
        return float(np.bincount(labels[labels >= 0], minlength=1).max() / len(labels))

    @property
    def price(self) -> float | None:
        if not self.solution or not self.plain:
            return None
        return max(gap_between(least_cost_of(self.solution), self.plain.cost), 0.0)


class Lines:
    """A table that is printed as it grows. `values` has the texts of each flag that varies."""

    def __init__(self, values: dict[str, list[str]], priced: bool) -> None:
        self._widths = {name: max(map(len, [name, *texts])) for name, texts in values.items()}
        self._widths |= _WIDTHS | ({"price": 7} if priced else {})

    def _line(self, cells: dict[str, str]) -> str:
        return "  ".join(cells.get(name, "").rjust(n) for name, n in self._widths.items()).rstrip()

    def header(self) -> str:
        return self._line({name: name for name in self._widths})

    def of(self, row: Row) -> str:
        if not (found := row.solution):
            return self._line(row.setting | {"status": "infeasible"})
        cells = {"cost": f"{found.cost:.7g}", "bound": f"{found.lower_bound:.7g}"}
        cells |= {"gap": percent(found.gap), "status": found.status}
        cells |= {"clusters": str(len(found.radii)), "largest": f"{row.largest_share:.1%}"}
        cells |= {"seconds": f"{found.seconds:.2f}"}
        return self._line(
            row.setting | cells | ({} if row.price is None else {"price": percent(row.price)})
        )


def _entry(row: Row) -> dict[str, Any]:
    options, found = row.options, row.solution
    entry: dict[str, Any] = {"k": options.k, "power": Objective(options.power).stored}
    entry["outliers"] = options.outliers
    entry["constraints"] = list(map(encoded_constraint, options.constraints))
    numbers = {
        name: getattr(found, name, None)
        for name in ("cost", "lower_bound", "gap", "nodes", "seconds")
    }
    numbers |= {
        "clusters": found and len(found.radii),
        "largest_share": found and row.largest_share,
    }
    numbers |= {"price_of_fairness": row.price} if row.plain else {}
    entry["status"] = found.status if found else "infeasible"
    return entry | {name: None if x == math.inf else x for name, x in numbers.items()}


def to_json(rows: list[Row]) -> str:
    lines = (f"  {json.dumps(_entry(row), allow_nan=False)}" for row in rows)
    return "[\n" + ",\n".join(lines) + "\n]\n"


def picture(path: str, rows: list[Row], values: dict[str, list[str]]) -> bytes:
    """The cost against the flag with the most values, with a curve for each setting of the rest."""
    axis = max(values, key=lambda name: len(values[name]))
    curves: dict[str, list[Row]] = defaultdict(list)
    for row in rows:
        curves[", ".join(f"{name} {x}" for name, x in row.setting.items() if name != axis)].append(
            row
        )
    try:
        places = {text: float(text.removesuffix("%")) for text in values[axis]}
    except ValueError:  # a fraction
        places = {}
    if not places or math.inf in places.values():
        places = {text: i for i, text in enumerate(values[axis])}

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        for name, own in curves.items():
            own.sort(key=lambda row: places[row.setting[axis]])
            x = [places[row.setting[axis]] for row in own]
            costs, bounds = (
                [getattr(row.solution, of, math.nan) for row in own]
                for of in ("cost", "lower_bound")
            )
            hue = axes.plot(x, costs, "o-", ms=4, label=name or "cost")[0].get_color()
            axes.plot(x, bounds, "_--", color=hue, lw=1)
            axes.fill_between(x, bounds, costs, color=hue, alpha=0.15, lw=0)
            axes.plot(x, [getattr(row.plain, "cost", math.nan) for row in own], ":", color=hue)
        axes.plot([], [], "_--", color="grey", lw=1, label="lower bound")
        if any(row.plain for row in rows):
            axes.plot([], [], ":", color="grey", label="without the constraints")
        ticks = values[axis][:: len(values[axis]) // 20 + 1]
        axes.set_xticks([places[text] for text in ticks], ticks)
        infeasible = sum(row.solution is None for row in rows)
        axes.set(xlabel=axis, ylabel="cost", title=f"{infeasible} infeasible" * bool(infeasible))
        if len(curves) <= _MOST_IN_LEGEND:
            axes.legend()

    return render(path, (6.5, 4.2), draw)
