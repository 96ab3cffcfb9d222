"""The covering bound as a whole: a series of ever closer stand-ins for the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._base.axes import principal_axes
from ...._base.rows import farthest_first, scatter, single_linkage
from ...._base.types import Floats
from ...._device.earning import Ground
from ...._device.sites import Sites
from ...._run.state import Run
from ...tree.waves import Tree
from .balls import Columns
from .branch import Branch
from .groups import Groups
from .master import Master, Mixture
from .ranges import Ranges
from .splitting import Branches

FEWEST_AXES, DIRECT_AXES, MOST_AXES = 4, 5, 8
FIRST_SINGLE = 1 / 512  # of the limit; see `Branch`
MOAT_LOSSES = 0.15, 0.05, 0.015, 0.003  # of the cutoff; with outliers only the wide ones pay
PROPOSALS = 1 / 10  # of the effort

Propose = Callable[[Floats, Floats, Floats], None]  # takes centres, radii and weights


class Stage(NamedTuple):
    """The optimum is at least a bound on `ground`, less `loss`."""

    ground: Ground
    centers: Floats  # the incumbent's, on that ground
    loss: float
    last: bool


def projected(points: Floats, origin: Floats, axes: Floats) -> Floats:
    """The sum runs in a fixed order, which a matrix product does not promise."""
    return np.asarray(np.einsum("ij,kj->ik", points - origin, np.ascontiguousarray(axes.T)))


def projection(run: Run, sites: Sites, count: int) -> Stage:
    """The sites on their leading axes, which shortens every distance. It ignores the colours."""
    sample = sites.places[scatter(sites.n, min(4096, 2**21 // sites.d))]
    origin = np.median(sample, axis=0)
    axes = principal_axes(sample - sample.mean(0), count)
    axes /= np.sqrt(abs(axes.T @ axes).sum(1).max()) * (1 + 2.0**-30)  # so that none is lengthened
    parts, extent, size = [], 0.0, 2**20 // sites.d
    for begin in range(0, sites.n, size):
        rows = sites.places[begin : begin + size]
        run.spend((6 + count) * rows.size)
        parts.append(projected(rows, origin, axes))
        extent = max(extent, float(abs(rows - origin).sum(1).max()))
    # Rounding moves a site by less than this, and each of the k radii by no more.
    error = count * (sites.d + 2) * 2.0**-52 * extent
    ground = Ground(run.backend, sites, run.problem.outliers, False, np.vstack(parts))
    centers = projected(run.best.tighten()[1].centers, origin, axes)
    return Stage(ground, centers, run.problem.k * error, count == MOST_AXES)


def moated(run: Run, sites: Sites, loss: float) -> Stage:
    """The sites as they are, for balls that are so far apart that merging all costs `loss`."""
    gap = 2 * loss / max(run.problem.k - 1, 1)
    moat = gap / 2 if run.problem.outliers else gap  # no outlier may count for two moats
    ground = Ground(run.backend, sites, run.problem.outliers, run.problem.rules.counted, moat=moat)
    return Stage(ground, run.best.tighten()[1].centers, loss, not loss)


def first_master(run: Run, stage: Stage) -> Master:
    """It starts from the incumbent's balls."""
    ground, (labels, balls) = stage.ground, run.best.tighten()
    drops = np.zeros(len(balls.radii))
    if ground.counted:
        out = run.problem.points[labels < 0]
        for j, (center, radius) in enumerate(zip(balls.centers, balls.radii, strict=True)):
            drops[j] = np.count_nonzero(np.square(out - center).sum(1) <= radius * radius)
    columns = Columns(stage.centers, balls.radii, drops, balls.radii, np.zeros(len(drops)))
    groups, columns = Groups.around(run, ground, columns), columns.only(balls.radii > 0)
    return Master(columns, np.zeros(columns.size), groups, _single(run, stage), columns.centers)


def _single(run: Run, stage: Stage) -> float:
    """The first cost of a single point; see `Branch`. A narrower moat lets more small balls by."""
    share = np.clip(stage.loss / run.best.cost / 6, FIRST_SINGLE, 4 * FIRST_SINGLE)
    return float(share) if stage.ground.counted else 0.0


def _root(run: Run, stage: Stage) -> Branch:
    master, everything = first_master(run, stage), Ranges.everything(run.problem.k)
    return Branch(run, stage.ground, everything, master, master.columns, 0.0)


def _work_through(
    run: Run, tree: Tree, stage: Stage, root: Branch, propose: Propose
) -> Iterator[None]:
    branches, due = Branches(root, stage.last or stage.ground.counted), 0.0

    def pass_on(mixture: Mixture, final: bool) -> None:
        nonlocal due
        if stage.ground.d == tree.sites.d and (final or run.effort > due):
            began = run.effort
            propose(mixture.balls.centers, mixture.balls.radii, mixture.weights)
            due = run.effort + max((run.effort - began) / PROPOSALS, 2e8)

    going = True
    # Once the floor is near what the loss allows, a stage has little left to gain.
    while going and run.floor < tree.cutoff - (1.5 if stage.ground.outliers else 1.2) * stage.loss:
        going = branches.advance(tree.cutoff, run.floor, pass_on)
        run.raise_floor(branches.weakest.bound - stage.loss)
        yield


def _falls_into_groups(run: Run) -> bool:
    """Whether no part has most of the rows, once a sample is cut at its k - 1 widest gaps."""
    problem = run.problem
    sample = problem.points[scatter(len(problem.points), 1024)]
    strays = len(sample) * problem.outliers // len(problem.points)
    seeds, cells, _ = farthest_first(sample, min(4 * problem.k + 2 * strays + 12, 256))
    run.spend(2e5 * len(seeds))
    sizes = np.bincount(cells).tolist()
    for left, right in single_linkage(sample[seeds])[: max(len(seeds) - problem.k - strays, 0)]:
        sizes.append(sizes[left] + sizes[right])
    return bool(max(sizes) < 0.8 * len(sample))


def _stages(run: Run, tree: Tree) -> Iterator[Stage]:
    """Boxes multiply with each axis, and take far longer where they must count colours."""
    sites, problem = tree.sites.distinct(), run.problem
    if sites.d > DIRECT_AXES:
        for count in range(FEWEST_AXES, min(sites.d, MOST_AXES + 1)):
            yield projection(run, sites, count)
    if sites.d > MOST_AXES:
        return
    if problem.rules.counted and problem.outliers:
        ground = Ground(run.backend, sites, problem.outliers, counted=False)
        yield Stage(ground, run.best.tighten()[1].centers, 0.0, last=False)
    # In a tight group, countless small balls are valid by chance. A moat rules them out.
    if problem.rules.counted and _falls_into_groups(run):
        for share in MOAT_LOSSES[: 2 if problem.outliers else None]:
            if run.floor < (1 - 2 * share) * tree.cutoff:
                yield moated(run, sites, share * tree.cutoff)
    yield moated(run, sites, 0.0)


def covering(run: Run, tree: Tree, propose: Propose) -> Iterator[None]:
    root, moat = None, 0.0
    for stage in _stages(run, tree):
        root = root.moved(stage.ground, _single(run, stage)) if root and moat else _root(run, stage)
        moat = stage.ground.moat
        yield from _work_through(run, tree, stage, root, propose)
