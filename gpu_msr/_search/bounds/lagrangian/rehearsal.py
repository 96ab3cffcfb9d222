"""For `gpu-msr crosscheck`: a short run with the kernels of this bound and of polishing."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from ...._device.centring import recentre
from ...._device.clusters import CellGround
from ...._device.incidence import Incidence
from ...._run.state import Run, TooFewNodes
from ...tree.waves import Tree
from .ascent import Ascent
from .branch_solver import FIRST_SUBDIVISION
from .generation import Generation
from .pricers.boxes import Boxes
from .proof.boxes import BoxProof
from .proof.branches import Branches
from .stages import Stage, from_incumbent, incumbent_balls, relaxation_of

MOAT_LOSS, TOLERANCE = 0.01, 0.1  # of the cutoff
SHELL = 40  # rows
CELLS, POOL, ROUNDS = 12, 12, 2  # of the ascent


def rehearse(run: Run) -> str:
    """A centre that moves, an incidence matrix, a round of column generation, and its proof."""
    shell = run.problem.points[:SHELL]
    recentre(run.backend, [shell], shell[:1], [len(shell) // 8], np.random.RandomState(0))
    balls = np.column_stack([shell, np.linspace(0, run.best.cost, len(shell)) ** 2 / 8])
    Incidence(run.backend, balls, balls).times(balls[:, -1])
    sites, disjoint = Tree(run).sites.distinct(), run.problem.objective.disjoint
    stage = Stage(sites.d, disjoint and run.problem.rules.counted, MOAT_LOSS, not disjoint)
    relaxation = relaxation_of(run, sites, stage, run.best.cost, MOAT_LOSS * run.cutoff)
    branches, charges = Branches(run, relaxation), relaxation.ground.charges
    root, limit = branches.weakest, charges.total_for(run.cutoff)
    master, known, _ = from_incumbent(run, relaxation, stage.by_strings)
    with suppress(TooFewNodes):
        bands = root.bands_below(charges.total_for(run.best.cost))
        if bands and (generation := Generation(run, root, bands, master, known)).round():
            best, pace = generation.best, (TOLERANCE * limit, FIRST_SUBDIVISION)
            Boxes(run, root.start_proof(BoxProof, limit, best.duals, best.fees, *pace)).run()
            root.end_proof()
            branches.publish()
    return "node_limit"


def rehearse_clusters(run: Run) -> str:
    """A few steps of the ascent on cells, and a proof with its duals."""
    sites = Tree(run).sites.distinct()
    relaxation = relaxation_of(run, sites, Stage(sites.d, False, 0.0, column=0), run.best.cost, 0.0)
    ground, branches = relaxation.ground, Branches(run, relaxation)
    root, limit = branches.weakest, ground.charges.total_for(run.cutoff)
    assert isinstance(ground, CellGround)
    starts = ground.cells.refined(ground.cells.of_groups, CELLS, ground.cells.sizes)
    duals = ground.duals(starts, np.full(len(starts), limit / len(starts)), limit)
    with suppress(TooFewNodes):
        if bands := root.bands_below(limit):
            ascent = Ascent(run, ground, bands, duals, incumbent_balls(run, relaxation), pool=POOL)
            ascent.climb(1.0, 0.5, ROUNDS)
            found, pace = ascent.solution()[0], (TOLERANCE * limit, FIRST_SUBDIVISION)
            Boxes(run, root.start_proof(BoxProof, limit, found.duals, found.fees, *pace)).run()
            root.end_proof()
            branches.publish()
    return "node_limit"
