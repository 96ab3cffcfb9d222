"""The Lagrangian bound with the duals of a fractional cover, as a part of the search.

It runs beside column generation once that is crowded. After each turn of an ascent that cools,
boxes search all balls. That finds those which the pool has missed, and if it ends it is a proof.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator

import numpy as np

from ...._base.types import Notes
from ...._model.problem import Problem
from ...._run.state import Run
from ...fractional_cover import FractionalCover
from ...part import Fits, Wants
from .bound import LagrangianBound
from .branch_solver import FIRST_SUBDIVISION
from .pricers.boxes import Boxes
from .proof.boxes import BoxProof
from .proof.branches import Branch
from .proof.relaxations import Relaxation
from .solver import Solver
from .stages import Stage

MOST_AXES = 3  # with more, boxes take longer than column generation
ROUNDS, COOLING, LAST_HEAT = 3, 0.93, 0.06  # of a turn; the factor on the heat; where that ends
TOLERANCE = 0.04  # of the limit, which a proof gives away at full heat
BUDGET = 4  # the effort of a proof, in turns of the ascent
LOOSENING, TIGHTENING = 1.4, 0.93  # of the tolerance, after a proof that is given up or that ends
FOUND = 64  # the most balls of a proof that join the pool


class CoverSolver(Solver):
    """`looseness` is a factor on the tolerance, and `cover` the notes of the last ascent."""

    def __init__(
        self, run: Run, branch: Branch, heat: float = 1.0, looseness: float = 1.0,
        cover: Notes | None = None,
    ) -> None:  # fmt: skip
        super().__init__(run, branch)
        self._heat, self._looseness, self._cover = heat, looseness, cover

    def steps(self, limit: float, lp_gap: float) -> Iterator[None]:
        run, cover = self._run, FractionalCover(self._run, self.branch.ground, self._cover)
        while (heat := self._heat) > LAST_HEAT:
            began = run.effort
            cover.climb(heat, ROUNDS)
            self._heat, self._cover = COOLING * heat, cover.notes()
            terms = TOLERANCE * heat * self._looseness * limit, BUDGET * (run.effort - began)
            yield
            has_ended = yield from self._search(cover, limit, *terms)
            self._looseness = max(self._looseness * (TIGHTENING if has_ended else LOOSENING), 1)

    def _search(
        self, cover: FractionalCover, limit: float, tolerance: float, budget: float
    ) -> Generator[None, None, bool]:
        """The balls that it finds join the pool."""
        branch, charges = self.branch, self.branch.ground.charges
        terms = limit, cover.duals, np.array([cover.fee]), tolerance, FIRST_SUBDIVISION
        pricer = Boxes(self._run, branch.start_proof(BoxProof, *terms))
        yield from pricer.within(budget)
        branch.end_proof()
        if (found := pricer.found.only(slice(-FOUND, None))).size:  # the last are the best
            takings = found.takings(branch.ground.weigher(cover.duals, charges.unit))
            cover.add(found.centers, found.radii, takings - charges(found.radii))
        return pricer.proof.done

    def notes(self) -> Notes:
        return {"heat": self._heat, "looseness": self._looseness, "cover": self._cover}

    def resumed(self, branch: Branch, notes: Notes) -> CoverSolver:
        """A proof that was under way starts anew."""
        branch.end_proof()
        return CoverSolver(self._run, branch, **notes)

    def successor(self, branch: Branch) -> CoverSolver:
        return self.resumed(branch, self.notes())


class SmoothedBound(LagrangianBound):
    name, fits, notes_version, trial = "smoothed bound", Fits.OVERLAPPING, 2, 2e10

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return FractionalCover.suits(problem) and problem.points.shape[1] <= MOST_AXES

    @property
    def wants(self) -> Wants:
        return Wants.SHARE if self.context.is_crowded or self._inherited else Wants.NOTHING

    def stages(self) -> Iterator[Stage]:
        yield Stage(self.tree.sites.d, False, 0.0)

    def may_split(self, stage: Stage) -> bool:
        return False

    def first_solver(self, stage: Stage, relaxation: Relaxation, root: Branch) -> Solver:
        return CoverSolver(self.run, root)
