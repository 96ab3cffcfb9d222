"""What the solver of a branch has learnt, as the notes of a checkpoint, and back.

A site is named by one of its rows. A change to these keys needs a new `notes_version`.
"""

from __future__ import annotations

from dataclasses import astuple

import numpy as np

from ...._base.types import Notes
from ...._device.earning import Ground
from ...._run.state import Run
from .aggregates import Aggregates
from .branch_solver import BranchSolver, Learnt, Pace
from .columns import Columns
from .master import Master
from .pricers.tuning import tuning_of
from .proof.branches import Branch


def _master_notes(master: Master, ground: Ground) -> Notes:
    return {
        "columns": list(master.columns),
        "reduced_costs": master.reduced_costs,
        "rows": ground.sites.rows_on(master.aggregates.sites),
        "aggregates": master.aggregates.aggregate_of,
        "idle_rounds": master.aggregates.idle,
        "artificial_cost": master.artificial_cost,
        "incumbent_centers": master.incumbent_centers,
        "by_strings": master.tuning.by_strings,
    }


def _master_from(notes: Notes, ground: Ground) -> Master:
    sites = ground.sites.of(notes["rows"]).astype(np.int64)
    return Master(
        columns=Columns(*notes["columns"]),
        reduced_costs=notes["reduced_costs"],
        aggregates=Aggregates(sites, notes["aggregates"], notes["idle_rounds"]),
        artificial_cost=notes["artificial_cost"],
        incumbent_centers=notes["incumbent_centers"],
        tuning=tuning_of(notes["by_strings"]),
    )


def solver_notes(solver: BranchSolver) -> Notes:
    ground, (master, known, duals) = solver.branch.ground, solver.learnt
    return {
        "master": _master_notes(master, ground),
        "known": list(known),
        "duals": duals and ground.notes_of(duals),
        "pace": astuple(solver.pace),
    }


def solver_from(run: Run, branch: Branch, notes: Notes) -> BranchSolver:
    ground = branch.ground
    duals = notes["duals"] and ground.duals_from(notes["duals"])
    learnt = Learnt(_master_from(notes["master"], ground), Columns(*notes["known"]), duals)
    return BranchSolver(run, branch, learnt, Pace(*notes["pace"]))
