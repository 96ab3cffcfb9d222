"""Raise the bound of one branch with duals on cells: an ascent that cools, and proofs on the way.

After each turn of the ascent, boxes search all balls. That finds those which the pool has missed,
and if the search ends it is a proof.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from itertools import count
from typing import NamedTuple

import numpy as np

from ...._base.types import Array, Floats, Notes
from ...._device.clusters import CellGround
from ...._device.earning import Duals
from ...._run.state import Run
from .ascent import Ascent
from .branch_solver import USABLE
from .columns import Columns
from .pricers.boxes import Boxes
from .proof.boxes import BoxProof
from .proof.branches import Branch
from .proof.ranges import Bands
from .solver import Solver

# The heat falls by a factor in each turn, from 1 to the last; in a successor, from less.
COOLING, LAST_HEAT, WARM = 0.68, 0.025, 0.13
# The cells grow by a factor in each turn. They end as so many at least, for each ball, for each
# colour, and for each so much effort of the search; and at most as so many.
FIRST_CELLS, GROWTH = 40, 1.8
LEAST_CELLS, PER_BALL, PER_COLOR, EFFORT_PER_CELL, MOST_CELLS = 480, 32, 20, 1.5e7, 2000
# A proof gives away the largest of these: a share of the limit at full heat, a share of what the
# duals lack of the limit, and a share of the limit in any case.
HOT_TOLERANCE, LP_GAPS, LEAST_TOLERANCE = 0.15, 0.5, 0.001
FIRST_TOLERANCE = 0.4  # of its gain, for a proof that promises to double the bound
FIRST_LOOSENESS = 4  # at most; it doubles with each axis beyond two
# The effort of a search by boxes, in turns of the ascent: with warm duals that promise to double
# the bound, with other warm ones, and with cold ones.
FIRST_BUDGET, WARM_BUDGET, COLD_BUDGET = 3, 0.5, 6
PROOF_SHARE = 0.5  # of the search's effort, which one with cold duals may take in any case
FLAT = 4  # times that at infinity, where no tolerance can shorten it
WIDE = 1 / 3  # of what the duals lack of the limit; a proof that gives more away is tightened
EASY = 0.8  # of its budget; if a proof leaves more, the next one is tighter
MOST_REPEATS = 3  # of the last turn, if its proof has lost much to balls that the pool has missed
# See `BoxProof`. The pool learns nothing from a tiny box; and most searches go on after a
# concession, so that wide steps waste little.
SUBDIVISION, HASTE = 256.0, 2.0
FOUND = 96  # the most balls of a search that join the pool
HOPELESS = 0.97  # of the limit at infinity; cold duals that promise less are not warmed again


class CellLearnt(NamedTuple):
    """`looseness` is a factor on the tolerance, which rises if proofs take too long."""

    duals: Duals
    balls: Columns
    heat: float
    looseness: float


class CellSolver(Solver):
    def __init__(
        self, run: Run, branch: Branch, incumbent: Columns, learnt: CellLearnt | None = None
    ) -> None:
        """The `incumbent`'s balls stay in the pool, and keep the duals from promising too much."""
        super().__init__(run, branch)
        ground = branch.ground
        assert isinstance(ground, CellGround)
        starts, self._ground, self._incumbent = ground.cells.of_groups, ground, incumbent
        nothing, looseness = Duals(starts, np.zeros(len(starts)), 0.0), 2.0 ** max(ground.d - 2, 0)
        self._learnt = learnt or CellLearnt(
            nothing, incumbent, 1.0, min(looseness, FIRST_LOOSENESS)
        )

    def successor(self, branch: Branch) -> CellSolver:
        learnt = self._learnt._replace(heat=max(self._learnt.heat, WARM))
        if (charges := branch.ground.charges).flat:
            duals, factor = learnt.duals, charges.unit / self._ground.charges.unit
            learnt = learnt._replace(duals=duals._replace(values=factor * duals.values))
        return CellSolver(self._run, branch, self._incumbent, learnt)

    def steps(self, limit: float, lp_gap: float) -> Iterator[None]:
        run, branch, ascent = self._run, self.branch, None
        if (bands := branch.bands_below(limit)) is None:
            return
        if self._learnt.heat < LAST_HEAT:
            if bands.charges.flat and self.estimate < HOPELESS * limit:
                return
            self._learnt = self._learnt._replace(heat=WARM)
        repeats, pause, next_search = MOST_REPEATS, 1, 0
        for turn in count():
            if (heat := self._learnt.heat) < LAST_HEAT or branch.bound >= limit:
                return
            began, duals = run.effort, self._refined()
            if not ascent or duals is not self._learnt.duals:
                ascent = Ascent(run, self._ground, bands, duals, self._learnt.balls)
            ascent.add(self._incumbent)
            ascent.climb(heat, COOLING * heat)
            self._learn(ascent, COOLING * heat)
            effort, promised = run.effort - began, self.estimate
            yield
            if COOLING * heat < LAST_HEAT:
                yield from self._prove(ascent, bands, lp_gap, effort, bool(repeats))
                if repeats and 0 < self._tolerance(limit, lp_gap) < promised - self.estimate:
                    self._learnt, repeats = self._learnt._replace(heat=heat), repeats - 1
            elif turn >= next_search and (tolerance := self._tolerance(limit, lp_gap)) > 0:
                # One that neither ends nor finds a ball is tried ever less often.
                share = WARM_BUDGET
                if branch.bound < self.estimate / 2 and not bands.charges.flat:
                    gain = min(self.estimate, limit) - branch.bound
                    share, tolerance = FIRST_BUDGET, max(tolerance, FIRST_TOLERANCE * gain)
                left = yield from self._search(ascent, bands, tolerance, share * effort)
                pause = 1 if left > 0 or self.estimate < promised else 2 * pause
                next_search = turn + pause

    def _prove(
        self, ascent: Ascent, bands: Bands, lp_gap: float, effort: float, may_repeat: bool
    ) -> Iterator[None]:
        """Boxes multiply as the tolerance shrinks, so it doubles until a proof ends in time.

        It is then halved again while it is much of the gap, since no split would gain as much.
        At infinity the tolerance is given, and a proof starts anew if it has found a better ball;
        unless that has halved the tolerance, and the turn of the ascent may be repeated.
        """
        limit, flat = bands.limit, bands.charges.flat
        budget = max(COLD_BUDGET * effort, PROOF_SHARE * self._run.effort) * (FLAT if flat else 1)
        while 0 < (tolerance := self._tolerance(limit, lp_gap)) < self.estimate - self.branch.bound:
            promised = self.estimate
            left = yield from self._search(ascent, bands, tolerance, budget)
            loss = promised - self.estimate
            if not flat:
                self._loosen(2 if left <= 0 else 1 / 2 if left > EASY * budget else 1)
            elif loss <= 0 or (may_repeat and loss > self._tolerance(limit, lp_gap)):
                return
            if left > 0:
                break
        while not flat and self._learnt.looseness > 1 and self.branch.bound < self.estimate < limit:
            if self.estimate - self.branch.bound < WIDE * (limit - self.estimate):
                return
            self._loosen(1 / 2)
            if (tolerance := self._tolerance(limit, lp_gap)) < self.estimate - self.branch.bound:
                yield from self._search(ascent, bands, tolerance, math.inf)

    def _loosen(self, factor: float) -> None:
        self._learnt = self._learnt._replace(looseness=max(factor * self._learnt.looseness, 1))

    def _refined(self) -> Duals:
        """The duals on more cells, if there is room. Cells with large ones are halved first."""
        duals, cells, problem = self._learnt.duals, self._ground.cells, self._run.problem
        wanted = LEAST_CELLS, PER_BALL * problem.k, PER_COLOR * len(cells.of_groups)
        most = min(max(*wanted, self._run.effort / EFFORT_PER_CELL), MOST_CELLS)
        aim = int(min(max(GROWTH * len(duals.sites), FIRST_CELLS), most))
        each, mean = duals.values / cells.sizes(duals.sites), abs(duals.values).sum() / aim

        def inherited(starts: Array) -> Floats:
            return np.asarray(
                each[duals.sites.searchsorted(starts, "right") - 1] * cells.sizes(starts)
            )

        def weigh(starts: Array) -> Floats:
            return np.sqrt(abs(inherited(starts)) + mean / 4) if mean else np.ones(len(starts))

        if aim < 1.1 * len(duals.sites):
            return duals
        self._run.spend(1e6 + 10 * len(cells.order))
        starts = cells.refined(duals.sites, aim, weigh)
        return duals if len(starts) == len(duals.sites) else Duals(starts, inherited(starts), 0.0)

    def _learn(self, ascent: Ascent, heat: float) -> None:
        self.solution, balls = ascent.solution()
        self.estimate = self.solution.cost
        self._learnt = self._learnt._replace(duals=ascent.duals, balls=balls, heat=heat)

    def _tolerance(self, limit: float, lp_gap: float) -> float:
        """At infinity nothing but the limit is worth a proof."""
        beyond = USABLE * (self.estimate - limit)
        if self._ground.charges.flat:
            return beyond if beyond > LEAST_TOLERANCE * limit else 0.0
        least = max(LEAST_TOLERANCE * limit, LP_GAPS * lp_gap * (limit - self.estimate))
        hot = HOT_TOLERANCE * (self._learnt.heat - LAST_HEAT) * limit
        return max(self._learnt.looseness * least, hot, beyond)

    def _search(
        self, ascent: Ascent, bands: Bands, tolerance: float, budget: float
    ) -> Generator[None, None, float]:
        """The balls that it finds join the pool. Returns the budget that is left if it ends."""
        assert self.solution
        terms = bands.limit, self.solution.duals, self.solution.fees, tolerance
        pricer = Boxes(self._run, self.branch.start_proof(BoxProof, *terms, SUBDIVISION, HASTE))
        budget = yield from pricer.within(budget)
        self.branch.end_proof()
        if pricer.found.size:  # the fee rises, so the last are best
            ascent.add(pricer.found.only(slice(-FOUND, None)))
            self._learn(ascent, self._learnt.heat)
        return max(budget, 1) if pricer.proof.done else 0

    def notes(self) -> Notes:
        duals, balls, *pace = self._learnt
        return {"duals": self._ground.notes_of(duals), "balls": list(balls), "pace": pace}

    def resumed(self, branch: Branch, notes: Notes) -> CellSolver:
        """A proof that was under way starts anew."""
        branch.end_proof()
        duals, balls = self._ground.duals_from(notes["duals"]), Columns(*notes["balls"])
        return CellSolver(
            self._run, branch, self._incumbent, CellLearnt(duals, balls, *notes["pace"])
        )
