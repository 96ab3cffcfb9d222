"""The Lagrangian bound with the duals of a fractional cover, as a part of the search.

It runs beside column generation once that is crowded. After each turn of an ascent that cools,
boxes search all balls. That finds those which the pool has missed, and if it ends it is a proof.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from dataclasses import astuple, dataclass

import numpy as np

from ...._base.types import Notes
from ...._model.charges import Charges
from ...._model.problem import Problem
from ...fractional_cover import FractionalCover
from ...part import Bound, Context, Fits, Stepwise, Wants
from .branch_solver import FIRST_SUBDIVISION
from .pricers.boxes import Boxes
from .proof.boxes import BoxProof
from .proof.branches import Branches
from .proof.relaxations import whole

MOST_AXES = 3  # with more, boxes take longer than column generation
ROUNDS, COOLING, LAST_HEAT = 3, 0.93, 0.06  # of a turn; the factor on the heat; where that ends
TOLERANCE = 0.04  # of the limit, which a proof gives away at full heat
BUDGET = 4  # the effort of a proof, in turns of the ascent
LOOSENING, TIGHTENING = 1.4, 0.93  # of the tolerance, after a proof that is given up or that ends
FOUND = 64  # the most balls of a proof that join the pool


@dataclass
class Pace:
    """`unit` is that of the charges, and `looseness` a factor on the tolerance."""

    unit: float
    heat: float = 1.0
    looseness: float = 1.0
    proved: float = 0.0


class SmoothedBound(Stepwise, Bound):
    name, fits, trial = "smoothed bound", Fits.OVERLAPPING, 2e10

    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._pace: Pace | None = None
        self._cover_notes: Notes = {}  # as of the last ascent; a proof starts anew after a stop

    @classmethod
    def applies_to(cls, problem: Problem) -> bool:
        return FractionalCover.suits(problem) and problem.points.shape[1] <= MOST_AXES

    @property
    def wants(self) -> Wants:
        return Wants.SHARE if self.context.is_crowded or self._pace else Wants.NOTHING

    def remaining(self) -> float:
        return self.run.gap_of(self._pace.proved) if self._pace else 1.0

    def notes(self) -> Notes:
        return {"pace": self._pace and astuple(self._pace), "cover": self._cover_notes}

    def resume(self, notes: Notes) -> None:
        self._pace, self._cover_notes = notes["pace"] and Pace(*notes["pace"]), notes["cover"]

    def steps(self) -> Iterator[None]:
        run, pace = self.run, self._pace or Pace(self.run.best.cost)
        self._pace, charges = pace, Charges(run.problem.objective, run.problem.k, pace.unit)
        branches = Branches(run, whole(run, self.tree.sites.distinct(), charges, False, 0.0))
        cover = FractionalCover(run, branches.relaxation.ground, self._cover_notes)
        while (heat := pace.heat) > LAST_HEAT:
            began = run.effort
            cover.climb(heat, ROUNDS)
            pace.heat, self._cover_notes = COOLING * heat, cover.notes()
            terms = TOLERANCE * heat * pace.looseness, BUDGET * (run.effort - began)
            proof = yield from self._prove(branches, cover, *terms)
            pace.looseness = max(pace.looseness * (TIGHTENING if proof.done else LOOSENING), 1)
            pace.proved = max(pace.proved, charges.cost_from(proof.bound) if proof.done else 0)

    def _prove(
        self, branches: Branches, cover: FractionalCover, tolerance: float, budget: float
    ) -> Generator[None, None, BoxProof]:
        """The balls that it finds join the pool."""
        run, branch, charges = self.run, branches.weakest, branches.relaxation.ground.charges
        limit = charges.total_for(run.cutoff)
        terms = limit, cover.duals, np.array([cover.fee]), tolerance * limit, FIRST_SUBDIVISION
        pricer = Boxes(run, branch.start_proof(BoxProof, *terms))
        yield
        yield from pricer.within(budget)
        branch.end_proof()
        branches.publish()
        if (found := pricer.found.only(slice(-FOUND, None))).size:  # the last are the best
            takings = found.takings(branch.ground.weigher(cover.duals, charges.unit))
            cover.add(found.centers, found.radii, takings - charges(found.radii))
        return pricer.proof
