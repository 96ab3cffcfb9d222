"""The search loop: take a wave, step it, push its offspring, until the gap is closed."""

from __future__ import annotations

import numpy as np

from .._backends import Backend
from .._problem import Problem
from .chain import chain_bound
from .frontier import Batch, Frontier
from .incumbent import Incumbent
from .launches import Launches
from .neighbourhood import neighbourhood_root
from .seeding import Seeding
from .step import Stepper

FIRST_WAVE, LARGEST_WAVE = 24, 16384
FIRST_DETOUR = 4096  # nodes before the first search near the incumbent


class Search:
    """Searches until the gap is closed or `budget` nodes are spent."""

    def __init__(
        self, problem: Problem, backend: Backend, best: Incumbent, eps: float, budget: float
    ) -> None:
        self.problem, self.backend, self.best = problem, backend, best
        self.clock, self.eps, self._budget = backend.clock, eps, budget

    def close_gap(self) -> str:
        if not self.best.cost:
            return "optimal"
        kernels = Launches(self.problem, self.backend, self.clock, self.eps)
        seeding = Seeding(kernels, self.best)
        seeding.offer_best_cut()
        stepper = Stepper(kernels, self.best, self.eps)
        frontier = Frontier(kernels.pool, Batch(kernels.pool.empty_string(), np.zeros(1)))
        next_detour = FIRST_DETOUR
        floor = 0.0  # a bound from outside the tree
        while (bound := max(min(frontier.bound, stepper.unresolved), floor)) < stepper.cutoff:
            self.best.floor = bound
            if frontier.bound >= stepper.cutoff:
                return "precision_limit"
            if self.best.nodes >= self._budget:
                return "node_limit"
            if self.best.nodes < next_detour or frontier.crowded:
                self._wave(stepper, frontier, FIRST_WAVE + self.best.nodes // 4)
                continue
            if next_detour == FIRST_DETOUR:
                floor = self._try_chain()
                seeding.offer_more()
            self._detour(stepper, self.best.nodes // 12)
            next_detour = 2 * self.best.nodes
        self.best.floor = stepper.cutoff
        return "precision_limit"  # shows only if rounding the final centres reopens the gap

    def _try_chain(self) -> float:
        problem = self.problem
        found = None if problem.outliers else chain_bound(problem.points, problem.k, self.clock)
        if found is None:
            return 0.0
        self.best.offer(found[1])
        return found[0]

    def _detour(self, stepper: Stepper, nodes: int) -> None:
        """Spend some nodes on strings near the incumbent. They improve the cost, not the bound."""
        nearby = Frontier(stepper.kernels.pool, neighbourhood_root(stepper, self.best.nodes))
        nearby.beam_share = 1
        depth = 4 * self.problem.k + 2 * self.problem.outliers + 16  # about that of one dive
        width = max(8, nodes // depth)
        end = min(self.best.nodes + width * depth, self._budget)
        while self.best.nodes < end and nearby.bound < stepper.cutoff and not nearby.crowded:
            self._wave(stepper, nearby, width)
        nearby.clear()

    def _wave(self, stepper: Stepper, frontier: Frontier, size: int) -> None:
        size = int(min(size, LARGEST_WAVE, self._budget - self.best.nodes))
        wave, beam = frontier.take(size, stepper.cutoff)
        if not wave.size:
            return
        self.backend.wave += 1
        offspring, parents = stepper.step(wave)
        frontier.push(offspring.only(parents < beam), offspring.only(parents >= beam))
        self.best.nodes += wave.size
        self.best.report()
