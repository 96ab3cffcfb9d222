"""Balls, prizes and linear programmes as the notes of a checkpoint, and back.

A site is named by one of its rows.
"""

from __future__ import annotations

import numpy as np

from ...._checkpoint.file import Notes
from ...._device.earning import Ground, Prizes
from .balls import Columns
from .groups import Groups
from .master import Master
from .ranges import Ranges


def ranges_notes(ranges: Ranges) -> Notes:
    return {"lows": ranges.lows, "highs": ranges.highs}


def ranges_from(notes: Notes) -> Ranges:
    return Ranges(notes["lows"], notes["highs"])


def balls_notes(balls: Columns) -> Notes:
    names = "centers", "radii", "drops", "reaches", "blurs"
    return {name: getattr(balls, name) for name in names}


def balls_from(notes: Notes) -> Columns:
    return Columns(**notes)


def prizes_notes(prizes: Prizes, ground: Ground) -> Notes:
    return {"rows": ground.sites.rows_on(prizes.sites), "values": prizes.values, "cap": prizes.cap}


def prizes_from(notes: Notes, ground: Ground) -> Prizes:
    return Prizes(ground.sites.of(notes["rows"]).astype(np.int64), notes["values"], notes["cap"])


def master_notes(master: Master, ground: Ground) -> Notes:
    return {
        "balls": balls_notes(master.columns),
        "dearness": master.dearness,
        "rows": ground.sites.rows_on(master.groups.sites),
        "groups": master.groups.group_of,
        "idle": master.groups.idle,
        "single": master.single,
        "homes": master.homes,
    }


def master_from(notes: Notes, ground: Ground) -> Master:
    groups = Groups(ground.sites.of(notes["rows"]).astype(np.int64), notes["groups"], notes["idle"])
    balls = balls_from(notes["balls"])
    return Master(balls, notes["dearness"], groups, notes["single"], notes["homes"])
