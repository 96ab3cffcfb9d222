"""Seeded instances, and a judge that knows the constraints only from their definitions."""

import math
import sys
import zlib
from collections import Counter
from dataclasses import dataclass, field, replace
from fractions import Fraction

import numpy as np

import gpu_msr as msr
from cpu_reference.brute_force import optimum, subset_radii
from gpu_msr._backends import open_backend
from gpu_msr._model.options import Options
from gpu_msr._run.driver import solve_with
from gpu_msr._run.saving import Checkpoint
from gpu_msr._search.exact import PARTS, search

KINDS = [
    "none", "exact", "balance", "equal", "bounds", "proportional", "share", "size",
    "mergeable", "two columns", "combined",
]  # fmt: skip
LAYOUTS = ["random", "lattice", "groups"]
POWERS = [1.5, 2, math.inf, 3, 4, 7.5, math.inf, 32]


def holds(constraint, rows, colors):
    if isinstance(constraint, msr.MinSize):
        return len(rows) >= constraint.n
    if isinstance(constraint, msr.MaxSize):
        return len(rows) <= constraint.n
    if isinstance(constraint, msr.Mergeable):
        return bool(constraint.predicate(np.array(rows)))
    columns = np.asarray(colors).reshape(len(colors), -1).T.tolist()
    return all(_column_holds(constraint, [c[row] for row in rows], c) for c in columns)


def _column_holds(constraint, inside, everyone):
    whole = Counter(everyone)
    counts = {color: inside.count(color) for color in whole}
    shares = {color: Fraction(count, len(inside)) for color, count in counts.items()}
    overall = {color: Fraction(count, len(everyone)) for color, count in whole.items()}

    def exact(number):
        return Fraction(str(number))

    match constraint:
        case msr.ExactFairness():
            return shares == overall
        case msr.Balance(b):
            return min(counts.values()) >= exact(b) * max(counts.values())
        case msr.EqualColors():
            return len(set(counts.values())) == 1
        case msr.MaxShare(share):
            return max(shares.values()) <= exact(share)
        case msr.Proportional(delta):
            kept = 1 - exact(delta)
            return all(overall[c] * kept <= shares[c] <= overall[c] / kept for c in whole)
        case msr.ColorBounds(bounds):
            named = [(shares[c], *bounds[c]) for c in whole if c in bounds]
            return all(exact(low) <= share <= exact(high) for share, low, high in named)
    raise AssertionError(constraint)


@dataclass
class Instance:
    points: np.ndarray
    k: int
    colors: object = None
    constraints: list = field(default_factory=list)
    outliers: int = 0
    power: float = 1

    def solve(self, solver=msr.solve, **options):
        return solver(self.points, self.k, **self.options, **options)

    def run(self, method, backend="cpu", checkpoint=None, max_nodes=None, log=None):
        """Solve with a method of the test's own, which gets the `Run`."""
        options = Options(
            self.k,
            self.constraints,
            self.outliers,
            time_limit=None,
            max_nodes=max_nodes,
            power=self.power,
        )
        file, opened = checkpoint and Checkpoint(checkpoint), open_backend(backend)
        return solve_with(
            method, opened, self.points, self.colors, options, checkpoint=file, log=log
        )

    @property
    def options(self):
        shared = {"colors": self.colors, "constraints": self.constraints, "outliers": self.outliers}
        return shared if self.power == 1 else shared | {"power": self.power}  # the paper has none

    def valid(self, rows):
        return all(holds(constraint, list(rows), self.colors) for constraint in self.constraints)

    def optimum(self):
        return optimum(self.points, self.k, self.valid, self.outliers, self.power)

    def at(self, power):
        return replace(self, power=power)

    def cost_of(self, radii):
        top = radii.max(initial=0)
        return top and top * np.linalg.norm(radii / top, self.power)

    def check(self, solution):
        """Everything that must hold however the search ended."""
        labels, m = solution.labels, len(solution.radii)
        assert labels.shape == (len(self.points),)
        assert set(labels[labels >= 0]) == set(range(m))
        assert m <= self.k
        assert (labels < 0).sum() <= self.outliers
        for j in range(m):
            rows = np.flatnonzero(labels == j)
            assert self.valid(rows)
            far = np.hypot.reduce(abs(self.points[rows] - solution.centers[j]), axis=1).max()
            assert abs(far - solution.radii[j]) <= 1e-12 * far
            if len(rows) <= 6:
                rounding = 1e-15 * abs(self.points[rows]).sum()
                assert far <= subset_radii(self.points[rows])[-1] * (1 + 1e-9) + rounding
        assert abs(solution.cost - self.cost_of(solution.radii)) <= 1e-12 * solution.cost
        assert 0 <= solution.lower_bound <= solution.cost

    def check_optimal(self, solution, best, eps=1e-4):
        """`best` is the cost of the optimum."""
        self.check(solution)
        assert solution.status == "optimal"
        assert solution.gap <= eps
        assert solution.lower_bound <= best * (1 + 1e-12)
        assert best * (1 - 1e-9) <= solution.cost <= best * (1 + eps)


def make(seed, kind, layout="random", outliers=0, n=None, k=None, d=None):
    rng = np.random.RandomState([seed, KINDS.index(kind), LAYOUTS.index(layout), outliers])
    n, k, d = n or rng.choice([6, 8, 9, 10]), k or rng.randint(2, 5), d or rng.randint(1, 4)
    if layout == "lattice":
        points = rng.randint(0, 4, (n, d)).astype(float)
    elif layout == "groups":
        points = rng.rand(4, d)[rng.randint(4, size=n)] + 0.03 * rng.randn(n, d)
    else:
        points = rng.randn(n, d) * rng.uniform(0.3, 3, d)
    palette = 2 if kind in ("balance", "two columns") or n % 3 else 3
    colors = rng.permutation(np.arange(n) % palette)
    if kind in ("proportional", "share", "bounds") or outliers:
        colors[rng.choice(n, 1 + n // 20)] = 0
    if kind == "two columns":
        colors = np.column_stack([colors, 10 + rng.permutation(np.arange(n) % 2)])
    worth = rng.randint(-2, 5, n)
    constraints = {
        "none": [],
        "exact": [msr.ExactFairness()],
        "balance": [msr.Balance(rng.choice([0.3, 0.5, 0.6]))],
        "equal": [msr.EqualColors()],
        "bounds": [msr.ColorBounds({0: (0.25, 0.7), 1: (0, 0.6)})],
        "proportional": [msr.Proportional(rng.choice([0.1, 0.25, 0.5]))],
        "share": [msr.MaxShare(rng.choice([0.6, 0.7]))],
        "size": [msr.MinSize(rng.randint(2, 2 + n // 3))],
        "mergeable": [msr.Mergeable(lambda rows: worth[rows].sum() >= 3)],
        "two columns": [msr.Proportional(0.35)],
        "combined": [msr.MaxShare(0.75), msr.MinSize(3), msr.Mergeable(lambda r: (r % 2).any())],
    }[kind]
    return Instance(points, int(k), colors, constraints, outliers)


def _awkward_points(rng, n, d):
    """Lattices, lines, circles and clouds, perhaps with near copies and with several scales."""
    shape = rng.choice(["lattice", "line", "circle", "cloud"], p=[0.4, 0.2, 0.15, 0.25])
    points = rng.randint(0, 4, (n, d)).astype(float)
    if shape == "line":
        points = np.outer(rng.randint(0, 12, n), rng.randn(d))
    elif shape == "circle":
        points[:, :2] = np.cos(rng.randint(0, 8, (n, 1)) * np.pi / 4 + [0, np.pi / 2])[:, :d]
    elif shape == "cloud":
        points = rng.randn(n, d)
    if rng.rand() < 0.7:
        copies = rng.rand(n) < 0.4
        points[copies] = points[rng.randint(n, size=copies.sum())]
        points += 10.0 ** -rng.randint(5, 16) * rng.randn(n, d) * (rng.rand(n, d) < 0.7)
    scales = rng.choice(["one", "rows", "columns", "placeholder"], p=[0.55, 0.15, 0.1, 0.2])
    if scales == "rows":
        points *= 10.0 ** rng.choice([0, 0, -4, -9, 7, -170, 280], (n, 1))
    elif scales == "columns":
        points *= 10.0 ** rng.choice([0, -5, -10, 6, -200], d)
    elif scales == "placeholder":
        points[rng.randint(n, size=2), rng.randint(d)] = 10.0 ** rng.choice([15, 250, 275, 300])
    return points


def awkward(seed):
    """A tiny instance that mixes colour columns, constraints, outliers, near copies and scales."""
    rng = np.random.RandomState(seed)
    n, d, palette = rng.randint(4, 9), rng.randint(1, 4), rng.choice([2, 2, 2, 3])
    columns = [rng.permutation(np.arange(n) % palette) for _ in range(rng.randint(1, 4))]
    worth = rng.randint(-2, 5, n)
    choices = [
        msr.ExactFairness(),
        msr.EqualColors(),
        msr.Balance(rng.choice([0.4, 0.7])) if palette == 2 else msr.MinSize(2),
        msr.ColorBounds({0: (0.25, 0.7), 1: (0, 0.6)}),
        msr.Proportional(rng.choice([0.1, 0.3, 0.5])),
        msr.MaxShare(rng.choice([0.5, 0.6, 0.7])),
        msr.Mergeable(lambda rows: worth[rows].sum() >= 3),
    ]
    constraints = [constraint for constraint in choices if rng.rand() < 0.12]
    constraints += [msr.MinSize(rng.randint(2, 5))] * (rng.rand() < 0.6)
    outliers = rng.choice([0, 1, 2, rng.randint(n + 1), rng.randint(n + 1)])
    points = _awkward_points(rng, n, d)
    return Instance(points, rng.randint(1, 5), np.transpose(columns), constraints, int(outliers))


def capped(instance):
    """The instance under a max size that its points choose, and without predicates."""
    n, number = len(instance.points), zlib.crc32(instance.points.tobytes()) // 8
    most = -(-max(n - instance.outliers, 1) // instance.k) + number % 3
    others = [one for one in instance.constraints if not isinstance(one, msr.Mergeable)]
    return replace(instance, constraints=[*others, msr.MaxSize(int(most))])


def at_some_power(instance):
    """The instance at a power above 1, which its points choose."""
    return instance.at(POWERS[zlib.crc32(instance.points.tobytes()) % len(POWERS)])


def bits(solution):
    """All of a solution that backends must agree on."""
    arrays = solution.labels, solution.centers, solution.radii
    numbers = np.array([solution.cost, solution.lower_bound, solution.gap])
    return [a.tobytes() for a in (*arrays, numbers)], solution.status, solution.nodes


def interrupted_at(call, action):
    """Run with a Ctrl-C in the given Python call, also one that C code makes. Counts the calls."""
    calls = 0

    def trace(frame, event, argument):
        nonlocal calls
        calls += 1
        if calls == call:
            raise KeyboardInterrupt

    sys.settrace(trace)
    try:
        return action(), calls
    except KeyboardInterrupt:
        return None, calls
    finally:
        sys.settrace(None)


def nearly_solved(best, client=None, classes=PARTS):
    """A search whose incumbent claims from the start to be just above the optimum, `best`.

    The rules then prune hardest, and few strings lead to anything better, so a loss will show.
    """

    def method(run):
        run.best.adopt(run.best.labels, min(run.best.cost, 1.001 * best))
        return search(run, client, classes)

    return method


def planted(seed, rows, constraint="exact", places=5, columns=1, outliers=0):
    """About so many rows on a few places, and the labels of a clustering with the overall shares.

    With few units in all, the shares have denominators nearly as large as the rows.
    """
    rng = np.random.RandomState(seed)
    k, palette = rng.randint(2, 4), rng.randint(2, 5)
    spots = rng.randint(0, 50, (places, rng.randint(1, 3))).astype(float)
    units = int(rng.choice([k, k + 2, 20, 1000]))
    unit = np.maximum(rng.dirichlet(np.full(palette**columns, 2)) * rows // units, 1).astype(int)
    lots = []
    for j, own_units in enumerate(1 + rng.multinomial(units - k, rng.dirichlet(np.ones(k)))):
        near = np.linalg.norm(spots - spots[rng.randint(places)], axis=1).argsort()
        near = near[: rng.randint(2, 4)]
        for kind, count in enumerate(own_units * unit):
            counts = rng.multinomial(count, rng.dirichlet(np.full(len(near), 0.7)))
            lots += [(spot, kind, j, own) for spot, own in zip(near, counts, strict=True)]
    *fields, counts = np.transpose(lots)
    spot, kind, labels = (np.repeat(field, counts) for field in fields)
    colors = np.column_stack([kind // palette**c % palette for c in range(columns)])
    constraints = {
        "exact": [msr.ExactFairness()],
        "near": [msr.Proportional(1e-4)],
        "sized": [msr.Proportional(0.01), msr.MinSize(int(np.bincount(labels).min()))],
    }[constraint]
    power = POWERS[seed % len(POWERS)]
    return Instance(spots[spot], k, colors, constraints, outliers, power), labels
