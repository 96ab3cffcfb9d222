"""The twins of ascent.h."""

import numpy as np

from ..core.common import Args, Array, total

MOST_CELLS, OWN_RATE = 4096, 0.04
TILE, ROWS = 32, 16  # the cells of an item, and the partial sums of each


def move_duals(a: Args, tiles: Array) -> None:
    cells = np.arange(tiles[0] * TILE, min((tiles[-1] + 1) * TILE, a.cells))
    ranks, used = a.rank_of[cells].astype(np.float32), a.used[: a.tally[0]]
    kept = np.clip(a.cuts[used, a.cell_colors[cells, None]] - ranks[:, None], 0, 1)
    terms = a.used_weights[: len(used)] * a.held[used, cells[:, None]].astype(np.float32) * kept
    terms = np.pad(terms, ((0, 0), (0, ROWS - len(used) % ROWS))).reshape(len(cells), -1, ROWS)
    covers = total(total(terms, 1))
    sizes, values, (mean, square) = a.cell_sizes[cells], a.values[cells], a.moments[cells].T
    gradient = a.kept_shares[cells] - covers / sizes
    _, heat, mean_pace, square_pace = a.plan[a.progress[0]]
    mean = mean + (gradient - mean) * mean_pace
    square = square + (gradient * gradient - square) * square_pace
    values = values + heat * (a.rate + OWN_RATE * abs(values)) * mean / np.sqrt(square + 1e-8)
    a.values[cells] = values = np.clip(values * a.rescale[0], -a.largest_value, a.largest_value)
    grains = np.trunc(values / sizes / a.grain) + 0.0
    a.moments[cells] = np.column_stack([mean, square])
    a.cell_duals[cells], a.keys[cells] = grains * a.grain, grains * MOST_CELLS - cells


def rank_cells(a: Args, cells: Array) -> None:
    starts, count, duals = a.color_starts[:-1], a.color_starts[-1], a.cell_duals[cells]
    larger, own = (
        a.keys[:count] > a.keys[cells, None],
        (np.arange(len(cells)), a.cell_colors[cells]),
    )
    ends, levels = starts + np.add.reduceat(larger, starts, axis=1, dtype=int), larger.sum(1)
    a.by_rank[ends[own]], a.ranked_duals[ends[own]], a.levels[levels] = cells, duals, duals
    a.rank_of[cells] = ends[own]
    ends[own] += 1
    a.level_ends[levels + 1] = ends
    left = np.where(duals > 0, a.outliers - larger @ a.cell_sizes[:count], 0.0)
    a.kept_shares[cells] = 1 - np.minimum(np.maximum(left, 0.0) / a.cell_sizes[cells], 1.0)
    a.progress[0] += cells[0] == 0
