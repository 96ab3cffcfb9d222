"""The shortest run that uses every kernel of the covering bound, for `gpu-msr crosscheck`."""

from __future__ import annotations

from contextlib import suppress

from ...._run.state import Run, TooFewNodes
from ...tree.waves import Tree
from .boxes import Proof
from .generation import Generation
from .ranges import Bands, Ranges
from .stages import first_master, moated


def rehearse(run: Run) -> str:
    """One round of column generation, and a proof with its prizes."""
    problem, tree = run.problem, Tree(run)
    loss = tree.cutoff / 100 * problem.rules.counted
    stage = moated(run, tree.sites.distinct(), loss)
    everything, master = Ranges.everything(problem.k), first_master(run, stage)
    with_incumbent, bands = Bands(everything, run.best.cost), Bands(everything, tree.cutoff)
    generation = Generation(run, stage.ground, with_incumbent, master, master.columns)
    with suppress(TooFewNodes):
        if generation.round():
            guess = generation.guesses[0]
            proof = Proof(run, stage.ground, bands, guess.prizes, guess.fees, tree.cutoff / 10)
            while not proof.done:
                proof.step()
            run.raise_floor(proof.bound - loss)
    return "node_limit"
