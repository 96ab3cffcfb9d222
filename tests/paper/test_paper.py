"""The paper's statements, held against the code."""

import math
from itertools import combinations, product

import numpy as np
import pytest
from instances import KINDS, LAYOUTS, Instance, bits, make

import gpu_msr as msr
from cpu_reference.brute_force import subset_radii
from gpu_msr import paper
from gpu_msr.paper._sampling import Sampler, keys_of, random_bits


def ball_radius(points):
    return msr.solve(points, 1).cost


def polygon(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    return radius * np.column_stack([np.cos(angles), np.sin(angles)])


def planted(seed, k=3, d=3):
    """Clusters of unequal size, far apart, each in order from its middle outwards."""
    rng = np.random.RandomState(seed)
    home = rng.permutation(np.arange(90) % k)
    directions = rng.randn(90, d)
    lengths = 0.9 ** np.arange(90)[::-1] * rng.uniform(1, 3, k)[home]
    return 500 * np.eye(k, d)[home] + directions * (lengths / np.linalg.norm(directions, axis=1))[
        :, None
    ], home


def true_string(points, home, k, radii, eps):
    """Ask the oracle: each symbol is the true cluster of the point that it is spent on."""
    string = []
    while not (run := paper.selection(points, k, [[*string, 0]], radii, eps)).covers[0] or run.used[
        0
    ] > len(string):
        string.append(home[run.selected[0, -1]])
    return string


@pytest.mark.parametrize("eps", [0.5, 0.1, 0.01])
@pytest.mark.parametrize("seed", range(3))
def test_the_true_string_recovers_planted_clusters(seed, eps):
    points, home = planted(seed)
    radii = [ball_radius(points[home == j]) * (1 + eps / 2) for j in range(3)]
    string = true_string(points, home, 3, radii, eps)
    run = paper.selection(points, 3, [string], radii, eps)
    assert run.covers[0] and run.used[0] == len(string)
    gamma = 1 + eps + 2 * math.sqrt(eps)
    for j in range(3):
        inside = np.linalg.norm(points - run.centers[0, j], axis=1) <= run.radii[0, j]
        assert (inside == (home == j)).all()
        selected = points[run.selected[0, np.array(string) == j]]
        assert 2 <= len(selected) <= 32 * (1 + eps) / eps**3
        growth = np.array([ball_radius(selected[:size]) for size in range(2, len(selected) + 1)])
        assert growth[0] >= eps / (1 + eps) * radii[j] / 2
        assert (growth[1:] >= (1 + eps**2 / 16) * growth[:-1]).all()
        assert growth[-1] * (1 - 1e-12) <= run.radii[0, j] / gamma <= (1 + eps) * growth[-1]


def test_selection_step_by_step():
    points = [[0.0], [0.9], [4.0], [7.0], [30.0], [60.0]]
    strings = [[0, 0, 1, -1, 0], [0, 1, 0, 0, 0], [-1, -1, -1, -1, -1]]
    run = paper.selection(points, 2, strings, [3.0, 3.0], 0.5)
    gamma = 1.5 + math.sqrt(2)
    # The small ball of radius 1 hides 0.9, and the enlarged ball around 0 and 4 hides 7.
    assert run.selected.tolist() == [[0, 2, 4, 5, -1], [0, 2, 3, 4, -1], [0, 1, 2, 3, 4]]
    assert run.used.tolist() == [4, 4, 5]
    assert run.covers.tolist() == [True, True, False]
    assert run.centers[0, :, 0].tolist() == [2, 30]
    assert run.radii[0] == pytest.approx([2 * gamma, 1])
    assert np.isnan(run.radii[2]).all()


def test_selection_is_equal_on_every_backend_and_truthful_about_cover(cpu):
    rng = np.random.RandomState(0)
    points = rng.standard_t(2, (1500, 3))
    strings, radii = rng.randint(-1, 4, (400, 14)), rng.rand(400, 4) * 9
    runs = [
        paper.selection(points, 4, strings, radii, 0.05, backend=name, batch_size=size)
        for name, size in [("numpy", None), (cpu, None), (cpu, 7)]
    ]
    for run in runs[1:]:
        assert all(
            a.tobytes() == b.tobytes()
            for a, b in zip(vars(run).values(), vars(runs[0]).values(), strict=True)
        )
    held = (np.linalg.norm(points[:, None, None] - run.centers, axis=3) <= run.radii).any(2).T
    pair, nth = np.nonzero((strings < 0) & (run.selected >= 0))
    held[pair, run.selected[pair, nth]] = True
    assert (held.all(1) == run.covers).all()
    assert 0 < run.covers.sum() < 400


@pytest.mark.parametrize("outliers", [0, 1])
@pytest.mark.parametrize("kind", KINDS)
def test_results_are_valid_and_bounds_are_true(kind, outliers, cpu):
    for seed, layout in enumerate(LAYOUTS):
        instance = make(seed, kind, layout, outliers, n=8, k=2)
        if (best := instance.optimum()) == math.inf:
            with pytest.raises(msr.InfeasibleError):
                instance.solve(paper.solve)
            continue
        sampled = instance.solve(paper.solve, strings=400, backend=cpu)
        enumerated = instance.solve(paper.solve, strings=None, backend=cpu)
        for solution in (sampled, enumerated):
            instance.check(solution)
            assert solution.lower_bound <= best <= solution.cost * (1 + 1e-9)
        assert (sampled.status, enumerated.status) == ("sampled", "enumerated")
        assert enumerated.cost <= sampled.cost * (1 + 1e-8)
        if not seed:
            assert bits(sampled) == bits(instance.solve(paper.solve, strings=400, backend="numpy"))


def test_pruned_costing_finds_the_cheapest_pair(monkeypatch):
    instance = make(0, "size", "groups", 1, n=300, k=4, d=2)
    instance.constraints = [msr.MinSize(2)]
    pruned = instance.solve(paper.solve, strings=150, eps=0.2)
    monkeypatch.setattr(
        "gpu_msr.paper._costing.Coster._lower_bounds", lambda self, pairs: np.zeros(pairs.size)
    )
    assert pruned.cost == pytest.approx(
        instance.solve(paper.solve, strings=150, eps=0.2).cost, rel=1e-8
    )
    assert pruned.cost < ball_radius(instance.points)


def without_dismissals(monkeypatch):
    monkeypatch.setattr(Sampler, "_not_dismissed", lambda self, first, count: np.arange(count))


@pytest.mark.parametrize("seed", range(12))
def test_the_kernel_dismisses_no_pair_that_is_better(seed, cpu, monkeypatch):
    kind, layout = ["none", "none", "size"][seed % 3], LAYOUTS[seed % len(LAYOUTS)]
    instance = make(seed, kind, layout, seed // 2 % 4, n=90, k=3 + seed % 5, d=1 + seed % 4)
    options = {"strings": 3000, "eps": [0.5, 0.05][seed % 2], "seed": seed, "backend": cpu}
    found = instance.solve(paper.solve, **options)
    without_dismissals(monkeypatch)
    assert found.cost == pytest.approx(instance.solve(paper.solve, **options).cost, rel=1e-8)
    assert found.nodes == 3000


@pytest.mark.parametrize("outliers", [0, 2])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_the_kernel_and_the_host_draw_the_same_pairs(outliers, offset, cpu, monkeypatch):
    """Those that it dismisses are too dear as the host draws them, and they are nearly all."""
    counts, not_dismissed = [], Sampler._not_dismissed

    def checked(self, first, count):
        left, coster = not_dismissed(self, first, count), self._coster
        for pairs in self._ended(keys_of(first, np.setdiff1d(np.arange(count), left))):
            assert pairs.covers.all()
            assert (coster._lower_bounds(pairs) >= coster.cutoff * (1 - 1e-10)).all()
        counts.append((count, len(left)))
        return left

    monkeypatch.setattr(Sampler, "_not_dismissed", checked)
    points = make(0, "none", "groups", n=400, k=5, d=2).points + offset
    paper.solve(points, 5, outliers=outliers, strings=9000, eps=0.2, backend=cpu)
    drawn, left = np.sum(counts, 0)
    assert 0 < left < drawn / 10


def test_the_draws_are_those_of_splitmix():
    assert random_bits(np.array([1234567], np.uint64), np.arange(3)).tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


def test_enumeration_finds_planted_clusters_with_either_guess():
    points, home = planted(0, k=2, d=2)
    points, home = points[::6], home[::6]
    cost = sum(ball_radius(points[home == j]) for j in range(2))
    for guesses in ("grid", "coreset"):
        assert paper.solve(points, 2, strings=None, guesses=guesses).cost <= cost * (1 + 1e-9)


def test_the_budget_and_the_seed():
    instance = Instance(np.random.RandomState(0).rand(200, 2) ** 6, 6)
    runs = [instance.solve(paper.solve, strings=5, seed=seed, eps=0.05) for seed in (0, 0, 1, 2, 3)]
    assert [run.nodes for run in runs] == [5] * 5
    assert bits(runs[0]) == bits(runs[1])
    assert len({run.cost for run in runs}) > 1
    stopped = instance.solve(paper.solve, strings=None, time_limit=0.05)
    instance.check(stopped)
    assert stopped.status == "time_limit"


def approximates(grid, radius, eps):
    return ((radius <= grid * (1 + 1e-11)) & (grid <= (1 + eps) * radius * (1 + 1e-11))).any()


@pytest.mark.parametrize("eps", [0.5, 0.07])
def test_the_interval_and_the_grids_hold_the_true_radii(eps):
    for seed, (kind, layout) in enumerate(product(["none", "proportional", "size"], LAYOUTS)):
        instance = make(seed, kind, layout, seed % 2, n=20, d=2)
        best = instance.solve(eps=1e-8)
        low, high = paper.k_center_interval(instance.points, instance.k, **instance.options)
        assert 0 < low <= best.radii.max() <= high * (1 + 1e-12)
        grid = paper.largest_radius_grid(low, high, eps)
        assert approximates(grid, best.radii.max(), eps)
        smaller = paper.smaller_radius_grid(best.radii.max(), instance.k, eps)
        for radius in np.maximum(best.radii, eps / instance.k * best.radii.max()):
            assert approximates(smaller, radius, eps)


def test_the_interval_with_no_more_distinct_points_than_clusters():
    low, high = paper.k_center_interval([0, 0, 3, 10], 3, constraints=[msr.MinSize(2)])
    assert (low, high) == (pytest.approx(1.5), 5)


@pytest.mark.parametrize("eps", [0.9, 0.5, 0.2])
def test_core_sets_approximate_every_subset(eps):
    points = np.vstack([np.eye(6), np.random.RandomState(0).rand(2, 6)])
    grid = paper.coreset_radii(points, eps)
    assert all(approximates(grid, radius, eps) for radius in subset_radii(points)[1:])
    with pytest.raises(msr.InputError, match="200,000 core-sets"):
        paper.solve(np.random.RandomState(0).rand(5000, 3), 2, guesses="coreset", eps=eps)


@pytest.mark.parametrize(("eps", "gamma"), [(0.05, 1), (0.3, 1.5), (0.5, 3)])
def test_the_separated_covering_keeps_its_cost_bound_and_its_constraint(eps, gamma):
    sizes = set()
    for seed, kind in product(range(4), ["none", "balance", "size"]):
        instance = make(seed, kind, "groups", n=24, k=4, d=2)
        clustering = instance.solve()
        covering, k = (
            paper.separated_covering(instance.points, clustering.labels, eps, gamma),
            len(clustering.radii),
        )
        radii = covering.radii
        assert radii.sum() <= (1 + eps) ** k * gamma ** (k - 1) * clustering.cost * (1 + 1e-12)
        assert radii.min() >= eps / k * radii.max()
        for i, j in combinations(range(len(radii)), 2):
            assert np.linalg.norm(covering.centers[i] - covering.centers[j]) > gamma * (
                radii[i] + radii[j]
            )
        for j, (center, radius) in enumerate(zip(covering.centers, radii, strict=True)):
            inside = np.linalg.norm(instance.points - center, axis=1) <= radius * (1 + 1e-12)
            assert (inside == (covering.labels == j)).all()
            assert instance.valid(np.flatnonzero(inside))
        sizes.add(len(radii))
    assert len(sizes) > 1


def test_the_theorems_schedule():
    plan = paper.schedule(3, 0.5)
    assert plan.eps_prime == pytest.approx(1 / 5184)
    assert plan.string_length == 96 * 5185 * 5184**2
    assert plan.log10_strings == pytest.approx(plan.string_length * math.log10(3))
    assert (1 + plan.eps_prime) ** 3 * plan.gamma**2 <= 1.5


def test_the_first_figure_left_one_cluster_beats_eleven():
    places = polygon(32, 2)[[12, 14, 16, 18, 20, 0, 2, 4, 30, 28]]
    points = np.vstack([polygon(32, 1.5), *(place + polygon(8, 0.25) for place in places)])
    eleven, one = 1.5 + 10 * 0.25, ball_radius(points)
    assert one == pytest.approx(2.25) and one < eleven
    best = msr.solve(points, 11)
    assert best.status == "optimal" and best.cost <= one
    assert (best.radii > 0.25).sum() == 1  # the other clusters can only shave its rim


def test_the_first_figure_right_a_point_skips_its_nearest_centre():
    points = np.vstack([polygon(16, 1.5), [-2, 0]])
    best = msr.solve(points, 2)
    assert best.cost == pytest.approx(1.5)
    assert best.labels.tolist() == [0] * 16 + [1]
    assert np.linalg.norm(best.centers - points[8], axis=1) == pytest.approx([1.5, 0.5])


@pytest.mark.parametrize(
    ("message", "call"),
    [
        ("eps must be", lambda p: paper.solve(p, 2, eps=1)),
        ("strings must be at least 1", lambda p: paper.solve(p, 2, strings=0)),
        ("seed must be", lambda p: paper.solve(p, 2, seed=-1)),
        ("guesses must be", lambda p: paper.solve(p, 2, guesses="all")),
        ("cluster from 0 to 1", lambda p: paper.selection(p, 2, [[0, 2]], [1, 1], 0.5)),
        ("whole numbers", lambda p: paper.selection(p, 2, [[0.5]], [1, 1], 0.5)),
        ("k = 2 guesses", lambda p: paper.selection(p, 2, [[0]], [1, 1, 1], 0.5)),
        ("not negative", lambda p: paper.selection(p, 2, [[0]], [1, -1], 0.5)),
        ("lengths differ", lambda p: paper.selection(p, 2, [[0], [1]], np.ones((3, 2)), 0.5)),
        ("0 < low", lambda p: paper.largest_radius_grid(0, 1, 0.5)),
        ("one cluster per row", lambda p: paper.separated_covering(p, [0], 0.5, 2)),
    ],
)
def test_bad_input(message, call):
    with pytest.raises(msr.InputError, match=message):
        call(np.eye(3))
