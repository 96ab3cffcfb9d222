"""The restricted master problem of the column generation.

It minimises the charges of a mixture of balls that covers all but z rows, with at most k balls. Its
columns are the balls that were of most use lately, and it has one sum for each aggregate of sites.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...._base.highs import Programme, Sparse, minimise
from ...._base.types import Array, Floats
from ...._device.earning import Duals, Ground
from ...._run.state import Run
from .aggregates import Aggregates
from .basis import Names, solve_near
from .columns import Columns, joined
from .pricers.tuning import Tuning
from .proof.ranges import Bands

USED, ACTIVE = 1e-5, 1e-8  # a smaller weight, or dual value, is the interior point method's noise
# The columns that are kept beside those in use. Where many duals are optimal, too few would have
# the same ones dropped and found again for ever, so rounds that stall make room for more.
FEWEST_SPARE, SPARE_PER_STALL, MOST_SPARE = 250, 24, 1000
MEMORY = 0.7  # the weight of the earlier rounds in a reduced cost, since the duals swing
# The first cost of an artificial column, as a share of the limit: a share of the moats' loss, since
# a narrower moat lets more small balls by, and within a range.
ARTIFICIAL_SHARE, ARTIFICIAL_RANGE = 1 / 6, (1 / 512, 1 / 128)

Entries = tuple[Array, Array, Floats]  # of a matrix: the ball, the sum and the value of each


def first_artificial_cost(run: Run, ground: Ground) -> float:
    loss = ground.moat * (run.problem.k - 1) / (1 if ground.outliers else 2)
    share = np.clip(ARTIFICIAL_SHARE * loss / run.best.cost, *ARTIFICIAL_RANGE)
    return float(share) if ground.counted else 0.0


class MasterSolution(NamedTuple):
    """The balls in use and their weights, the duals of the sites, and the fees by band."""

    cost: float
    balls: Columns
    weights: Floats
    artificial_weight: float
    duals: Duals
    fees: Floats


class Master(NamedTuple):
    """`reduced_costs` are running means, and 0 for a ball in use.

    A single point is a column too, at `artificial_cost` as a share of the limit; from 1 on there
    are none. Under a constraint it is not valid, but as an artificial column it keeps the duals
    spread. Near the `incumbent_centers` there are always balls that earn much. The simplex method
    starts near the last round's `basis`.
    """

    columns: Columns
    reduced_costs: Floats
    aggregates: Aggregates
    artificial_cost: float
    incumbent_centers: Floats
    tuning: Tuning
    basis: Names = Names()
    stalls: int = 0  # rounds, less one for each that has moved the cost

    def after_round(self, stalled: bool) -> Master:
        stalls = self.stalls + (1 if stalled else -1)
        return self._replace(stalls=min(max(stalls, 0), MOST_SPARE // SPARE_PER_STALL))

    def with_columns(self, columns: Columns) -> Master:
        reduced_costs = np.append(self.reduced_costs, np.zeros(columns.size))
        return self._replace(columns=joined(self.columns, columns), reduced_costs=reduced_costs)

    def solve(self, run: Run, ground: Ground, bands: Bands) -> tuple[Master, MasterSolution] | None:
        """The master for the next round, and the solution; None if HiGHS gives none."""
        tuning = self.tuning
        spare = max(FEWEST_SPARE, SPARE_PER_STALL * self.stalls)
        spare += tuning.spare_per_site * len(self.aggregates.sites)
        kept = np.argsort(self.reduced_costs, kind="stable")
        kept = kept[bands.band_of(self.columns.radii[kept]) >= 0]
        kept = kept[: spare + np.count_nonzero(self.reduced_costs == 0)]
        balls, sites = self.columns.only(kept), self.aggregates.sites
        held, sum_of = _shares_held(ground, balls, self.aggregates, tuning.merges_sums)
        rows = np.bincount(sum_of, ground.copies[sites])
        programme = _programme(
            ground, bands, balls, held, rows, np.bincount(sum_of), self.artificial_cost
        )
        matrix = programme.columns
        run.spend(
            4e6 + len(matrix.values) * tuning.entry_effort + len(rows) * (5e4 + 4 * balls.size)
        )
        if tuning.by_strings:
            names = _names(balls, sites, sum_of, matrix.shape)
            answer, basis = solve_near(self.basis, programme, names, run.clock, tuning.settings)
        else:
            answer, basis = minimise(programme, run.clock, None, **tuning.settings), Names()
        if not answer.values.any() or not np.isfinite(answer.duals).all():
            return None

        weights, values = answer.values[: balls.size], answer.duals * bands.limit
        shares, penalty, counts = values[: len(rows)], -values[len(rows)], values[len(rows) + 1 :]
        per_row = np.where(shares > ACTIVE * bands.limit, shares / rows, 0)
        penalty = max(penalty if ground.outliers else per_row.max(), 0.0)
        duals = ground.duals(sites, per_row[sum_of] * ground.copies[sites], float(penalty))
        earned = matrix.values * answer.duals.take(matrix.sums)
        reduced = programme.costs - np.bincount(matrix.variables, earned, len(programme.costs))
        reduced = np.maximum(reduced[: balls.size], 1e-9)  # 0 stands for a ball in use
        reduced_costs = MEMORY * self.reduced_costs[kept] + (1 - MEMORY) * reduced
        cost, used = np.einsum("i,i", programme.costs, answer.values) * bands.limit, weights > USED
        return (
            self._replace(
                columns=balls, reduced_costs=np.where(used, 0, reduced_costs), basis=basis
            ),
            MasterSolution(
                cost, balls.only(used), weights[used], answer.values[-1], duals, -counts.cumsum()
            ),
        )


def _shares_held(
    ground: Ground, balls: Columns, aggregates: Aggregates, merged: bool
) -> tuple[Entries, Array]:
    """The share of each sum's rows that a ball holds, and each site's sum.

    Aggregates that no ball tells apart may be `merged` into one sum, which spreads their dual. They
    are matched by a hash, and a false match would only weaken the duals.
    """
    sites, aggregate_of, _ = aggregates
    rows = np.bincount(aggregate_of, ground.copies[sites])
    held = ground.hold(balls.centers, balls.reaches, sites, aggregate_of).ravel()
    ball, aggregate = np.divmod(places := np.flatnonzero(held > 0), len(rows))
    shares = held.take(places) / rows.take(aggregate)
    if not merged:
        return (ball, aggregate, shares), aggregate_of
    hashes = np.bincount(aggregate, np.sqrt(ball + np.pi) * shares, len(rows))
    hashes = hashes + np.sqrt(balls.size + np.pi) * (rows / np.bincount(aggregate_of))
    _, firsts, sum_of = np.unique(hashes, return_index=True, return_inverse=True)
    kept = firsts[sum_of[aggregate]] == aggregate
    return (ball[kept], sum_of[aggregate[kept]], shares[kept]), sum_of[aggregate_of]


def _names(balls: Columns, sites: Array, sum_of: Array, shape: tuple[int, ...]) -> Names:
    """In the order of `_programme`. An aggregate is named by its last site, as its outliers are."""
    aggregates = np.zeros(sum_of.max() + 1)
    np.maximum.at(aggregates, sum_of, sites + 0.0)
    others = -1.0 - np.arange(shape[1] - len(aggregates))  # the outliers and the bands
    variables = np.concatenate([balls.centers.sum(1) + np.pi * balls.radii, others[1:], aggregates])
    return Names(
        np.pad(variables, (0, shape[0] - len(variables)), constant_values=-0.5),
        np.append(aggregates, others),
    )


def _programme(
    ground: Ground, bands: Bands, balls: Columns, held: Entries, rows: Array, sites: Array,
    artificial_cost: float,
) -> Programme:  # fmt: skip
    """Its sums are the cover of each aggregate, the outliers, and the balls from each band on.

    Costs are shares of the limit. The last variable is the single points that stand for one row.
    """
    singles, outliers = bands.starts[0] == 0 and artificial_cost < 1, len(rows)
    copied, each_band = np.flatnonzero((rows > sites) & singles), np.arange(len(bands))
    costs = [
        bands.charges(np.append(balls.radii, bands.starts)) / bands.limit,  # and empty balls
        np.zeros(len(rows)),  # an aggregate as outliers
        np.ones(1),  # an outlier too many, so that there is a solution
        np.full(len(copied) + 1, artificial_cost),  # a point's copies, and the single points
    ]
    variables = np.arange(sum(map(len, costs)))
    sized, left_out, too_many, artificial = np.split(variables, np.cumsum([*map(len, costs[:-1])]))
    own_bands = np.append(bands.band_of(balls.radii), each_band)
    blocks = [
        held,
        (sized[: balls.size], outliers, balls.drops),
        (sized[:, None], outliers + 1 + each_band, each_band <= own_bands[:, None]),
        (left_out, np.arange(len(rows)), 1),
        (left_out, outliers, rows),
        (too_many, outliers, -1),
        (artificial[:-1], copied, 1 / sites[copied]),
        (artificial[-1:], outliers, -int(singles)),
        (artificial, outliers + 1, int(singles)),
    ]
    least = np.concatenate([np.ones(len(rows)), [-np.inf], bands.fewest])
    most = np.concatenate([np.full(len(rows), np.inf), [ground.outliers], bands.most])
    matrix = Sparse.of(blocks, (len(variables), len(least)))
    return Programme(np.concatenate(costs), (0, np.inf), matrix, (least, most))
