"""The flags that describe a problem, which `solve`, `crosscheck` and `bench` share."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, TypeVar

import click
from click.core import ParameterSource

from .. import _constraints as c
from .._base.limits import MAX_DIMENSIONS, MAX_K, whole
from .._base.text import counted
from .._errors import InputError
from .._model.objective import POWERS, check_power
from .._model.options import BACKEND, DEFAULT_EPS, Options
from .._tables.advice import are_swapped
from .._tables.colors import shortest
from .._tables.dataset import Dataset, Recipe, load
from .._tables.table import Reading, tidy
from .console import tell

# A larger k is fine for a table of at most MAX_K rows, and no such table is larger than this.
_FEW_ROWS_BYTES = 32 * MAX_K * MAX_DIMENSIONS

_FLAGS_OF = {
    "exact": ("max_nodes", "memory", "compact", "checkpoint", "scheduler", "init"),
    "paper": ("strings", "seed"),
}

Command = TypeVar("Command", bound=Callable[..., None])


def _share(text: str) -> Fraction | Decimal:
    """0.2 or 1/5, exactly."""
    try:
        if "/" in text:
            return Fraction(text)
        if abs((number := Decimal(text)).adjusted()) > 300 or not number.is_finite():
            raise ValueError
    except (ValueError, ArithmeticError):
        raise ValueError(f"{text!r} is not a number such as 0.2 or 1/5") from None
    return number


def _bounds(text: str) -> c.ColorBounds:
    color, equals, ends = text.rpartition("=")
    if not equals or ends.count(":") != 1:
        raise ValueError(f"{text!r} is not of the form COLOUR=LOW:HIGH, such as Female=0.3:0.5")
    low, high = map(_share, ends.split(":"))
    return c.ColorBounds({tidy(color): (low, high)})


def _power(text: str) -> float:
    try:
        return check_power(float(text))
    except ValueError:
        raise ValueError(f"{text!r} is not {POWERS}") from None


def _strings(text: str) -> int | str:
    if text != "all" and not (text.isdecimal() and int(text)):
        raise ValueError(f"{text!r} is neither a number from 1 up nor 'all'")
    return text if text == "all" else int(text)


def _rows(text: str | int) -> int | str:
    """A number of rows, or a percentage of them."""
    try:
        if not str(text).strip().endswith("%"):
            return int(text)
        if 0 <= (percent := _share(str(text).strip()[:-1].strip())) <= 100:
            return f"{percent:f}%" if isinstance(percent, Decimal) else f"{percent}%"
    except ValueError:
        pass
    raise ValueError(
        f"{text!r} is neither a number of rows nor a share from 0% to 100%, such as 1%"
    )


def _rise(text: str) -> float:
    """0.05 or 5%."""
    number = text.strip().removesuffix("%")
    return float(_share(number) / (1 if number == text.strip() else 100))


def _stack(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


option = click.option
problem_options = _stack(
    option("-k", type=int, help="The most clusters allowed."),
    option(
        "--power",
        type=_power,
        metavar="P",
        help="The cost is the P-norm of the radii: 1 is their sum, 4 finds most groups, and inf is "
        "the largest. [default: 1]",
    ),
    option(
        "--columns",
        multiple=True,
        metavar="A,B,...",
        help="The coordinates. [default: the numeric columns]",
    ),
    option(
        "--lat-lon",
        metavar="LAT,LON|COLUMN",
        help="Cluster places on the globe, from degrees in two columns or one. Radii are in km.",
    ),
    option(
        "--color",
        "colors",
        multiple=True,
        metavar="COLUMN",
        help="A column of colours; may be repeated.",
    ),
    option(
        "--standardize", is_flag=True, help="Scale each column to mean 0 and standard deviation 1."
    ),
    option(
        "--exact-fairness", is_flag=True, help="Each colour's share equals its share of the input."
    ),
    option(
        "--balance",
        type=_share,
        metavar="B",
        help="The rarer of two colours has at least B times the other's count.",
    ),
    option("--equal-colors", is_flag=True, help="All colours have the same count."),
    option(
        "--bounds",
        type=_bounds,
        multiple=True,
        metavar="COLOUR=LOW:HIGH",
        help="A range for a colour's share; may be repeated.",
    ),
    option(
        "--proportional",
        type=_share,
        metavar="DELTA",
        help="A colour with overall share p has from p(1-DELTA) to p/(1-DELTA).",
    ),
    option("--max-share", type=_share, metavar="SHARE", help="No colour has more than this share."),
    option(
        "--min-size", type=_rows, metavar="N|P%", help="Each cluster has at least N rows, or P%."
    ),
    option(
        "--max-size", type=_rows, metavar="N|P%", help="Each cluster has at most N rows, or P%."
    ),
    option(
        "--outliers",
        type=_rows,
        default=Options.outliers,
        metavar="Z|P%",
        help="Up to Z rows, or P% of them, may be left out.",
    ),
    option(
        "--compact",
        type=_rise,
        metavar="P%",
        help="Let the cost rise by P%, and spend that on compact clusters, as k-means would.",
    ),
    option(
        "--method",
        type=click.Choice(["exact", "paper"]),
        default=Options.method,
        show_default=True,
        help="The proved optimum, or the paper's algorithm.",
    ),
    option(
        "--eps",
        type=float,
        help="The gap that counts as optimal, or the paper's epsilon. "
        f"[default: {DEFAULT_EPS['exact']}, or {DEFAULT_EPS['paper']}]",
    ),
    option(
        "--time-limit",
        type=float,
        default=Options.time_limit,
        metavar="SECONDS",
        help=f"When solve returns its best so far. [default: {Options.time_limit:g}]",
    ),
    option("--max-nodes", type=int, metavar="N", help="Stop after N nodes of the search."),
    option(
        "--memory",
        metavar="SIZE",
        help="What the open strings may take on the backend, such as 8GB. [default: 900MB]",
    ),
    option(
        "--strings",
        type=_strings,
        metavar="N|all",
        help=f"The pairs that --method paper runs. [default: {Options.strings}]",
    ),
    option(
        "--seed",
        type=int,
        default=Options.seed,
        show_default=True,
        help="Fixes the sample of --method paper.",
    ),
    option("--drop-missing", is_flag=True, help="Leave out rows with a missing or unusable cell."),
    option("--delimiter", metavar="CHAR", help="One character, tab or space. [default: detected]"),
    option(
        "--decimal", type=click.Choice([".", ","]), help="The decimal mark. [default: detected]"
    ),
    option("--encoding", metavar="NAME", help="Such as cp1250. [default: detected]"),
    option(
        "--header/--no-header",
        default=None,
        help="Whether the table starts with names. [default: detected]",
    ),
    option(
        "--skip-rows",
        type=click.IntRange(0),
        default=0,
        metavar="N",
        help="Ignore the first N lines.",
    ),
    option(
        "--comment",
        metavar="MARK|none",
        help="What starts a comment. [default: #, % or //, where the line fits no row]",
    ),
    option(
        "--multiline/--no-multiline",
        default=None,
        help="Whether quotes join lines that each look like a row. [default: detected]",
    ),
    option(
        "--row-names/--no-row-names",
        default=None,
        help="Whether a header that is one name short lacks the first. [default: detected]",
    ),
    option(
        "--sheet",
        metavar="NAME",
        help="The sheet of an .xlsx file, or the member of a zip or .npz.",
    ),
)
search_options = _stack(
    option(
        "--init",
        metavar="COLUMN",
        help="A column with a clustering to start from; -1 is an outlier.",
    ),
    option(
        "--scheduler",
        metavar="ADDRESS",
        help="Share a long search among a Dask scheduler's workers.",
    ),
    option("--compare", is_flag=True, help="Also solve without the constraints, for their price."),
    option("--verbose", is_flag=True, help="Write a log of the search to standard error."),
)
device_option = option(
    "--device", type=int, metavar="N", help="The GPU to use, as doctor numbers them."
)
backend_options = _stack(
    option(
        "--backend",
        type=click.Choice(["auto", "cuda", "cpu", "numpy"]),
        default=BACKEND,
        help="Where the kernels run. [default: auto]",
    ),
    option(
        "--batch-size",
        type=int,
        metavar="N",
        help="The most candidates per launch. It never changes a result.",
    ),
    device_option,
)


def given(*names: str) -> list[str]:
    """The flags, among these parameters, that the user typed."""
    context = click.get_current_context()
    return [
        parameter.opts[0]
        for parameter in context.command.params
        if parameter.name in names
        and context.get_parameter_source(parameter.name) is ParameterSource.COMMANDLINE
    ]


def _constraints(flags: dict[str, Any]) -> list[c.Constraint]:
    plain = {"exact_fairness": c.ExactFairness, "equal_colors": c.EqualColors}
    valued = {
        "balance": c.Balance,
        "proportional": c.Proportional,
        "max_share": c.MaxShare,
        "min_size": c.MinSize,
        "max_size": c.MaxSize,
    }
    if not flags["colors"] and (
        needy := given(*plain, "bounds", "balance", "proportional", "max_share")
    ):
        raise InputError(f"{needy[0]} needs colours; name their column with --color")
    return [
        *(kind() for name, kind in plain.items() if flags[name]),
        *(kind(flags[name]) for name, kind in valued.items() if flags[name] is not None),
        *flags["bounds"],
    ]


def _with_colors_of(data: Dataset, options: Options) -> Options:
    """The options with each number in --bounds spelt as the table's colour is."""

    def respelt(bounds: c.ColorBounds) -> c.ColorBounds:
        known = [label for column in data.encoded.columns for label in column.labels]
        by_number = {shortest(str(label)): label for label in known}
        return c.ColorBounds(
            {
                name if name in known else by_number.get(shortest(name), name): ends
                for name, ends in bounds.bounds.items()
            }
        )

    listed = [respelt(x) if isinstance(x, c.ColorBounds) else x for x in options.constraints]
    return replace(options, constraints=listed)


@dataclass(frozen=True)
class Request:
    """A file, how to read it, and what to solve on it."""

    path: str
    recipe: Recipe
    options: Options

    @classmethod
    def of(cls, path: str, flags: dict[str, Any]) -> Request:
        """Check all that can be checked before the file is read."""
        if flags["k"] is None:
            raise click.UsageError("Missing option '-k'.")
        other = "exact" if flags["method"] == "paper" else "paper"
        if foreign := given(*_FLAGS_OF[other]):
            raise InputError(f"{foreign[0]} belongs to --method {other}")
        named = {f.name: flags[f.name] for f in fields(Options) if flags.get(f.name) is not None}
        if flags["strings"] == "all":
            named["strings"] = None
        named.setdefault("eps", DEFAULT_EPS[flags["method"]])
        options = Options(constraints=_constraints(flags), **named)
        if given("compare") and not options.constraints:
            raise InputError(
                "--compare needs a constraint to compare against, such as --proportional 0.2"
            )
        if os.path.isfile(path) and os.path.getsize(path) > _FEW_ROWS_BYTES:
            whole("k", options.k, 1, MAX_K)
        reading = Reading(**{f.name: flags[f.name] for f in fields(Reading) if f.name in flags})
        columns, colors, places = list(flags["columns"]), list(flags["colors"]), flags["lat_lon"]
        if places is not None and (other_flags := given("columns", "standardize")):
            raise InputError(
                f"--lat-lon gives the coordinates, in km, so leave out {other_flags[0]}"
            )
        recipe = Recipe(
            columns if places is None else [places], colors, flags["standardize"],
            flags["drop_missing"], reading, places is not None, flags.get("init"),
        )  # fmt: skip
        return cls(path, recipe, options)

    def read(self) -> Dataset:
        """Read the file, and say what is worth knowing about it."""
        data = load(self.path, self.recipe)
        if data.on_globe and len(data.columns) == 2 and are_swapped(*data.names):
            right = shlex.quote(",".join(data.names[::-1]))
            doubt = f"--lat-lon takes the latitude first, so these names call for --lat-lon {right}"
            if not re.fullmatch(r"[\d, ]+", self.recipe.columns[0]):
                raise InputError(f"{doubt}; if they are wrong, give the columns by number")
            data.warnings.append(doubt)
        for note in data.notes:
            tell("note", note)
        for warning in data.warnings:
            tell("warning", warning)
        return data

    def options_for(self, data: Dataset) -> Options:
        return _with_colors_of(data, self.options).for_rows(len(data.points))

    def load(self) -> tuple[Dataset, Options]:
        """`read` and `options_for`, with a note on what a share of outliers comes to."""
        options = self.options_for(data := self.read())
        if isinstance(share := self.options.outliers, str):
            rows = counted(len(data.points), "row")
            tell("note", f"{share} of {rows} allows {counted(options.outliers, 'outlier')}")
        return data, options


def refuse_without_file(flags: dict[str, Any], *allowed: str) -> None:
    if stray := given(*(name for name in flags if name not in allowed)):
        raise InputError(f"{stray[0]} needs a FILE; without one, built-in instances are used")
