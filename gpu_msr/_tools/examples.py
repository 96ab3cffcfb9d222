"""The built-in instances of `demo`, `crosscheck` and `bench`."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .. import _constraints as c
from .._model.options import Options
from .._tables.dataset import Dataset


class Example(NamedTuple):
    name: str
    data: Dataset
    options: Options


def near_groups() -> Example:
    """Six groups of 60, which are so near each other that one ball is cheaper than six."""
    rng = np.random.RandomState(3)
    middles = np.array([[1.0, 1.0], [3.3, 1.4], [5.7, 0.9], [1.6, 3.3], [4.0, 3.7], [6.4, 3.1]])
    points = middles[np.arange(360) % 6] + 0.36 * rng.randn(360, 2)
    return Example("near groups", Dataset(points.round(3), ["x", "y"], {}), Options(6))


def unfair_groups() -> Example:
    """Four groups of 60, each with 80% of one colour, in two pairs that are fair together."""
    rng = np.random.RandomState(7)
    middles = np.array([[1.0, 1.2], [3.4, 2.2], [8.2, 6.6], [9.4, 4.2]])
    radius, angle = 0.75 * np.sqrt(rng.rand(240)), 2 * np.pi * rng.rand(240)
    group = np.arange(240) % 4
    points = middles[group] + (radius * [np.cos(angle), np.sin(angle)]).T
    is_a = (np.arange(240) // 4 % 5 == 0) ^ (group % 2 == 1)
    data = Dataset(points.round(3), ["x", "y"], {"colour": np.where(is_a, "A", "B")})
    return Example("unfair groups", data, Options(4, [c.Proportional(0.2), c.MinSize(10)]))


def groups(n: int, d: int, count: int, spread: float, seed: int) -> Dataset:
    """Gaussian groups with two even colour columns; the first leans one way in every group."""
    rng = np.random.RandomState(seed)
    group = np.arange(n) % count
    points = rng.rand(count, d)[group] + spread * rng.randn(n, d)
    leaning = np.argsort(np.argsort(group % 2 + 2 * rng.rand(n))) < n // 2
    colors = {
        "kind": np.where(leaning, "a", "b"),
        "side": rng.permutation(np.arange(n) % 2).astype(str),
    }
    return Dataset(points, [f"x{t}" for t in range(d)], colors)


def noisy(n: int, strays: int, d: int = 2, count: int = 3) -> Dataset:
    """Tight groups, of which some rows are scattered evenly instead."""
    data = groups(n, d, count, 0.02, seed=n)
    data.points[:strays] = np.random.RandomState(strays).rand(strays, d) * 1.4 - 0.2
    return data


def benchmark() -> Example:
    return Example("2,000 generated points in 8 dimensions", groups(2000, 8, 3, 0.3, 1), Options(9))


def crosscheck_set() -> list[Example]:
    """Small instances that between them run every kernel and every constraint."""

    def small(n: int, d: int, columns: int = 1) -> Dataset:
        data = groups(n, d, 3, 0.05, seed=n)
        data.colors = dict(list(data.colors.items())[:columns])
        return data

    def covering(k: int, constraints: list[c.Constraint], outliers: int) -> Options:
        return Options(k, constraints, outliers, "covering", max_nodes=3000)

    def replanting(k: int, constraints: list[c.Constraint], outliers: int) -> Options:
        return Options(k, constraints, outliers, "replanting", max_nodes=200)

    lattice = small(76, 2)
    lattice.points = (lattice.points * 8).round()
    fair_replanting = replanting(3, [c.Balance(0.6)], 2)
    return [
        Example("plain", small(1100, 5), Options(4)),
        Example("enough seats for the filter", small(120, 7), Options(27, max_nodes=40)),
        Example("power 2, the filter", small(120, 2), Options(27, power=2, max_nodes=40)),
        Example("high dimensions", small(40, 37), Options(2, max_nodes=60)),
        Example(
            "sites shared by teams", small(2100, 2), Options(3, [c.Balance(0.9)], max_nodes=20)
        ),
        Example("outliers", small(70, 2), Options(3, outliers=3)),
        Example("exact fairness", small(60, 2), Options(3, [c.ExactFairness()])),
        Example("balance, on copies", lattice, Options(3, [c.Balance(0.6)])),
        Example("equal colours, outliers", small(45, 1), Options(2, [c.EqualColors()], outliers=2)),
        Example("colour bounds", small(90, 3), Options(3, [c.ColorBounds({"a": (0.4, 0.7)})])),
        Example("proportional, two columns", small(130, 2, 2), Options(3, [c.Proportional(0.2)])),
        Example("max share, min size", small(50, 9), Options(9, [c.MaxShare(0.7), c.MinSize(2)])),
        Example("max size", small(30, 2), Options(3, [c.MaxSize(11)], 1, max_nodes=300)),
        Example(
            "mergeable", small(22, 2), Options(3, [c.Mergeable(lambda rows: (rows % 7 == 0).any())])
        ),
        Example("resumed, fair, outliers", lattice, fair_replanting),
        Example("resumed, high dimensions", small(24, 33), replanting(2, [], 0)),
        Example("covering, outliers", noisy(40, 6), covering(3, [], 6)),
        Example("covering, fair", small(36, 2, 2), covering(2, [c.Proportional(0.3)], 0)),
        Example("covering, fair, outliers", lattice, covering(2, [c.Balance(0.6)], 3)),
        Example("power 2.5, outliers", small(70, 2), Options(4, outliers=2, power=2.5)),
        Example("power 4, fair", lattice, Options(3, [c.Balance(0.6)], power=4)),
        Example("power inf, resumed", lattice, replace(fair_replanting, power=math.inf)),
        Example("power 3, covering", noisy(60, 6), replace(covering(3, [], 2), power=3)),
        Example(
            "power 2, best clusters",
            lattice,
            Options(3, [c.Balance(0.6), c.MinSize(4)], 2, "clusters", max_nodes=500, power=2),
        ),
        Example(
            "power 2.5, outliers, annealing",
            small(90, 3, 2),
            Options(3, [c.Proportional(0.1), c.MaxSize(31)], 2, "annealing", power=2.5),
        ),
        Example(
            "moments, fewer rows than axes",
            small(36, 40),
            Options(2, [], 3, "moments", max_nodes=300),
        ),
        Example("paper", small(100, 3), Options(3, [c.MinSize(5)], 1, "paper", 0.5, strings=300)),
    ]
