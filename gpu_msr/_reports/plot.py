"""The picture of a clustering: its balls, its points by colour, and each cluster's shares."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple
from unicodedata import east_asian_width

import numpy as np

from .._base.axes import principal_axes
from .._base.rows import scatter
from .._base.text import counted, printable
from .._base.types import Floats
from .._model.rules import Rules
from .._solution import Solution
from .._tables.dataset import Dataset
from .figures import render
from .summary import cluster_counts, color_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MOST_POINTS = 20_000
# Okabe and Ito's palette, which is safe for colour-blind readers.
_PALETTE = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#555555"]
# Paul Tol's muted one is safe too, and differs from that.
_CLUSTER_PALETTE = [
    "#332288",
    "#cc6677",
    "#117733",
    "#88ccee",
    "#999933",
    "#882255",
    "#44aa99",
    "#aa4499",
]


class Panel(NamedTuple):
    title: str
    solution: Solution


class Comparison(NamedTuple):
    """Clusterings of the same data, side by side."""

    panels: list[Panel]
    data: Dataset
    rules: Rules

    @property
    def spans(self) -> list[slice]:
        return self.rules.spans if self.data.colors else []

    @property
    def heights(self) -> list[float]:
        """Of the balls, and of the share bars for each colour column."""
        clusters = max(len(panel.solution.radii) for panel in self.panels)
        return [4.2, *(0.2 + 0.24 * clusters for _ in self.spans)]


def _hues(count: int) -> list[Any]:
    import matplotlib

    many = matplotlib.colormaps["turbo"](np.linspace(0, 1, count))
    return _PALETTE[:count] if count <= len(_PALETTE) else list(many)


def _cluster_hues(solution: Solution, data: Dataset) -> list[Any]:
    """Beside the bars of the colours, they must not be taken for those."""
    import matplotlib

    count = max(len(solution.radii), 1)
    if data.colors and count <= len(_CLUSTER_PALETTE):
        return _CLUSTER_PALETTE[:count]
    return (
        list(matplotlib.colormaps["turbo"](np.linspace(0, 1, count)))
        if data.colors
        else _hues(count)
    )


def _overlap(solution: Solution, basis: Floats) -> bool:
    """Whether two discs do, so that only its hue can tell a point's cluster."""
    centers, radii = solution.centers @ basis, solution.radii
    apart = np.hypot(*(centers[:, None] - centers).transpose(2, 0, 1))
    return bool(np.triu(apart < radii[:, None] + radii, 1).any())


def _plane(data: Dataset) -> tuple[Floats, Floats, list[str]]:
    """An origin and two orthonormal axes, so that a ball shows as a disc of its own radius."""
    n, d = data.points.shape
    if d <= 2:
        unit = " (standardized)" * data.standardized
        return np.zeros(d), np.eye(d, 2), [*(printable(name, 40) + unit for name in data.names), ""]
    sample = data.points[scatter(n, MOST_POINTS)]
    origin = sample.mean(0)
    if data.on_globe:  # as seen from above the middle, with north up
        lat, lon = np.radians(data.in_file_units(origin)[0])
        east = [-np.sin(lon), np.cos(lon), 0]
        north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
        return origin, np.column_stack([east, north]), ["km to the east", "km to the north"]
    moved = (sample - origin) / (abs(sample - origin).max() or 1)
    axes = principal_axes(moved, 2)
    shares = np.square(moved @ axes).sum(0) / (np.square(moved).sum() or 1)
    names = [f"principal axis {i + 1} ({abs(shares[i]):.0%} of the variance)" for i in range(2)]
    return origin, axes, names


def _draw_balls(axes: Axes, panel: Panel, data: Dataset, rules: Rules) -> None:
    from matplotlib.patches import Circle

    solution, (origin, basis, names) = panel.solution, _plane(data)
    labels = solution.labels
    few = np.isin(labels, np.flatnonzero(np.bincount(labels + 1) < 200) - 1)
    shown = np.union1d(scatter(len(labels), MOST_POINTS), np.flatnonzero(few))
    # In the table's order, the colour that comes last would hide the others.
    shown = np.random.RandomState(0).permutation(shown)
    x, y = ((data.points[shown] - origin) @ basis).T
    by_color = bool(data.colors) and not _overlap(solution, basis)
    groups = rules.columns[0].codes[shown] if by_color else np.maximum(labels[shown], 0)
    hues = _hues(len(rules.columns[0].labels)) if by_color else _cluster_hues(solution, data)
    size = float(np.clip(6000 / len(shown), 3, 22))
    axes.scatter(
        x, y, size, [hues[g] for g in groups], linewidths=0, alpha=0.85, rasterized=len(x) > 2000
    )
    if (out := labels[shown] < 0).any():
        axes.scatter(x[out], y[out], 45, "black", marker="x", linewidths=0.8, label="outlier")
        axes.legend(loc="best")
    for j, (center, radius) in enumerate(
        zip((solution.centers - origin) @ basis, solution.radii, strict=True)
    ):
        hue = "#333333" if by_color else hues[j]
        axes.add_patch(Circle(center, radius, facecolor="#00000008", edgecolor=hue, zorder=0))
        if not radius:
            axes.scatter(
                center[0], center[1], 70, facecolors="none", edgecolors="#333333", linewidths=1
            )
        top = center[0], center[1] + radius
        axes.annotate(
            str(j),
            top,
            (0, 6),
            textcoords="offset points",
            ha="center",
            weight="bold",
            color=hue,
            bbox={"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.8},
        )
    axes.set_aspect("equal", "datalim")
    axes.margins(0.08)
    axes.set(xlabel=names[0], ylabel=names[1])
    cost = f"cost {solution.cost:.5g} at power {solution.power:g}"
    axes.set_title(f"{panel.title}: {cost} ({solution.status})")


def _legend_columns(names: list[str]) -> int:
    """As many as fit above the bars, which are about 52 characters wide."""
    longest = max(sum(1 + (east_asian_width(char) in "WF") for char in name) for name in names)
    return max(min(len(names), 52 // (longest + 7), 4), 1)


def _legend_height(rules: Rules, span: slice) -> float:
    names = [color_name(color, rules) for color in rules.colors[span]]
    names += [f"allowed for {names[0]}"] * rules.colors[span][0].restricted
    return 0.4 + 0.2 * -(-len(names) // _legend_columns(names))


def _draw_shares(axes: Axes, solution: Solution, rules: Rules, span: slice) -> None:
    from matplotlib.ticker import PercentFormatter

    counts, colors = cluster_counts(solution, rules), rules.colors[span]
    sizes = rules.sizes(counts)
    shares, rows = counts[:, span] / sizes[:, None], np.arange(len(sizes))
    hues = _hues(len(rules.colors) if span.start else len(colors))[span]
    bars = []
    for share, left, hue in zip(shares.T, (shares.cumsum(1) - shares).T, hues, strict=True):
        bars.append(axes.barh(rows, share, 0.7, left, color=hue))
        axes.bar_label(
            bars[-1],
            [f"{x:.0%}" * (x >= 0.08).item() for x in share],
            label_type="center",
            color="white",
            bbox={"facecolor": hue, "edgecolor": "none", "pad": 0.5},
        )
    names = [color_name(color, rules) for color in colors]
    handles: list[Any] = list(bars)
    if colors[0].restricted:
        handles += [
            axes.axvline(float(x), color="black", ls="--", lw=1)
            for x in (colors[0].low, colors[0].high)
        ][:1]
        names.append(f"allowed for {names[0]}")
    axes.set_yticks(rows, [f"{j}: {counted(size, 'row')}" for j, size in enumerate(sizes.tolist())])
    axes.set(xlim=(0, 1), ylim=(max(len(rows), 1) - 0.5, -0.5))
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(
        handles,
        names,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=_legend_columns(names),
        frameon=False,
    )


def picture(path: str, *comparisons: Comparison) -> bytes:
    """One below the other, each with as many panels."""
    heights, columns = [h for one in comparisons for h in one.heights], len(comparisons[0].panels)
    legends = sum(_legend_height(one.rules, span) for one in comparisons for span in one.spans)

    def draw(figure: Figure) -> None:
        rows = iter(figure.subplots(len(heights), columns, squeeze=False, height_ratios=heights))
        for one in comparisons:
            for axes, panel in zip(next(rows), one.panels, strict=True):
                _draw_balls(axes, panel, one.data, one.rules)
            for span in one.spans:
                for axes, panel in zip(next(rows), one.panels, strict=True):
                    _draw_shares(axes, panel.solution, one.rules, span)

    return render(path, (1.5 + 4.5 * columns, sum(heights) + legends), draw)
