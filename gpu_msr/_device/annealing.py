"""The launcher for annealing.h."""

from __future__ import annotations

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple

import numpy as np

from .._backends import Backend, Job
from .._backends.base import Arguments
from .._base.types import Array, Floats
from .._model.problem import Problem
from ..kernels.constants import K

FARTHEST = 1e6  # units from the origin, so that float32 holds a squared distance
FIRST_DAMPING = 0.35  # of a multiplier's steps


class Cloud(NamedTuple):
    """Points for `sizes` rows each, which lie at a mean squared distance of the point's `spread`.

    They are sorted by their `kinds`, each of which has some `colors` [kind][column].
    """

    points: Floats
    spreads: Floats
    sizes: Array
    kinds: Array
    colors: Array


class Tries(NamedTuple):
    """`balls` is [try][ball][coordinate, then soft radius], and `multipliers` [try][cluster][rule].

    A try's `violation` is the share of a cluster's rows by which it breaks a rule at most.
    """

    balls: Floats
    multipliers: Floats
    violations: Floats

    @classmethod
    def plain(cls, problem: Problem, balls: Floats) -> Tries:
        """With no multipliers yet."""
        shape = len(balls), balls.shape[1] + bool(problem.outliers), len(problem.rules.colors) + 1
        return cls(balls, np.zeros(shape), np.zeros(len(balls)))

    @classmethod
    def joined(cls, parts: Sequence[Tries]) -> Tries:
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, which: Array | slice) -> Tries:
        return Tries(*(field[which] for field in self))

    @property
    def size(self) -> int:
        return len(self.balls)


def _tiled(table: Floats, kinds: Array) -> tuple[Floats, Array]:
    """Each kind starts a tile, and its last point fills its last tile, without any rows."""
    counts = np.bincount(kinds)
    starts = np.append(0, (-(-counts // K.TILE)).cumsum())
    own = np.arange(len(counts)).repeat(K.TILE * np.diff(starts))
    nth = np.arange(len(own)) - K.TILE * starts[own]
    padded = table[counts.cumsum()[own] - np.maximum(counts[own] - nth, 1)]
    padded[nth >= counts[own], -2] = 0
    return padded.reshape(-1, K.TILE, table.shape[1]).transpose(0, 2, 1), starts


def rule_ends(problem: Problem, k: int) -> Floats:
    """[cluster][rule][lower, upper], for k balls and the outliers."""
    rules, z = problem.rules, problem.outliers
    shares = rules.ratios[:, ::2] / rules.ratios[:, 1::2]
    # Without a max size no rule may bind, even if rounding gives a cluster more than all rows.
    sizes = rules.least_size, rules.most_size * (1 + rules.mergeable)
    of_outliers = np.vstack([np.tile([0, 2], (len(shares), 1)), (z, z)])
    return np.array([np.vstack([shares, sizes])] * k + [of_outliers] * bool(z))


class Annealer:
    """A cloud on the device, for k balls of about a `unit` that lie around an `origin`."""

    def __init__(
        self, backend: Backend, problem: Problem, cloud: Cloud, k: int, origin: Floats, unit: float
    ) -> None:
        self._backend, self._origin, self._unit = backend, np.append(origin, 0.0), unit
        points = np.clip((cloud.points - origin) / unit, -FARTHEST, FARTHEST)
        spreads = np.square(np.minimum(np.sqrt(cloud.spreads) / unit, FARTHEST))
        tiles, starts = _tiled(np.column_stack([points, cloud.sizes, spreads]), cloud.kinds)
        (clusters, rules, _), d = (ends := rule_ends(problem, k)).shape, len(origin)
        self._args: Arguments = {
            "d": d,
            "k": k,
            "clusters": clusters,
            "rules": rules,
            "kinds": len(cloud.colors),
            "columns": cloud.colors.shape[1],
            "rows": len(problem.points),
            "halves": problem.objective.halves,
            "tiles": backend.upload(tiles, "f4"),
            "kind_starts": backend.upload(starts, "i4"),
            "kind_colors": backend.upload(cloud.colors, "i4"),
            "rule_ends": backend.upload(ends, "f4"),
        }
        each = (d + 4 + 3 * min(len(tiles), K.BATCH_TILES)) * K.TILE + 2 * rules + d + len(starts)
        self._scratch = (clusters * each + K.TILE) // 2 + 1
        by_tile, by_cluster = (k + 3) * (45 + 9 * d), 600 + 50 * d + 120 * (rules + len(starts))
        self.step_effort = float(len(tiles) * by_tile + clusters * by_cluster)

    def annealed(
        self, tries: Tries, firsts: Array, last: int, steps: int
    ) -> Generator[None, None, Tries]:
        """Some steps at each sharpness from a try's first to the last, as powers of two.

        The `firsts` must not fall. It pauses after each launch, which a card may still be running.
        """
        backend, balls = self._backend, (tries.balls - self._origin) / self._unit
        states = np.zeros((*tries.multipliers.shape, K.RULE_STATE_FIELDS))
        states[..., K.RULE_MULTIPLIER], states[..., K.RULE_DAMPING] = (
            tries.multipliers,
            FIRST_DAMPING,
        )
        args: dict[str, Any] = self._args | {
            "steps": steps,
            "balls": backend.upload(np.clip(balls, -FARTHEST, FARTHEST), "f4"),
            "rule_states": backend.upload(states, "f4"),
            "violations": backend.empty(tries.size, "f4"),
        }
        for doublings in range(firsts[0], last + 1):
            own = args | {"doublings": doublings, "sharpens": int(doublings < last)}
            job = Job("anneal", own, 12 * steps * self.step_effort, self._scratch)
            backend.run_series([(job, int(np.count_nonzero(firsts <= doublings)))])
            yield
        found = {
            name: backend.download(args[name]) for name in ("balls", "rule_states", "violations")
        }
        backend.report("anneal", found.copy)
        balls, states, violations = (own.astype(float) for own in found.values())
        return Tries(balls * self._unit + self._origin, states[..., K.RULE_MULTIPLIER], violations)
