"""The covering bound as a whole: a series of ever closer stand-ins for the problem."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ...._base.axes import principal_axes
from ...._base.highs import NoHighsError, load_highs
from ...._base.rows import farthest_first, scatter, single_linkage
from ...._base.types import Floats
from ...._checkpoint.file import Notes
from ...._checkpoint.identity import digest
from ...._device.earning import Ground
from ...._device.sites import Sites
from ...._errors import BackendWarning
from ...._run.state import Run
from ...tree.waves import Tree
from .balls import Columns
from .branch import Branch
from .groups import Groups
from .master import Master, Mixture
from .ranges import Ranges
from .splitting import FIRST_DOUBT, Branches

FEWEST_AXES, DIRECT_AXES, MOST_AXES = 4, 5, 8
FIRST_SINGLE = 1 / 512  # of the limit; see `Branch`
MOAT_LOSSES = 0.15, 0.05, 0.015, 0.003  # of the cutoff; with outliers only the wide ones pay
PROPOSALS = 1 / 10  # of the effort

Propose = Callable[[Floats, Floats, Floats], None]  # takes centres, radii and weights


class Plan(NamedTuple):
    """A stage on so many axes, with or without colours, whose moats lose a share of the cutoff."""

    axes: int
    counted: bool
    share: float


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


def _plans(run: Run, d: int) -> Iterator[Plan]:
    """Boxes multiply with each axis, and take far longer where they must count colours."""
    problem = run.problem
    if d > DIRECT_AXES:
        yield from (Plan(count, False, 0.0) for count in range(FEWEST_AXES, min(d, MOST_AXES + 1)))
    if d > MOST_AXES:
        return
    if problem.rules.counted and problem.outliers:
        yield Plan(d, False, 0.0)
    # In a tight group, countless small balls are valid by chance. A moat rules them out.
    if problem.rules.counted and _falls_into_groups(run):
        yield from (
            Plan(d, True, share) for share in MOAT_LOSSES[: 2 if problem.outliers else None]
        )
    yield Plan(d, problem.rules.counted, 0.0)


def _stage(run: Run, sites: Sites, plan: Plan, loss: float) -> Stage:
    """`loss` is that of the moats."""
    if plan.axes < sites.d:
        return projection(run, sites, plan.axes)
    if plan.counted == run.problem.rules.counted:
        return moated(run, sites, loss)
    ground = Ground(run.backend, sites, run.problem.outliers, counted=False)
    return Stage(ground, run.best.tighten()[1].centers, 0.0, last=False)


def _places_digest(ground: Ground) -> str:
    """Another machine may round a projection otherwise, and then its proofs are not ours."""
    return digest(ground.places[ground.sites.of(np.arange(ground.sites.row_count))], "<f8")


class Covering:
    """Works through the stages, from where the `notes` of a checkpoint say, if there are any."""

    def __init__(self, run: Run, tree: Tree, propose: Propose, notes: Notes | None = None) -> None:
        self._run, self._tree, self._propose, self._inherited = run, tree, propose, notes
        self._current: tuple[Plan, Stage, Branches] | None = None

    def notes(self) -> Notes | None:
        if not self._current:
            return self._inherited
        plan, stage, branches = self._current
        return {
            "plan": list(plan),
            "loss": stage.loss,
            "places": _places_digest(stage.ground),
            "branches": branches.notes(self._run.cutoff),
        }

    def turns(self) -> Iterator[None]:
        try:
            load_highs()
        except NoHighsError as error:
            warnings.warn(
                f"going on without the covering bound: {error}", BackendWarning, stacklevel=2
            )
            return
        run, sites, notes = self._run, self._tree.sites.distinct(), self._inherited
        plans, root, moat = _plans(run, sites.d), None, 0.0
        if notes and (plan := Plan(*notes["plan"])) in (listed := list(plans)):
            plans = iter(listed[listed.index(plan) :])
        elif notes:
            plans, notes = iter(listed), None
        for plan in plans:
            if not notes and plan.share and run.floor >= (1 - 2 * plan.share) * run.cutoff:
                continue
            stage = _stage(run, sites, plan, notes["loss"] if notes else plan.share * run.cutoff)
            ground = stage.ground
            if notes and notes["places"] == _places_digest(ground):
                doubts = {Branch.resumed(run, ground, b): b["doubt"] for b in notes["branches"]}
                root = next(iter(doubts))
            else:
                root = (
                    root.moved(ground, _single(run, stage)) if root and moat else _root(run, stage)
                )
                doubts = {root: FIRST_DOUBT}
            notes, moat = None, ground.moat
            self._current = (
                plan,
                stage,
                (branches := Branches(doubts, stage.last or ground.counted)),
            )
            yield from self._work_through(stage, branches)

    def _work_through(self, stage: Stage, branches: Branches) -> Iterator[None]:
        run, due = self._run, 0.0

        def pass_on(mixture: Mixture, final: bool) -> None:
            nonlocal due
            if stage.ground.d == self._tree.sites.d and (final or run.effort > due):
                began = run.effort
                self._propose(mixture.balls.centers, mixture.balls.radii, mixture.weights)
                due = run.effort + max((run.effort - began) / PROPOSALS, 2e8)

        going = True
        # Once the floor is near what the loss allows, a stage has little left to gain.
        while (
            going and run.floor < run.cutoff - (1.5 if stage.ground.outliers else 1.2) * stage.loss
        ):
            going = branches.advance(run.cutoff, run.floor, pass_on)
            run.raise_floor(branches.weakest.bound - stage.loss)
            yield
