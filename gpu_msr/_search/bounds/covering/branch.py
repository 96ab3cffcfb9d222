"""The bound for one part of all clusterings: when to look for prizes, and when to prove them."""

from __future__ import annotations

import math
from collections.abc import Generator, Iterator

import numpy as np

from ...._checkpoint.file import Notes
from ...._device.earning import Ground, Prizes
from ...._run.state import Run
from .balls import Columns
from .boxes import Proof
from .generation import Generation
from .master import Master, Mixture
from .notes import (
    balls_from,
    balls_notes,
    master_from,
    master_notes,
    prizes_from,
    prizes_notes,
    ranges_from,
    ranges_notes,
)
from .ranges import Bands, Ranges

PAUSE = 2e8  # the least effort between proofs while the prizes still improve
LEAST_BUDGET = 2e9  # for a proof
CHALLENGE = 0.4  # of the last proof
PATIENCE = 6  # launches for which a refuted proof goes on, to find more balls
MOST_ROUNDS, FAILURE_ROUNDS = 400, 8  # without any gain, and what a failed proof counts as
_PACE = "spent", "last_proof", "sharpness", "due", "caution", "proof_start"


class Branch:
    """No clustering within `ranges` costs less than `bound`."""

    def __init__(
        self, run: Run, ground: Ground, ranges: Ranges, master: Master, known: Columns,
        bound: float, prizes: Prizes | None = None,
    ) -> None:  # fmt: skip
        self._run, self._ground, self.ranges, self.bound = run, ground, ranges, bound
        self._master, self._known, self._prizes = master, known, prizes
        self.mixture: Mixture | None = None
        self._spent = self._last_proof = 0.0  # efforts
        self._sharpness = 16.0  # see `Proof`
        self._due = PAUSE  # the effort spent at which the next proof may start
        # The share of a guess's gain that a proof leaves aside, so that it needs fewer boxes.
        self._caution = 1 / 2 if ground.counted else 1 / 6
        self._proof: Proof | None = None  # the one that is under way
        self._proof_start = 0.0  # the effort spent by then

    @classmethod
    def resumed(cls, run: Run, ground: Ground, notes: Notes) -> Branch:
        ranges, master = ranges_from(notes["ranges"]), master_from(notes["master"], ground)
        prizes = notes["prizes"] and prizes_from(notes["prizes"], ground)
        branch = cls(
            run, ground, ranges, master, balls_from(notes["known"]), notes["bound"], prizes
        )
        for name in _PACE:
            setattr(branch, f"_{name}", notes[name])
        branch._proof = notes["proof"] and Proof.resumed(run, ground, ranges, notes["proof"])
        return branch

    def notes(self) -> Notes:
        return {name: getattr(self, f"_{name}") for name in _PACE} | {
            "proof": self._proof and self._proof.notes(),
            "ranges": ranges_notes(self.ranges),
            "bound": self.bound,
            "master": master_notes(self._master, self._ground),
            "known": balls_notes(self._known),
            "prizes": self._prizes and prizes_notes(self._prizes, self._ground),
        }

    def forget_proof(self) -> None:
        self._proof = None

    def part(self, ranges: Ranges) -> Branch:
        """A branch for some of these ranges, which starts from what this one has learnt."""
        learnt = self._master, self._known, self.bound, self._prizes
        return Branch(self._run, self._ground, ranges, *learnt)

    def moved(self, ground: Ground, single: float) -> Branch:
        """A root for a narrower moat. The balls still serve, but the bound says nothing."""
        master, everything = (
            self._master._replace(single=single),
            Ranges.everything(len(self.ranges.lows)),
        )
        return Branch(self._run, ground, everything, master, self._known, 0.0, self._prizes)

    def _round(self, generation: Generation) -> bool:
        began = self._run.effort
        if solved := generation.round():
            self._master, self._known = generation.master, generation.known
            self._prizes, self.mixture = generation.guesses[0].prizes, generation.mixture
        self._spent += self._run.effort - began
        return solved

    def _withstands(self, generation: Generation, value: float) -> Generator[None, None, bool]:
        """Before a long proof, spend a little on refuting the best guess down to `value`."""
        end = self._spent + self._last_proof * CHALLENGE - PAUSE / 4
        while self._spent < end and generation.guesses[0].value > value:
            began = self._run.effort
            generation.challenge()
            self._spent += self._run.effort - began
            yield
        return generation.guesses[0].value > value

    def _prove(self, generation: Generation, proof: Proof) -> Generator[None, None, bool | None]:
        """Carry a proof to its end, or to that of its budget.

        Returns whether that gained enough, or None if it took too long to tell.
        """
        goal, start = proof.goal, self._proof_start
        enough, patience, budget = (3 * self.bound + goal) / 4, PATIENCE, 2 * start + LEAST_BUDGET
        self._proof = proof
        while not proof.done and patience and self._spent < budget and self.bound < goal:
            began = self._run.effort
            proof.step()
            self._spent += self._run.effort - began
            patience -= proof.bound < enough
            yield
        self._last_proof = self._spent - start if self._spent < budget else PAUSE
        if proof.done:
            self.bound = max(self.bound, proof.bound)
        self._proof = None
        if blur := proof.found.blurs.max(initial=0):
            generation.forget_boxes(2 * blur)
            self._sharpness *= 2 if proof.bound < goal else 1
        if proof.found.size:
            generation.refute(proof.purse, proof.found)
        if self.bound >= goal:  # perhaps by someone else's bound
            return True
        return proof.bound >= enough if proof.done or not patience else None

    def _attempt(self, generation: Generation, limit: float) -> Generator[None, None, bool]:
        """Try to prove most of what the best guess promises. Returns whether that gained enough."""
        began, value = self._spent, generation.guesses[0].value
        if not (
            yield from self._withstands(generation, value - (min(value, limit) - self.bound) / 8)
        ):
            return False
        guess = generation.guesses[0]
        goal = min(guess.value - self._caution * (guess.value - self.bound), limit)
        if (bands := Bands(self.ranges, goal)).impossible:
            self.bound = goal
            return self._adapt(generation, True, began)
        fees = np.where(bands.overlaps(guess.bands), guess.fees, -math.inf).max(1)
        slack, self._proof_start = 0.98 * (guess.value - goal), self._spent
        proof = Proof(self._run, self._ground, bands, guess.prizes, fees, slack, self._sharpness)
        return self._adapt(generation, (yield from self._prove(generation, proof)), began)

    def _adapt(self, generation: Generation, proved: bool | None, began: float) -> bool:
        """Choose the time and the caution of the next attempt, by how the last one has ended."""
        self._due = self._spent + max(self._spent - began, PAUSE)
        if proved is None:
            self._caution = 0.7
            # Without the pretence the prizes may promise far more, which makes a proof short.
            generation.raise_singles(32)
        elif proved:  # a proof that is twice as sharp takes many times the boxes
            self._caution = 1 / 6 if self._spent - began < PAUSE / 2 else 0.4
        return bool(proved)

    def _worth_proving(self, value: float, limit: float) -> bool:
        """Whether to prove a guess that further rounds may still improve."""
        gain = min(value, limit) - self.bound
        is_due = self._spent >= self._due and gain >= (limit - self.bound) / 4
        return is_due or value > limit + gain / 8

    def work(self, limit: float, doubt: float) -> Iterator[None]:
        """Raise the bound towards `limit`.

        It ends there, or once it is within a few times `doubt` of all that these ranges can give,
        as a share of what is missing.
        """
        bands = Bands(self.ranges, limit)
        if bands.impossible:
            self.bound = limit
            return
        generation = Generation(self._run, self._ground, bands, self._master, self._known)
        generation.forget_boxes(0.0)
        if self._prizes:
            generation.price(self._prizes)
        if self._proof and self._proof.goal <= limit:  # from a checkpoint
            proved = yield from self._prove(generation, self._proof)
            self._adapt(generation, proved, self._proof_start)
        vain_rounds = 0
        while self.bound < limit and vain_rounds < MOST_ROUNDS and self._round(generation):
            vain_rounds += 1
            yield
            while self.bound < limit:
                value, settled = generation.guesses[0].value, generation.settled(doubt)
                done = settled and min(value, limit) - self.bound <= 2 * doubt * (limit - value)
                if self._lifts_pretence(generation, limit, done):
                    break
                if done:
                    return
                if not settled and not self._worth_proving(value, limit):
                    break
                if not (yield from self._attempt(generation, limit)):
                    vain_rounds += FAILURE_ROUNDS
                    break
                vain_rounds = 0

    def _lifts_pretence(self, generation: Generation, limit: float, done: bool) -> bool:
        """Under a constraint, cheap single points are a pretence that keeps the prizes spread.

        They are made dearer each time that the bound nears what they allow, and faster where that
        is little.
        """
        mixture, single = generation.mixture, generation.master.single
        if not self._ground.counted or not mixture or mixture.singles < 1e-3 or single >= 1:
            return False
        missing = generation.guesses[0].value - self.bound
        if not done and (missing > (limit - self.bound) / 6 or not generation.settled(0.25)):
            return False
        generation.raise_singles(2 if mixture.cost > 0.7 * limit else 16)
        return True
