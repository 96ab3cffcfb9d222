"""For `gpu-msr crosscheck`: a short run with the kernels of the covering bound and of polishing."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...._device.centring import recentre
from ...._run.state import Run, TooFewNodes
from ...tree.waves import Tree
from .branch_solver import FIRST_SUBDIVISION
from .generation import Generation
from .proof.branches import Branches
from .proof.ranges import Bands
from .proof.relaxations import moated
from .refuting import Refuter
from .stages import from_incumbent

MOAT_LOSS, TOLERANCE = 0.01, 0.1  # of the cutoff
SHELL = 40  # rows


def rehearse(run: Run) -> str:
    """A centre that moves, one round of column generation, and a proof with its prizes."""
    shell = run.problem.points[:SHELL]
    recentre(run.backend, [shell], shell[:1], [len(shell) // 8], np.random.RandomState(0))
    loss = MOAT_LOSS * run.cutoff * run.problem.rules.counted
    branches = Branches(run, moated(run, Tree(run).sites.distinct(), loss))
    root, (master, known, _) = branches.weakest, from_incumbent(run, branches.relaxation)
    generation = Generation(run, root.ground, Bands(root.ranges, run.best.cost), master, known)
    with suppress(TooFewNodes):
        if generation.round():
            best, tolerance = generation.best, TOLERANCE * run.cutoff
            proof = root.start_proof(
                run.cutoff, best.prizes, best.fees, tolerance, FIRST_SUBDIVISION
            )
            refuter = Refuter(run, proof)
            while not proof.done:
                proof.step(refuter)
            root.end_proof()
            branches.publish()
    return "node_limit"
