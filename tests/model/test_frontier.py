"""A backlog gives out its least or greatest bounds, and loses no string."""

import numpy as np
import pytest

from gpu_msr._model import frontier
from gpu_msr._model.frontier import NO_ROW, Backlog, Strings


def numbered(first, count, rng):
    """Each string repeats its own number, and many bounds are equal."""
    lengths = rng.randint(1, 2 + rng.randint(5), count)
    rows = np.where(np.arange(lengths.max()) < lengths[:, None], 0, NO_ROW).astype(np.int32)
    rows += (rows == 0) * np.arange(first, first + count, dtype=np.int32)[:, None]
    ranges = np.empty((count, 0))
    return Strings(rows, -(rows < 0).astype(np.int8), ranges, ranges, rng.randint(0, 30, count) / 4)


def listed(*parts):
    pairs = (pair for part in parts for pair in zip(part.bounds, part.rows, strict=True))
    return sorted((bound, *rows[rows != NO_ROW]) for bound, rows in pairs)


@pytest.mark.parametrize("seed", range(5))
def test_splits_are_exact_and_scraps_do_not_pile_up(seed, monkeypatch):
    monkeypatch.setattr(frontier, "PIECE", 8)
    monkeypatch.setattr(frontier, "MOST_SCRAPS", 3)
    rng, backlog = np.random.RandomState(seed), Backlog()
    for turn in range(60):
        backlog += Backlog.of(numbered(100 * turn, rng.randint(1, 40), rng))
        before, count, last = listed(*backlog.pieces), rng.randint(1, 30), rng.rand() < 0.3
        strings, backlog = backlog.split(count, last)
        assert listed(strings, *backlog.pieces) == before
        expected = before[-count:] if last else before[:count]
        assert sorted(strings.bounds) == [string[0] for string in expected]
        assert all((np.diff(piece.bounds) >= 0).all() for piece in backlog.pieces)
        assert len(backlog.pieces) <= len(backlog) / 4 + 3
