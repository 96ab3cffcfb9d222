// A step of the ascent on the cells' duals; see ascent.py. It proves nothing.
//
// move_duals: a step of Adam (Kingma and Ba) for each cell. One crew per tile of cells.
// rank_cells: the ranking that worth.h needs, by counting the larger duals. One team per cell.
#pragma once
#include "core/crew.h"
#include "pricing/worth.h"

constexpr int MOST_CELLS = 4096;
constexpr double OWN_RATE = 0.04;  // of a cell's dual, as a step at full heat

// A turn has a `plan` [step], and `progress` counts its steps and its rounds of tries. So all its
// steps are the same launches.
enum { PLAN_SOFTNESS, PLAN_HEAT, PLAN_MEAN_PACE, PLAN_SQUARE_PACE, PLAN_FIELDS };
enum { STEPS_DONE, ROUNDS_DONE, PROGRESS_FIELDS };

// The gradient is the share of a cell's rows that are neither left out nor in the weighted
// clusters. `moments` is [cell]: the running means of that and of its square, which move by the
// plan's paces. A row's dual is a whole number of `grain`, so that sums are exact, and a cell's
// *key* is that number with the cell's own as a tie-break.
#define MOVE_DUALS_ARGS(X)        \
    X(int, cells)                 \
    X(int, palette)               \
    X(double, rate)               \
    X(double, largest_value)      \
    X(double, grain)              \
    X(const double*, plan)        \
    X(const int*, progress)       \
    X(const int*, rank_of)        \
    X(const int*, cell_colors)    \
    X(const double*, cell_sizes)  \
    X(const double*, kept_shares) \
    X(const int*, tally)          \
    X(const int*, used)           \
    X(const float*, used_weights) \
    X(const int*, held)           \
    X(const float*, cuts)         \
    X(const double*, rescale)     \
    X(double*, moments)           \
    X(double*, values)            \
    X(double*, cell_duals)        \
    X(double*, keys)

struct MoveDuals {
    MOVE_DUALS_ARGS(AS_FIELD)
    struct Shared {
        float covers[MOST_TEAMS][TILE];  // used ball j counts in row j % MOST_TEAMS
    };

    // The rows of some cells from `first` on in the clusters of one such row, by their weights.
    HOT Coarse covered(int first, int count, int row) const {
        const auto of_cells = [&](const int* numbers) {
            return coarse_of([&](int i) { return i < count ? float(numbers[first + i]) : 0.0f; });
        };
        const Coarse ranks = of_cells(rank_of), colors = of_cells(cell_colors);
        Coarse covers = 0.0f;
        for (int c = cell_colors[first]; c <= cell_colors[first + count - 1]; ++c) {
            Coarse sums = 0.0f;
            for (int j = row; j < *tally; j += MOST_TEAMS) {
                const Coarse kept = greater<Coarse>(cuts[at(used[j], palette) + c] - ranks, 0.0f);
                const Coarse rows = of_cells(held + at(used[j], cells));
                sums = sums + used_weights[j] * rows * lesser<Coarse>(kept, 1.0f);
            }
            covers = if_less(colors, float(c), covers, sums);
        }
        return covers;
    }

    HOT void move(int cell, double cover) const {
        const double size = cell_sizes[cell], gradient = kept_shares[cell] - cover / size;
        const double* now = plan + progress[STEPS_DONE] * PLAN_FIELDS;
        double &mean = moments[2 * cell], &square = moments[2 * cell + 1], value = values[cell];
        mean += (gradient - mean) * now[PLAN_MEAN_PACE];
        square += (gradient * gradient - square) * now[PLAN_SQUARE_PACE];
        value += now[PLAN_HEAT] * (rate + OWN_RATE * fabs(value)) * mean / sqrt(square + 1e-8);
        values[cell] = value = lesser(greater(value * *rescale, -largest_value), largest_value);
        const double grains = double((long long)(value / size / grain));
        cell_duals[cell] = grains * grain, keys[cell] = grains * MOST_CELLS - cell;
    }

    HOT void run(int tile, Workspace<Shared> space) const {
        Shared& s = space.shared;
        const int first = tile * TILE, count = fewer(cells - first, TILE);
        for (int row = team_number(); row < MOST_TEAMS; row += crew_size())
            store(s.covers[row], covered(first, count, row));
        crew_barrier();
        for (int i = crew_lane(); i < count; i += crew_lanes()) {
            float cover = 0;
            for (int row = 0; row < MOST_TEAMS; ++row) cover += s.covers[row][i];
            move(first + i, cover);
        }
    }
};

// The cells of a colour start at its `color_starts`. `keys` and `cell_sizes` fill whole tiles. The
// rows with the largest positive duals are left out, as far as the `outliers` go.
#define RANK_CELLS_ARGS(X)       \
    X(int, palette)              \
    X(int, outliers)             \
    X(const int*, color_starts)  \
    X(const int*, cell_colors)   \
    X(const double*, cell_sizes) \
    X(const double*, cell_duals) \
    X(const double*, keys)       \
    X(int*, progress)            \
    X(int*, rank_of)             \
    X(int*, by_rank)             \
    X(double*, ranked_duals)     \
    X(double*, levels)           \
    X(int*, level_ends)          \
    X(double*, kept_shares)

struct RankCells {
    RANK_CELLS_ARGS(AS_FIELD)
    struct Shared {
        int ends[MAX_COLORS];
    };

    HOT void run(int cell, Shared& s) const {
        const double key = keys[cell], dual = cell_duals[cell];
        const int color = cell_colors[cell];
        int level = 0;
        MaskedSum rows_above;
        for (int c = 0; c < palette; ++c) {
            const int start = color_starts[c], end = color_starts[c + 1];
            int above = 0;
            Bits own = ~0u << start % TILE;
            for (int tile = start / TILE; tile < tiles_for(end); ++tile, own = ~0u) {
                const Bits larger = below(key, load(keys + tile * TILE)) & own & present(tile, end);
                above += popcount(larger);
                if (outliers) rows_above.add(cell_sizes + tile * TILE, larger);
            }
            level += above;
            if (lane() == 0) s.ends[c] = start + above + (c == color);
        }
        const double left = outliers && dual > 0 ? outliers - rows_above.total() : 0.0;
        barrier();
        for (int c = lane(); c < palette; c += LANES)
            level_ends[(level + 1) * palette + c] = s.ends[c];
        if (lane()) return;
        if (cell == 0) ++progress[STEPS_DONE];
        const int rank = s.ends[color] - 1;
        rank_of[cell] = rank, by_rank[rank] = cell, ranked_duals[rank] = levels[level] = dual;
        kept_shares[cell] = 1 - lesser(greater(left, 0.0) / cell_sizes[cell], 1.0);
    }
};
