"""Raise the bound of one branch: when to look for duals, and when to prove them.

Effort is in the units of `Run.effort`. A *gain* is from the branch's bound to an estimate's value,
and the *gap* is from that bound to the limit.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np

from ...._base.types import Notes
from ...._device.earning import Duals
from ...._run.state import Run
from .columns import Columns
from .generation import BEAM, Generation
from .master import Master, first_artificial_cost
from .notes import master_from, master_notes
from .pricers.boxes import Boxes
from .pricers.strings import Strings
from .proof.boxes import BoxProof
from .proof.branches import Branch
from .proof.strings import StringProof
from .solver import Solver

# When to prove. A proof costs far more than a round, so it should be of duals that gain much.
PAUSE = 2e8  # the least effort between proofs while the duals still improve
WORTHWHILE = 1 / 4  # of the gap, as a gain for which a proof is due after the pause
AMPLE = 1 / 8  # of the gap; a value so far above the limit is proved at once
CHALLENGE = 0.4  # of the last proof's effort goes first into refuting the estimate by local search
SHAKEN = 1 / 8  # of its gain; an estimate that loses so much to that is not proved

# How a proof ends.
LEAST_BUDGET = 4e8  # effort, beside twice what the branch has had; a longer proof is given up
ENOUGH = 1 / 4  # of the gain that it aims at; with less it counts as refuted
STEPS_WHEN_REFUTED = 2  # for which it then goes on, to find more balls
MOST_VAIN_ROUNDS, ROUNDS_PER_FAILURE = 400, 8  # without any gain; what a failed proof counts as

# The share of the gain that a proof gives away. One with half as much takes many times the boxes.
TIGHT, LOOSE = 1 / 6, 0.4  # after a proof that was quick, and after one that was not
FIRST_COUNTED, AFTER_GIVING_UP = 1 / 2, 0.7  # boxes that count colours are dearer
USABLE = 0.98  # of what it gives away; the rest is room for rounding
FIRST_SUBDIVISION = 16.0  # see `Proof`; it doubles whenever tiny boxes have cost a proof its aim

STRING_OVERHEAD = 600  # effort, beside its distances
WIDEST = 2_000_000  # strings of one length
# Strings are *crowded* if the active sites beyond a few, times the share of the limit that the
# duals lack, are so many.
FEW_SITES, CROWDED = 200, 18

# Artificial columns get dearer once the bound nears what they allow; see `Master`.
UNUSED = 1e-3  # a weight of them that no longer matters
NEAR, NEAR_LP_GAP = 1 / 6, 1 / 4  # the gain that is left then, and the programme's gap at most
SLOWLY, QUICKLY = 2, 16  # the factor on their cost, if they allow at least...
MUCH = 0.7  # ...this share of the limit, and otherwise
AT_ONCE = 32  # the factor after a proof was given up: duals that promise more make it shorter


class Learnt(NamedTuple):
    """What column generation goes on from, also in another branch."""

    master: Master
    known: Columns
    duals: Duals | None = None


@dataclass
class Pace:
    """The efforts are this branch's own."""

    given_away: float
    subdivision: float = FIRST_SUBDIVISION
    spent: float = 0.0
    last_proof: float = 0.0  # its length
    proof_start: float = 0.0  # what was spent when the latest began
    next_proof: float = PAUSE  # what must be spent before the next


class BranchSolver(Solver):
    """By column generation."""

    def __init__(self, run: Run, branch: Branch, learnt: Learnt, pace: Pace | None = None) -> None:
        super().__init__(run, branch)
        self.learnt = learnt
        self.pace = pace or Pace(FIRST_COUNTED if branch.ground.counted else TIGHT)

    def successor(self, branch: Branch) -> BranchSolver:
        (master, known, duals), ground = self.learnt, branch.ground
        if ground is not self.branch.ground:
            master = master._replace(artificial_cost=first_artificial_cost(self._run, ground))
            if ground.charges.flat:
                master = master._replace(columns=master.columns.resized(ground.charges.unit))
                known = known.resized(ground.charges.unit)
        return BranchSolver(self._run, branch, Learnt(master, known, duals))

    def notes(self) -> Notes:
        ground, (master, known, duals) = self.branch.ground, self.learnt
        return {
            "master": master_notes(master, ground),
            "known": list(known),
            "duals": duals and ground.notes_of(duals),
            "pace": astuple(self.pace),
        }

    def resumed(self, branch: Branch, notes: Notes) -> BranchSolver:
        duals = notes["duals"] and branch.ground.duals_from(notes["duals"])
        learnt = Learnt(
            master_from(notes["master"], branch.ground), Columns(*notes["known"]), duals
        )
        return BranchSolver(self._run, branch, learnt, Pace(*notes["pace"]))

    def steps(self, limit: float, lp_gap: float) -> Iterator[None]:
        branch = self.branch
        if (bands := branch.bands_below(limit)) is None:
            return
        master, known, duals = self.learnt
        generation = Generation(self._run, branch, bands, master, known)
        generation.forget_boxes(0.0)
        stopped = branch.proof  # by the end of a call, and kept in its checkpoint
        if duals:
            generation.price(duals)
        if isinstance(stopped, BoxProof) and stopped.bands.limit <= limit:
            proved = yield from self._prove(generation, Boxes(self._run, stopped))
            self._adapt(generation, proved, self.pace.proof_start)
        self.vain_rounds = 0
        while (
            branch.bound < limit and self.vain_rounds < MOST_VAIN_ROUNDS and self._round(generation)
        ):
            yield
            while branch.bound < limit:
                value, converged = generation.best.value, generation.converged(lp_gap)
                done = converged and min(value, limit) - branch.bound <= 2 * lp_gap * (
                    limit - value
                )
                if self._raises_artificial_cost(generation, limit, done):
                    break
                if done:
                    return
                if not converged and not self._worth_proving(value, limit):
                    break
                if not (yield from self._attempt(generation, limit)):
                    self.vain_rounds += ROUNDS_PER_FAILURE
                    break
                self.vain_rounds = 0

    def _round(self, generation: Generation) -> bool:
        began, bound = self._run.effort, self.branch.bound
        if solved := generation.round():
            self.learnt = Learnt(generation.master, generation.known, generation.best.duals)
            self.solution, self.estimate = generation.solution, generation.best.value
            excess = max(len(generation.best.duals.sites) - FEW_SITES, 0)
            self.is_crowded = excess * (1 - self.estimate / generation.best.bands.limit) > CROWDED
        self.pace.spent += self._run.effort - began
        self.vain_rounds = 0 if self.branch.bound > bound else self.vain_rounds + 1
        return solved

    def _worth_proving(self, value: float, limit: float) -> bool:
        """Whether to prove an estimate that further rounds may still improve."""
        gain, gap = min(value, limit) - self.branch.bound, limit - self.branch.bound
        is_due = self.pace.spent >= self.pace.next_proof and gain >= WORTHWHILE * gap
        return is_due or value > limit + AMPLE * gain

    def _attempt(self, generation: Generation, limit: float) -> Generator[None, None, bool]:
        """Try to prove most of what the best estimate promises. Returns whether that gained."""
        branch, pace, began = self.branch, self.pace, self.pace.spent
        value = generation.best.value
        shaken = value - SHAKEN * (min(value, limit) - branch.bound)
        by_strings = generation.master.tuning.by_strings  # they are exact in every round
        if not by_strings and not (yield from self._withstands(generation, shaken)):
            return False
        best, given_away = generation.best, 0.0 if by_strings else pace.given_away
        goal = min(best.value - given_away * (best.value - branch.bound), limit)
        if (bands := branch.bands_below(goal)) is None:
            return self._adapt(generation, True, began)
        fees = np.where(bands.overlaps(best.bands), best.fees, -math.inf).max(1)
        terms, pace.proof_start = (goal, best.duals, fees), pace.spent
        if by_strings:  # no length of strings takes much longer than the whole solve so far
            each = STRING_OVERHEAD + len(best.duals.sites) * branch.ground.d / 4
            width = min(max(self._run.effort / each, BEAM), WIDEST)
            pricer: Boxes | Strings = Strings(branch.start_proof(StringProof, *terms, width))
        else:
            tolerance = USABLE * (best.value - goal)
            proof = branch.start_proof(BoxProof, *terms, tolerance, pace.subdivision)
            pricer = Boxes(self._run, proof)
        return self._adapt(generation, (yield from self._prove(generation, pricer)), began)

    def _withstands(self, generation: Generation, value: float) -> Generator[None, None, bool]:
        """Before a long proof, spend a little on refuting the best estimate down to `value`."""
        end = self.pace.spent + self.pace.last_proof * CHALLENGE - PAUSE / 4
        while self.pace.spent < end and generation.best.value > value:
            began = self._run.effort
            generation.challenge()
            self.pace.spent += self._run.effort - began
            yield
        return generation.best.value > value

    def _prove(
        self, generation: Generation, pricer: Boxes | Strings
    ) -> Generator[None, None, bool | None]:
        """Carry a proof to its end, or to that of its budget.

        Returns whether that gained enough, or None if it took too long to tell.
        """
        branch, pace, goal = self.branch, self.pace, (proof := pricer.proof).bands.limit
        enough = branch.bound + ENOUGH * (goal - branch.bound)
        budget, steps = 2 * pace.proof_start + LEAST_BUDGET, STEPS_WHEN_REFUTED
        while not proof.done and steps and pace.spent < budget and branch.bound < goal:
            began = self._run.effort
            pricer.step()
            pace.spent += self._run.effort - began
            steps -= proof.bound < enough
            if not proof.done:
                yield
        pace.last_proof = pace.spent - pace.proof_start if pace.spent < budget else PAUSE
        branch.end_proof()
        if size := pricer.found.box_sizes.max(initial=0):
            generation.forget_boxes(2 * size)
            pace.subdivision *= 2 if proof.bound < goal else 1
        if pricer.found.size:
            generation.refute(proof.duals, pricer.found)
        yield
        if branch.bound >= goal:  # perhaps by someone else's bound
            return True
        return proof.bound >= enough if proof.done or not steps else None

    def _adapt(self, generation: Generation, proved: bool | None, began: float) -> bool:
        """Choose the time and the tolerance of the next attempt, by how the last has ended."""
        pace, length = self.pace, self.pace.spent - began
        pace.next_proof = pace.spent + max(length, PAUSE)
        if proved is None:
            pace.given_away = AFTER_GIVING_UP
            generation.raise_artificial_cost(AT_ONCE)
        elif proved:
            pace.given_away = TIGHT if length < PAUSE / 2 else LOOSE
        return bool(proved)

    def _raises_artificial_cost(self, generation: Generation, limit: float, done: bool) -> bool:
        solution, bound = generation.solution, self.branch.bound
        if not self.branch.ground.counted or not solution or solution.artificial_weight < UNUSED:
            return False
        if generation.master.artificial_cost >= 1:
            return False
        near = generation.best.value - bound <= NEAR * (limit - bound)
        if not done and not (near and generation.converged(NEAR_LP_GAP)):
            return False
        generation.raise_artificial_cost(SLOWLY if solution.cost > MUCH * limit else QUICKLY)
        return True
