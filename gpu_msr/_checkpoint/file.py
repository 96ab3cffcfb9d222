"""Write and read a checkpoint. docs/long-runs.md describes the format."""

from __future__ import annotations

import math
import os
import zipfile
from typing import Any, NamedTuple

import numpy as np

from .._base.files import replacing
from .._base.types import Array, Floats
from .._errors import InputError
from .._model.frontier import ALL_WORK, Work
from .._model.problem import Problem
from .._version import __version__
from .archive import DOCUMENT, read_archive, write_archive
from .identity import Identity, difference
from .tables import checked_labels, frontier_from, require, tables_of
from .trust import doubt_about

FORMAT, FORMAT_VERSION = "gpu-msr checkpoint", 5


class Saved(NamedTuple):
    """A search at one moment. Costs and radii are those on the points of `problem`."""

    problem: Problem
    eps: float  # what `work` was pruned for
    labels: Array
    cost: float
    bound: float
    nodes: int  # of all calls so far
    work: Work
    centers: Floats | None  # around which the clustering has its cost
    doubt: str = ""  # why a file's bound and work have been left behind


def write_checkpoint(name: str, identity: Identity, saved: Saved) -> None:
    document = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "gpu_msr_version": __version__,
        "problem": identity,
        "zoom": saved.problem.zoom,
        "scale": saved.problem.scale,
        "eps": saved.eps,
        "labels": saved.labels.astype(np.int8),
        "centers": saved.centers,
        "cost": saved.cost,
        "lower_bound": saved.bound,
        "nodes": saved.nodes,
        **tables_of(saved.work.frontier, len(saved.labels)),
        "parts": saved.work.notes,
    }
    with replacing(name) as file:
        write_archive(file, document)


def _refusal(name: str, cause: str) -> InputError:
    return InputError(
        f"the checkpoint {name} {cause}. It is left as it is; "
        "to start anew, remove it or name another file"
    )


def _document(name: str) -> dict[str, Any]:
    try:
        with open(name, "rb") as file:
            start = file.read(30 + len(DOCUMENT))  # a zip's first header, and that member's name
            if not start.endswith(DOCUMENT.encode()) and not zipfile.is_zipfile(file):
                raise _refusal(name, "is no gpu-msr checkpoint" if start else "is empty")
            try:
                document = read_archive(file)
            except MemoryError:
                raise
            except Exception as error:  # a broken zip fails in many ways
                cause = error.args[0] if isinstance(error, KeyError) else error
                raise _refusal(name, f"is damaged, or no gpu-msr checkpoint ({cause})") from None
    except OSError as error:
        raise InputError(f"the checkpoint {name} cannot be read: {error.strerror}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise _refusal(name, "is no gpu-msr checkpoint")
    if (version := document.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise _refusal(name, f"has format version {version}, which needs a later gpu-msr")
    return document


def _is_valid(labels: Array, problem: Problem) -> bool:
    rules, clusters = problem.rules, np.unique(labels[labels >= 0])
    return bool(
        np.count_nonzero(labels < 0) <= problem.outliers
        and (not len(clusters) or rules.counts_pass(rules.counts_by_cluster(labels)).all())
        and all(test(np.flatnonzero(labels == j)) for test in rules.predicates for j in clusters)
    )


def _saved_from(document: dict[str, Any], problem: Problem) -> Saved:
    numbers = [float(document[key]) for key in ("zoom", "eps", "cost", "lower_bound", "nodes")]
    require(all(0 <= number < math.inf for number in numbers), "a number is out of range")
    zoom, eps, cost, bound, nodes = numbers
    problem = problem.zoomed(zoom) if zoom else problem
    require(document["scale"] == problem.scale, "its scale does not fit the points")
    if document["format_version"] == 1:  # its notes have no versions, so they are outdated
        document |= {"parts": {}, "centers": None}
    notes = dict(document["parts"])
    require(
        all({"version", "notes"} <= own.keys() for own in notes.values()), "a part has no notes"
    )
    work = Work(frontier_from(document, problem), notes)
    labels, centers = checked_labels(document["labels"], problem), document["centers"]
    if centers is not None:
        fit = centers.shape == (labels.max() + 1, problem.points.shape[1])
        require(fit and np.isfinite(centers).all(), "its centres do not match the clusters")
    if doubt := doubt_about(document["format_version"], problem, cost, bound):
        bound, work = 0.0, ALL_WORK
    return Saved(problem, eps, labels, cost, bound, int(nodes), work, centers, doubt)


def read_checkpoint(name: str, identity: Identity, problem: Problem) -> Saved | None:
    """What a file holds for this problem, or None if there is no such file."""
    if not os.path.exists(name):
        return None
    document = _document(name)
    try:
        if document["format_version"] < 3:  # those know only the sum of the radii
            document["problem"]["power"] = 1.0
        if document["format_version"] < 5:
            document["problem"]["max_size"] = None
        cause = difference(document["problem"], identity)
        saved = None if cause else _saved_from(document, problem)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else error
        raise _refusal(name, f"is damaged ({fault})") from None
    if not saved:
        raise _refusal(name, f"was made for {cause}")
    if not _is_valid(saved.labels, problem):
        raise _refusal(name, "was made for other constraints: its clustering does not meet these")
    return saved
