"""The result file. docs/command.md describes the format, and every version stays readable."""

from __future__ import annotations

import json
import math
from dataclasses import asdict, dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from .. import __version__, _constraints
from .._base.types import Floats
from .._constraints import ColorBounds, Constraint
from .._errors import InputError
from .._model.objective import Objective, check_power
from .._model.options import Options
from .._solution import Solution, gap_between, least_cost_of
from .._tables.dataset import Dataset, Recipe
from .._tables.decoding import decode
from .._tables.packing import read_bytes
from .._tables.table import Reading

FORMAT_VERSION = 5
_STORED_OPTIONS = (
    "k", "constraints", "outliers", "method", "eps", "time_limit", "max_nodes", "strings", "seed",
    "compact",
)  # fmt: skip
_STORED = (
    "ExactFairness",
    "Balance",
    "EqualColors",
    "ColorBounds",
    "Proportional",
    "MaxShare",
    "MinSize",
    "MaxSize",
)


def _number(value: Any) -> Any:
    """A JSON number where that reads back exactly, and else a fraction as text."""
    if isinstance(value, Fraction | Decimal):
        return float(value) if Fraction(str(float(value))) == Fraction(value) else str(value)
    return value


def encoded_constraint(constraint: Any) -> dict[str, Any]:
    if isinstance(constraint, ColorBounds):
        values: dict[str, Any] = {
            "bounds": {c: list(map(_number, r)) for c, r in constraint.bounds.items()}
        }
    else:
        values = {name: _number(value) for name, value in asdict(constraint).items()}
    return {"type": type(constraint).__name__, **values}


def _decode(stored: dict[str, Any]) -> Constraint:
    def exact(value: Any) -> Any:
        if isinstance(value, dict):
            return {color: tuple(map(exact, pair)) for color, pair in value.items()}
        return Fraction(value) if isinstance(value, str) else value

    if stored["type"] not in _STORED:
        raise ValueError(f"unknown constraint {stored['type']!r}")
    values = {name: exact(value) for name, value in stored.items() if name != "type"}
    constraint: Constraint = getattr(_constraints, stored["type"])(**values)
    return constraint


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def to_json(
    solution: Solution, plain: Solution | None, data: Dataset, recipe: Recipe, options: Options,
    features: list[dict[str, Any]] | None = None,
) -> str:  # fmt: skip
    """`plain` is the solution without the constraints. With `features` it is also GeoJSON."""
    stored = {name: getattr(options, name) for name in _STORED_OPTIONS}
    stored |= {"time_limit": _finite(options.time_limit), "power": Objective(options.power).stored}
    stored |= {
        "constraints": [encoded_constraint(constraint) for constraint in options.constraints]
    }
    stored |= asdict(recipe) | {"columns": data.columns, "colors": list(data.colors)}
    del stored["reading"]["version"]  # it is the format version
    document: dict[str, Any] = (
        {} if features is None else {"type": "FeatureCollection", "features": features}
    )
    document |= {
        "format_version": FORMAT_VERSION,
        "gpu_msr_version": __version__,
        "options": stored,
    }
    document |= {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in vars(solution).items()
    }
    document |= {"gap": _finite(solution.gap), "power": Objective(solution.power).stored}
    document["centers_in_file_units"] = data.in_file_units(solution.centers).tolist()
    document["dropped_rows"] = [] if data.kept is None else np.flatnonzero(~data.kept).tolist()
    if plain is not None:
        document["unconstrained"] = {
            name: getattr(plain, name) for name in ("cost", "lower_bound", "status")
        }
        document["price_of_fairness"] = _finite(gap_between(least_cost_of(solution), plain.cost))
    entries = (
        f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}"
        for key, value in document.items()
    )
    return "{\n" + ",\n".join(entries) + "\n}\n"


@dataclass(frozen=True)
class Stored:
    """What a result file claims, and the options that it was made with."""

    solution: Solution
    recipe: Recipe
    options: Options
    centers_in_file_units: Floats
    dropped_rows: list[int]
    unconstrained: dict[str, Any] | None
    price_of_fairness: float | None


def _typed(values: dict[str, Any], **types: Any) -> dict[str, Any]:
    for name, expected in types.items():
        if not isinstance(values[name], expected):
            raise TypeError(f"{name} is {values[name]!r}")
    return {name: values[name] for name in types}


def _power(values: dict[str, Any], version: int) -> float:
    """The versions before 3 know only the sum of the radii."""
    if version < 3:
        return 1.0
    return math.inf if values["power"] == "inf" else check_power(values["power"])


def _parse(document: dict[str, Any]) -> Stored:
    stored, text, number = document["options"], str | None, int | float
    version = document["format_version"]
    reading = _typed(
        stored["reading"],
        delimiter=text, decimal=text, encoding=text, header=bool | None, skip_rows=int, sheet=text,
    )  # fmt: skip
    if reading["decimal"] not in (None, ".", ",") or reading["skip_rows"] < 0:
        raise ValueError("its reading options are out of range")
    recipe = _typed(stored, columns=list, colors=list, standardize=bool, drop_missing=bool)
    if not all(isinstance(name, str) for name in recipe["columns"] + recipe["colors"]):
        raise TypeError("a column name is not text")
    labels = np.array(document["labels"])
    if labels.ndim != 1 or labels.dtype.kind != "i":
        raise TypeError("the labels are not a list of whole numbers")
    solution = Solution(
        labels=labels,
        centers=np.array(document["centers"], float),
        radii=np.array(document["radii"], float).ravel(),
        gap=math.inf if document["gap"] is None else float(document["gap"]),
        power=_power(document, version),
        **(
            _typed(document, init_cost=number | None, init_valid=bool | None) if version > 3 else {}
        ),
        **(_typed(document, least_cost=number | None) if version > 4 else {}),
        **_typed(
            document,
            cost=number,
            lower_bound=number,
            status=str,
            nodes=int,
            backend=str,
            seconds=number,
        ),
    )
    constraints = [_decode(constraint) for constraint in stored["constraints"]]
    options = Options(
        constraints=constraints,
        power=_power(stored, version),
        **_typed(stored, k=int, outliers=int, eps=number, method=str, max_nodes=int | None),
        **(_typed(stored, compact=number | None) if version > 4 else {}),
    )
    if version > 4:
        reading |= _typed(
            stored["reading"], comment=text, multiline=bool | None, row_names=bool | None
        )
    if version > 1:
        recipe |= _typed(stored, lat_lon=bool)
    plain = price = None
    if "unconstrained" in document or "price_of_fairness" in document:
        plain = _typed(document["unconstrained"], cost=number, lower_bound=number, status=str)
        price = _typed(document, price_of_fairness=number | None)["price_of_fairness"]
    return Stored(
        solution,
        Recipe(**recipe, reading=Reading(**reading, version=version)),
        options,
        np.array(document["centers_in_file_units"], float),
        _typed(document, dropped_rows=list)["dropped_rows"],
        plain,
        price,
    )


def read_result(path: str) -> Stored:
    text = decode(read_bytes(path, path), None, path, [])
    try:
        document = json.loads(text)
        if (version := document["format_version"]) in range(1, FORMAT_VERSION + 1):
            return _parse(document)
    except KeyError as error:
        raise InputError(f"{path} is not a gpu-msr result: it has no {error}") from None
    except (TypeError, ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{path} is not a gpu-msr result: {error}") from None
    raise InputError(
        f"{path} has format version {version!r}, but this gpu-msr reads up to version "
        f"{FORMAT_VERSION}; upgrade it"
    )
