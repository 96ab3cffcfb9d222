"""A solution in words: a row per cluster, what the status means, and why it looks as it does."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from .._base.rows import scatter
from .._base.text import aligned, counted, listing, percent, printable
from .._base.types import Array, Floats
from .._model.doubts import is_lopsided
from .._model.options import Options
from .._model.rules import Color, Rules
from .._solution import Solution, gap_between, least_cost_of
from .._tables.dataset import Dataset

SHOWN_COORDINATES = 6
MEDIAN_ROWS = 1_000_000  # of a larger cluster, the medians are those of a sample
KM_PER_DEGREE = 111.0
_VALID = "The clustering is valid, and the optimum lies between the bound and the cost."
_NO_GUARANTEE = "The clustering is valid and the bound is true, but there is no further guarantee."
_MEANINGS = {
    "time_limit": f"the time ran out. {_VALID}",
    "node_limit": f"the nodes ran out. {_VALID}",
    "memory_limit": f"the memory ran out. {_VALID}",
    "interrupted": f"the search was stopped. {_VALID}",
    "precision_limit": f"float64 is too coarse to prove this eps. {_VALID}",
    "compacted": "the least cost is proved, and the clustering is valid.",
    "sampled": f"the best of a sample of oracle strings. {_NO_GUARANTEE}",
    "enumerated": f"the best of all oracle strings at this eps. {_NO_GUARANTEE}",
}
_LIMITS = {"time_limit": "--time-limit", "node_limit": "--max-nodes"}
_RESUME = "Run the command again to go on from the checkpoint."
_STALLED = (
    "The bound has stalled, so a longer run is unlikely to narrow the gap. The clustering may well "
    "be better than the bound can show."
)


def color_name(color: Color, rules: Rules) -> str:
    return printable(f"{color.column}=" * (len(rules.columns) > 1) + str(color.label), 24)


def cluster_counts(solution: Solution, rules: Rules) -> Array:
    """Colour counts [cluster][colour]."""
    counts = [rules.counts_of(solution.labels == j) for j in range(len(solution.radii))]
    return np.array(counts, np.int64).reshape(len(counts), len(rules.colors))


def _axes(data: Dataset) -> str:
    names = [printable(name, 16) for name in data.names[:SHOWN_COORDINATES]]
    return ", ".join(names + ["..."] * (len(data.names) > SHOWN_COORDINATES))


def _coordinates(values: Floats, radius: float, data: Dataset) -> list[str]:
    """The first few, in the file's units, with enough digits to tell a thousandth of the radius."""
    unit = 1 / KM_PER_DEGREE if data.on_globe else data.spread
    lengths, texts = np.broadcast_to(radius * unit, values.shape), []
    for value, length in zip(values[:SHOWN_COORDINATES].tolist(), lengths.tolist(), strict=False):
        digits = math.log10(abs(value) or 1) - math.log10(length) + 4 if length else 12
        texts.append(f"{value:.{min(max(int(digits), 6), 17)}g}")
    return texts


def _medians(solution: Solution, data: Dataset) -> list[str]:
    """What the rows of each cluster are like. A ball's centre says only where its far rows are."""

    def row(name: str, points: Floats, radius: float) -> list[str]:
        middle = np.median(points[scatter(len(points), MEDIAN_ROWS)], axis=0)
        return [name, *_coordinates(data.in_file_units(middle[None])[0], radius, data)]

    own = [row(str(j), data.points[solution.labels == j], r) for j, r in enumerate(solution.radii)]
    head = ["median", *(printable(name, 16) for name in data.names[:SHOWN_COORDINATES])]
    whole = row("input", data.points, solution.cost)
    return ["", *aligned([head, *own, whole], left=(0,))] if own else []


def _sizes_allowed(rules: Rules) -> str:
    if rules.mergeable:
        return f">= {rules.min_size:,}" * (rules.min_size > 1)
    return (
        f"{rules.min_size:,}-{rules.max_size:,}" if rules.min_size > 1 else f"<= {rules.max_size:,}"
    )


def _cluster_table(solution: Solution, data: Dataset, rules: Rules) -> list[str]:
    colors = rules.colors if data.colors else []
    names = (color_name(color, rules) for color in colors)
    rows = [["cluster", "size", "radius", *names, f"centre ({_axes(data)})"]]
    counts, centers = cluster_counts(solution, rules), data.in_file_units(solution.centers)
    for j, size in enumerate(rules.sizes(counts).tolist()):
        shares = [f"{count / size:.1%}" for count in counts[j, : len(colors)]]
        center = ", ".join(_coordinates(centers[j], solution.radii[j], data))
        center += ", ..." * (len(centers[j]) > SHOWN_COORDINATES)
        rows.append([str(j), f"{size:,}", f"{solution.radii[j]:.6g}", *shares, center])
    if colors:
        if left_out := int(np.count_nonzero(solution.labels < 0)):
            shares = [f"{count / left_out:.1%}" for count in rules.counts_of(solution.labels < 0)]
            rows.append(["outliers", f"{left_out:,}", "", *shares, ""])
        n = len(data.points)
        rows.append(["input", f"{n:,}", "", *(f"{color.count / n:.1%}" for color in colors), ""])
    if rules.active:
        ranges = [f"{100 * float(c.low):.1f}-{float(c.high):.1%}" for c in colors]
        rows.append(["allowed", _sizes_allowed(rules), "", *ranges, ""])
    return aligned(rows, left=(0, len(rows[0]) - 1))


def _indivisible(rules: Rules) -> str | None:
    """Why exact shares allow only one cluster, if they do."""
    for span in rules.spans:
        colors = rules.colors[span]
        counts = [color.count for color in colors]
        if len(colors) > 1 and all(c.low == c.high for c in colors) and math.gcd(*counts) == 1:
            return (
                f"The colour counts ({listing([str(count) for count in counts])}) have no common "
                "divisor, so exact fairness allows only one cluster. --proportional 0.1 allows "
                "shares near the overall ones."
            )
    return None


def _higher_power(options: Options) -> str:
    """The first thing to try on a lopsided result; nothing if the power is the highest."""
    if options.power == math.inf:
        return ""
    higher = "4" if options.power < 4 else "inf"
    method = " with --method exact" * (options.method == "paper")
    return f" Try --power {higher}{method}, which makes large balls dearer."


def _why_single(solution: Solution, rules: Rules, options: Options) -> str:
    if not options.outliers and (reason := _indivisible(rules)):
        return reason
    if solution.status == "optimal":
        reason = "There is a single cluster because no valid split is cheaper."
    else:
        reason = (
            "There is a single cluster because no cheaper valid split was found; one may exist."
        )
    return reason + _higher_power(options)


def _why_lopsided(sizes: Array, options: Options) -> str:
    others = np.sort(sizes)[:-1]
    noun = "single point" if others[-1] == 1 else "small cluster"
    return (
        f"This is one large ball and {counted(len(others), noun)}. A few far points cost little on "
        f"their own, so that is often the true optimum.{_higher_power(options)} --min-size 10% "
        "with --compact 15% gives balanced segments, and --outliers Z leaves far points out."
    )


def _explanations(solution: Solution, rules: Rules, options: Options) -> Iterator[str]:
    sizes = np.bincount(solution.labels[solution.labels >= 0])
    if not solution.cost or options.k == 1:
        return
    if len(sizes) == 1:
        yield _why_single(solution, rules, options)
    elif is_lopsided(sizes):
        yield _why_lopsided(sizes, options)


def _price(solution: Solution, plain: Solution) -> str:
    proved = solution.status in ("optimal", "compacted") and plain.status == "optimal"
    return (
        f"Without the constraints the cost is {plain.cost:.6g}, in "
        f"{counted(len(plain.radii), 'cluster')} "
        f"({plain.status}). The price of fairness is {'' if proved else 'about '}"
        f"{percent(max(gap_between(least_cost_of(solution), plain.cost), 0))}."
    )


def variance_inside(labels: Array, points: Floats) -> float:
    """The share of it, among the rows that are no outliers."""
    points, labels = points[labels >= 0], labels[labels >= 0]
    if not len(points) or not (width := np.ptp(points, axis=0).max()):
        return 0.0
    points = (points - points[0]) / width
    own = [points[labels == j].var(0).sum() * np.mean(labels == j) for j in np.unique(labels)]
    return float(sum(own) / points.var(0).sum())


def _compactness(solution: Solution, least: float, data: Dataset) -> str:
    return (
        f"The cost is {percent(gap_between(solution.cost, least))} above the least that was found, "
        f"{least:.7g}. For that, {variance_inside(solution.labels, data.points):.1%} of the "
        "variance is left inside the clusters."
    )


def _start(solution: Solution, cost: float) -> str:
    """How good the caller's clustering is."""
    above = gap_between(cost, solution.lower_bound)
    if not solution.init_valid:
        side = "above" if above >= 0 else "below"
        return (
            f"The start costs {cost:.7g}, which is {percent(abs(above))} {side} the lower bound, "
            "but it is not valid, so it was repaired first."
        )
    saved = gap_between(cost, solution.cost)
    better = (
        f"It is {percent(saved)} dearer than this result."
        if saved > 0
        else "This result is no cheaper."
        if least_cost_of(solution) < cost
        else "Nothing cheaper was found."
    )
    return f"The start costs {cost:.7g}, which is {percent(above)} above the lower bound. {better}"


def summarize(
    solution: Solution,
    data: Dataset,
    options: Options,
    plain: Solution | None = None,
    stalled: bool = False,
    saved: bool = False,
) -> str:
    """`plain` is the solution without the constraints, if that was asked for.

    `stalled` says that the gap had long stopped narrowing, and `saved` that there is a checkpoint.
    """
    rules, (n, d) = data.rules(options.constraints), data.points.shape
    outliers = int((solution.labels < 0).sum())
    heading = (
        f"{counted(len(solution.radii), 'cluster')} of {counted(n, 'row')} in "
        f"{counted(d, 'dimension')}"
    )
    if data.on_globe:
        heading = f"{counted(len(solution.radii), 'cluster')} of {counted(n, 'place')}"
    heading += f", leaving out {counted(outliers, 'outlier')}" * bool(outliers)
    heading += "; radii are standardized, centres are in the file's units" * data.standardized
    heading += "; radii are in km, in a straight line, and centres in degrees" * data.on_globe
    optimal = f"no valid clustering is more than {percent(options.eps)} cheaper."
    meaning = _MEANINGS.get(solution.status, optimal)
    if flag := _LIMITS.get(solution.status):
        advice = _RESUME if saved else f"Raise {flag} to narrow the gap."
        meaning += f" {_STALLED if stalled else advice}"
    at_power = f" at power {solution.power:g}" * (solution.power > 1)
    least = solution.least_cost
    paragraphs = [
        f"Status {solution.status}: {meaning}",
        *([] if solution.init_cost is None else [_start(solution, solution.init_cost)]),
        *([] if least is None else [_compactness(solution, least, data)]),
        *_explanations(solution, rules, options),
        *([] if plain is None else [_price(solution, plain)]),
    ]
    return "\n".join(
        [
            heading,
            "",
            *_cluster_table(solution, data, rules),
            *_medians(solution, data),
            "",
            f"cost {solution.cost:.7g}{at_power}, lower bound {solution.lower_bound:.7g}, gap "
            f"{percent(solution.gap)}",
            f"{counted(solution.nodes, 'node')} in {solution.seconds:.2f} s on the "
            f"{solution.backend} backend",
            *(textwrap.fill(text, 96, break_on_hyphens=False) for text in paragraphs),
        ]
    )
