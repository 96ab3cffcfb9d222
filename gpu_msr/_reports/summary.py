"""A solution in words: a row per cluster, what the status means, and why it looks as it does."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator

import numpy as np

from .._base.text import aligned, counted, listing, percent, printable
from .._base.types import Array
from .._model.options import Options
from .._model.rules import Color, Rules
from .._solution import Solution, gap_between
from .._tables.dataset import Dataset

SHOWN_COORDINATES = 6
LOPSIDED = 0.85  # of the rows in one cluster
_VALID = "The clustering is valid, and the optimum lies between the bound and the cost."
_NO_GUARANTEE = "The clustering is valid and the bound is true, but there is no further guarantee."
_MEANINGS = {
    "time_limit": f"the time ran out. {_VALID}",
    "node_limit": f"the nodes ran out. {_VALID}",
    "memory_limit": f"the memory ran out. {_VALID}",
    "interrupted": f"the search was stopped. {_VALID}",
    "precision_limit": f"float64 is too coarse to prove this eps. {_VALID}",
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


def _cluster_table(solution: Solution, data: Dataset, rules: Rules) -> list[str]:
    colors = rules.colors if data.colors else []
    cut = len(data.names) > SHOWN_COORDINATES
    axes = ", ".join(
        [printable(name, 16) for name in data.names[:SHOWN_COORDINATES]] + ["..."] * cut
    )
    rows = [
        ["cluster", "size", "radius", *(color_name(c, rules) for c in colors), f"centre ({axes})"]
    ]
    counts, centers = cluster_counts(solution, rules), data.in_file_units(solution.centers)
    for j, size in enumerate(rules.sizes(counts).tolist()):
        center = ", ".join([f"{x:.6g}" for x in centers[j, :SHOWN_COORDINATES]] + ["..."] * cut)
        shares = [f"{count / size:.1%}" for count in counts[j, : len(colors)]]
        rows.append([str(j), f"{size:,}", f"{solution.radii[j]:.6g}", *shares, center])
    if colors:
        if left_out := int(np.count_nonzero(solution.labels < 0)):
            shares = [f"{count / left_out:.1%}" for count in rules.counts_of(solution.labels < 0)]
            rows.append(["outliers", f"{left_out:,}", "", *shares, ""])
        n = len(data.points)
        rows.append(["input", f"{n:,}", "", *(f"{color.count / n:.1%}" for color in colors), ""])
    if rules.active:
        ranges = [f"{100 * float(c.low):.1f}-{float(c.high):.1%}" for c in colors]
        rows.append(["allowed", f">= {rules.min_size:,}" * (rules.min_size > 1), "", *ranges, ""])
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
    higher, method = (
        "4" if options.power < 4 else "inf",
        " with --method exact" * (options.method == "paper"),
    )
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
        f"their own, so that is often the true optimum.{_higher_power(options)} --min-size N asks "
        "for larger clusters, and --outliers Z leaves far points out."
    )


def _explanations(solution: Solution, rules: Rules, options: Options) -> Iterator[str]:
    sizes = np.bincount(solution.labels[solution.labels >= 0])
    if not solution.cost or options.k == 1:
        return
    if len(sizes) == 1:
        yield _why_single(solution, rules, options)
    elif sizes.max() >= LOPSIDED * sizes.sum() or (sizes > max(1, sizes.sum() // 100)).sum() == 1:
        yield _why_lopsided(sizes, options)


def _price(solution: Solution, plain: Solution) -> str:
    proved = solution.status == plain.status == "optimal"
    return (
        f"Without the constraints the cost is {plain.cost:.6g}, in "
        f"{counted(len(plain.radii), 'cluster')} "
        f"({plain.status}). The price of fairness is {'' if proved else 'about '}"
        f"{percent(max(gap_between(solution.cost, plain.cost), 0))}."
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
    paragraphs = [
        f"Status {solution.status}: {meaning}",
        *([] if solution.init_cost is None else [_start(solution, solution.init_cost)]),
        *_explanations(solution, rules, options),
        *([] if plain is None else [_price(solution, plain)]),
    ]
    return "\n".join(
        [
            heading,
            "",
            *_cluster_table(solution, data, rules),
            "",
            f"cost {solution.cost:.7g}{at_power}, lower bound {solution.lower_bound:.7g}, gap "
            f"{percent(solution.gap)}",
            f"{counted(solution.nodes, 'node')} in {solution.seconds:.2f} s on the "
            f"{solution.backend} backend",
            *(textwrap.fill(text, 96, break_on_hyphens=False) for text in paragraphs),
        ]
    )
