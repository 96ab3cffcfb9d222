"""Which relaxations the bound works through, each closer to the problem than the last."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...._base.rows import farthest_first, scatter, single_linkage
from ...._device.enclosing import Encloser
from ...._device.sites import Sites
from ...._model.charges import Charges
from ...._run.state import Run
from .aggregates import SPARE_SEEDS, Aggregates
from .branch_solver import Learnt
from .columns import Columns
from .master import Master, first_artificial_cost
from .pricers.tuning import tuning_of
from .proof.relaxations import Relaxation, clustered, projection, whole

# Boxes multiply with each axis. Above DIRECT_AXES it pays to start on fewer, and beyond MOST_AXES
# no proof ends.
FEWEST_AXES, DIRECT_AXES, MOST_AXES = 4, 5, 8
FEW_OUTLIERS = 64  # each needs a dual, and strings grow with the cube of the active sites
MOAT_LOSSES = 0.15, 0.05, 0.015, 0.003  # of the cutoff; with outliers only the first two pay
SAMPLE, MOST_SEEDS = 1024, 256  # the rows and cells that show whether the data falls into groups
SEEDS_PER_GROUP, SEEDS_PER_STRAY = 4, 2  # enough to part them, although strays are seeded first
LARGEST_GROUP = 0.8  # of the rows; with more in one part it does not


class Stage(NamedTuple):
    """On so many axes, with or without colours, and with moats that lose a share of the cutoff.

    Its pricers are the strings, or else local search and boxes. With a colour `column`, a ball
    earns only its best cluster that is valid by that column and the sizes.
    """

    axes: int
    counted: bool
    moat_loss: float
    by_strings: bool = False
    column: int | None = None


def _falls_into_groups(run: Run) -> bool:
    """Whether no part has most of the rows, once a sample is cut at its k - 1 widest gaps."""
    problem = run.problem
    sample = problem.points[scatter(len(problem.points), SAMPLE)]
    strays = len(sample) * problem.outliers // len(problem.points)
    count = SEEDS_PER_GROUP * problem.k + SEEDS_PER_STRAY * strays + SPARE_SEEDS
    seeds, cells, _ = farthest_first(sample, min(count, MOST_SEEDS))
    run.spend(2e5 * len(seeds))
    sizes = np.bincount(cells).tolist()
    for left, right in single_linkage(sample[seeds])[: max(len(seeds) - problem.k - strays, 0)]:
        sizes.append(sizes[left] + sizes[right])
    return bool(max(sizes) < LARGEST_GROUP * len(sample))


def stages_of(run: Run) -> Iterator[Stage]:
    """Boxes take far longer where they must count colours, so those come last."""
    problem, d = run.problem, run.problem.points.shape[1]
    overlapping = not problem.objective.disjoint
    if overlapping and problem.outliers <= FEW_OUTLIERS:
        yield Stage(d, False, 0.0, by_strings=True)
        return
    if d > DIRECT_AXES:
        yield from (Stage(axes, False, 0.0) for axes in range(FEWEST_AXES, min(d, MOST_AXES + 1)))
    if overlapping:
        yield Stage(d, False, 0.0, by_strings=d > MOST_AXES)
    if overlapping or d > MOST_AXES:
        return
    if problem.rules.counted and problem.outliers:
        yield Stage(d, False, 0.0)
    # In a tight group, countless small balls are valid by chance. A moat rules them out.
    if problem.rules.counted and _falls_into_groups(run):
        yield from (Stage(d, True, loss) for loss in MOAT_LOSSES[: 2 if problem.outliers else None])
    yield Stage(d, problem.rules.counted, 0.0)


def relaxation_of(run: Run, sites: Sites, stage: Stage, unit: float, loss: float) -> Relaxation:
    """`unit` is that of the charges, and `loss` that of the moats."""
    charges = Charges(run.problem.objective, run.problem.k, unit)
    if stage.axes < sites.d:
        return projection(run, sites, charges, stage.axes, stage.column)
    if stage.column is not None:
        return clustered(run, sites, charges, stage.column)
    return whole(run, sites, charges, stage.counted, loss)


def most_provable(run: Run, stage: Stage, relaxation: Relaxation) -> float:
    """A stage proves no more than a clustering costs in it: one that breaks the constraints which
    it ignores, or the incumbent on its projection."""
    most = run.best.unconstrained_cost if stage.column is None and not stage.counted else math.inf
    if relaxation.axes is None:
        return most
    run.spend(20 * run.problem.points.size)
    encloser = Encloser(run.backend, relaxation.image(run.problem.points))
    return min(most, run.problem.objective.norm(encloser.balls(run.best.labels).radii))


def incumbent_balls(run: Run, relaxation: Relaxation) -> Columns:
    labels, balls = run.best.tighten()
    drops = np.zeros(len(balls.radii))
    if relaxation.ground.counted:
        out = run.problem.points[labels < 0]
        for j, (center, radius) in enumerate(zip(balls.centers, balls.radii, strict=True)):
            drops[j] = np.count_nonzero(np.square(out - center).sum(1) <= radius * radius)
    centers = relaxation.image(balls.centers)
    return Columns(centers, balls.radii, drops, balls.radii, np.zeros(len(drops)))


def from_incumbent(run: Run, relaxation: Relaxation, by_strings: bool) -> Learnt:
    """Column generation starts from the incumbent's balls."""
    ground, everyone = relaxation.ground, incumbent_balls(run, relaxation)
    columns = everyone.only(everyone.radii > 0)
    if ground.charges.flat:
        columns = columns.resized(ground.charges.unit)
    master = Master(
        columns=columns,
        reduced_costs=np.zeros(columns.size),
        aggregates=Aggregates.around(run, ground, everyone, singly=by_strings),
        artificial_cost=first_artificial_cost(run, ground),
        incumbent_centers=columns.centers,
        tuning=tuning_of(by_strings),
    )
    return Learnt(master, columns)
