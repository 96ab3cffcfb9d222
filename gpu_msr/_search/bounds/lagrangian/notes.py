"""A master as the notes of a checkpoint, and back.

A site is named by one of its rows. A change to these keys needs a new `notes_version`.
"""

from __future__ import annotations

import numpy as np

from ...._base.types import Notes
from ...._device.earning import Ground
from .aggregates import Aggregates
from .columns import Columns
from .master import Master
from .pricers.tuning import tuning_of


def master_notes(master: Master, ground: Ground) -> Notes:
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


def master_from(notes: Notes, ground: Ground) -> Master:
    sites = ground.sites.of(notes["rows"]).astype(np.int64)
    return Master(
        columns=Columns(*notes["columns"]),
        reduced_costs=notes["reduced_costs"],
        aggregates=Aggregates(sites, notes["aggregates"], notes["idle_rounds"]),
        artificial_cost=notes["artificial_cost"],
        incumbent_centers=notes["incumbent_centers"],
        tuning=tuning_of(notes["by_strings"]),
    )
