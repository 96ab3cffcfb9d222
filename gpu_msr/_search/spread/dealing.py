"""How long a task is, and which strings it gets."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._model.frontier import Backlog, Strings

SHORTEST_TASK, LONGEST_TASK = 0.5, 10.0  # seconds
TASK_SHARE = 1 / 32  # of the time so far; the bound waits for the slowest task
STRINGS_PER_SECOND = 10_000  # that a task may hold open; more would cost too much to move
STRINGS_PER_NODE = 0.5  # that a task is given; it would only bring more back untouched
MOST_BYTES = 8e6  # of the strings that a task is given


def task_seconds(elapsed: float) -> float:
    return min(max(TASK_SHARE * elapsed, SHORTEST_TASK), LONGEST_TASK)


class Deal(NamedTuple):
    """The strings of some tasks, their `seconds` and `most_open`, and the strings that are left."""

    hands: list[Strings]
    seconds: float
    most_open: int
    rest: Backlog


class Dealer:
    """Learns from the outcomes how many nodes a task gets through."""

    def __init__(self) -> None:
        self._nodes, self._seconds = 0, 0.0

    def learn(self, nodes: int, seconds: float) -> None:
        self._nodes, self._seconds = self._nodes + nodes, self._seconds + seconds

    def deal(self, backlog: Backlog, tasks: int, elapsed: float, crowded: bool, space: int) -> Deal:
        """Deal the least bounds out in turn, so that each task, and the next to come, has its part.

        If the backlog is `crowded`, the greatest go instead, which soon end and so make it shorter.
        `space` is how many strings the caller can take back from each task.
        """
        seconds = task_seconds(elapsed)
        most_open, first = int(STRINGS_PER_SECOND * seconds), backlog.pieces[0]
        most_open = min(most_open, max(space, int(STRINGS_PER_SECOND * SHORTEST_TASK)))
        nodes = seconds * self._nodes / self._seconds if self._nodes else math.inf
        sendable = MOST_BYTES * len(first) / first.nbytes
        each = 1 + int(min(most_open / 2, STRINGS_PER_NODE * nodes, sendable))
        strings, rest = backlog.split((tasks + 1) * each, last=crowded)
        order, count = np.argsort(strings.bounds), min(tasks + 1, len(strings))
        hands = [strings.only(order[i::count]) for i in range(count)]
        if count > tasks:
            rest += Backlog.of(hands.pop())
        return Deal(hands, seconds, 1 + each // 2 if crowded else most_open, rest)
