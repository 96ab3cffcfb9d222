"""The tree: take a wave, step it, and push its offspring."""

from __future__ import annotations

import numpy as np

from ..._device.launches import Launches
from ..._run.state import Run
from .frontier import Batch, Frontier
from .step import Stepper

FIRST_WAVE, LARGEST_WAVE = 24, 16384


class Tree:
    """All oracle strings, of which `frontier` holds those that are still open."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.kernels = Launches(run.problem, run.backend, run.clock, run.options.eps)
        self.stepper = Stepper(self.kernels, run.best, run.options.eps)
        pool = self.kernels.pool
        self.frontier = Frontier(pool, Batch(pool.empty_string(), np.zeros(1)))
        self.nodes = 0
        self._open_bound = 0.0  # of all that is still to be searched, as `grow` left it

    @property
    def cutoff(self) -> float:
        return self.stepper.cutoff

    @property
    def bound(self) -> float:
        """No clustering that costs less than the cutoff costs less than this."""
        return min(self._open_bound, self.stepper.unresolved)

    @property
    def exhausted(self) -> bool:
        return self._open_bound >= self.cutoff

    @property
    def overflows(self) -> bool:
        """Whether the pool is beyond its cap, as it gets when strings outgrow their first room."""
        return self.kernels.pool.live > self.kernels.pool.capacity

    def grow(self) -> None:
        """Run the next wave. Waves grow with the nodes spent."""
        postponed = self.stepper.postponed
        if postponed.full or postponed.bound < self.cutoff <= self.frontier.bound:
            postponed.decide_least()
        else:
            self.wave(self.frontier, FIRST_WAVE + self.nodes // 4)
        self._open_bound = min(self.frontier.bound, postponed.bound)

    def wave(self, frontier: Frontier, size: int) -> None:
        """Run a wave of any frontier in the tree's pool."""
        run = self._run
        wave, beam = frontier.take(int(min(size, LARGEST_WAVE, run.nodes_left)), self.cutoff)
        if not wave.size:
            return
        run.backend.wave += 1
        offspring, parents = self.stepper.step(wave)
        frontier.push(offspring.only(parents < beam), offspring.only(parents >= beam))
        self.nodes += wave.size
        run.nodes += wave.size
        run.host_effort += 1e6 + 1000 * wave.size
        run.report()
