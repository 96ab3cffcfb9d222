"""The covering bound as a whole: a series of ever closer stand-ins for the problem."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._base.axes import principal_axes
from ...._base.rows import scatter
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

FEWEST_AXES, DIRECT_AXES, MOST_AXES = 4, 5, 8  # boxes multiply with each
FIRST_SINGLE = 1 / 512  # of the limit; see `Branch`
MOAT_LOSSES = 0.15, 0.05, 0.015, 0.003, 0.0  # of the cutoff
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
    sample = sites.rows[scatter(sites.n, min(4096, 2**21 // sites.d))]
    origin = np.median(sample, axis=0)
    axes = principal_axes(sample - sample.mean(0), count)
    axes /= np.sqrt(abs(axes.T @ axes).sum(1).max()) * (1 + 2.0**-30)  # so that none is lengthened
    parts, extent, size = [], 0.0, 2**20 // sites.d
    for begin in range(0, sites.n, size):
        rows = sites.rows[begin : begin + size]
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
    moat = 2 * loss / max(run.problem.k - 1, 1)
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
    columns = Columns(stage.centers, balls.radii, drops, balls.radii)
    groups, columns = Groups.around(run, ground, columns), columns.only(balls.radii > 0)
    single = 1.0 if ground.outliers else FIRST_SINGLE * (4 if stage.loss else 1)
    return Master(columns, np.zeros(columns.size), groups, single * ground.counted)


def _root(run: Run, stage: Stage) -> Branch:
    master, everything = first_master(run, stage), Ranges.everything(run.problem.k)
    return Branch(run, stage.ground, everything, master, master.columns, 0.0)


def _work_through(
    run: Run, tree: Tree, stage: Stage, root: Branch, propose: Propose
) -> Iterator[None]:
    branches, due = Branches(root, stage.last or stage.ground.counted), 0.0

    def pass_on(mixture: Mixture, final: bool) -> None:
        nonlocal due
        if stage.ground.d == tree.kernels.sites.d and (final or run.effort > due):
            began = run.effort
            propose(mixture.balls.centers, mixture.balls.radii, mixture.weights)
            due = run.effort + max((run.effort - began) / PROPOSALS, 2e8)

    going = True
    # A stage that has nearly reached the cutoff has little to gain but its loss.
    while going and branches.weakest.bound < tree.cutoff - stage.loss / 4:
        going = branches.advance(tree.cutoff, run.floor, pass_on)
        run.raise_floor(branches.weakest.bound - stage.loss)
        yield


def covering(run: Run, tree: Tree, propose: Propose) -> Iterator[None]:
    """In many dimensions, it works its way up from a few."""
    sites = tree.kernels.on_distinct_sites().sites
    counts = range(FEWEST_AXES, min(sites.d, MOST_AXES + 1) * (sites.d > DIRECT_AXES))
    for count in [*counts, sites.d][: MOST_AXES - FEWEST_AXES + 1]:
        stage = projection(run, sites, count) if count < sites.d else moated(run, sites, 0.0)
        yield from _work_through(run, tree, stage, _root(run, stage), propose)


def moated_covering(run: Run, tree: Tree, propose: Propose) -> Iterator[None]:
    """For tight unfair groups, where countless small balls are valid by chance."""
    sites = tree.kernels.sites
    if run.problem.outliers or not run.problem.rules.counted or sites.d > DIRECT_AXES:
        return
    root = None
    for share in MOAT_LOSSES:
        if run.floor < (1 - share) * tree.cutoff:
            stage = moated(run, sites, share * tree.cutoff)
            # A bound for wider moats says nothing about narrower ones, but the balls still serve.
            root = root.continued(root.ranges, stage.ground) if root else _root(run, stage)
            root.bound = 0.0
            yield from _work_through(run, tree, stage, root, propose)
