// What balls earn where each keeps only its best valid cluster; see worth.h.
//
// cell_counts: the rows of each cell that a ball holds. One crew per ball.
// best_cluster: a ball's worth from those counts, and the rows that it keeps. One team per ball.
// cluster_box: as `box` in earn.h, with the worth in place of the duals inside. One crew per box.
#pragma once
#include "pricing/earn.h"
#include "pricing/worth.h"

// The rows in tiles. Cell i is those from `cell_starts[i]` up to the next, and `cell_of` has the
// cell of each row.
#define CELL_ARGS(X)              \
    X(int, d)                     \
    FRAME_ARGS(X)                 \
    X(const double*, tiles)       \
    X(const double*, hulls)       \
    X(const double*, spreads)     \
    X(const float*, coarse_tiles) \
    X(int, points)                \
    X(const int*, cell_starts)    \
    X(const int*, cell_of)

struct CellArgs {
    CELL_ARGS(AS_FIELD)

    // Count some rows of a tile, in one lane.
    HOT void add_rows(int* counts, int tile, Bits rows) const {
        while (rows) {
            const int cell = cell_of[tile * TILE + lowest(rows)];
            const int end = cell_starts[cell + 1] - tile * TILE;
            const Bits own = end >= TILE ? rows : rows & ((1u << end) - 1);
            shared_add(counts + cell, popcount(own));
            rows &= ~own;
        }
    }

    // The rows of each cell within a radius of a box. Each lane counts those of its own tile.
    HOT void count_within(const BoxMeter<false>& meter, double radius, int cells,
                          int* counts) const {
        for (int cell = crew_lane(); cell < cells; cell += crew_lanes()) counts[cell] = 0;
        crew_barrier();
        const Edge edge = meter.gauge.edge(radius, scale);
        const bool filtered = meter.gauge.resolves(edge.outer);
        const auto inside = [&](int tile) {
            if (filtered) {
                const Sides sides = edge.sides(meter.coarse2(coarse_tiles, tile));
                if (sides.settle(~0u)) return sides.within;
            }
            return ~below(radius * radius, meter.exact2(tiles, tile));
        };
        for (OwnTiles ours(points); ours; ++ours) {
            const int block = ours.block();
            const Pack hull2 = meter.exact2(hulls, block), spread = load(spreads + block * TILE);
            const Bits near = ours.tiles() & ~hulls_beyond(hull2, spread, radius);
            Bits found[TILE / LANES];
            for (int nth = 0; nth < TILE / LANES; ++nth) found[nth] = ~0u;
            for (Bits left = near & ~hulls_within(hull2, spread, radius); left; left &= left - 1) {
                const Bits rows = inside(block * TILE + lowest(left));
                if (own_points(left & (0 - left))) found[lowest(left) / LANES] = rows;
            }
            for (Bits left = own_points(near); left; left &= left - 1) {
                const int tile = block * TILE + lowest(left);
                add_rows(counts, tile, found[lowest(left) / LANES] & present(tile, points));
            }
        }
        crew_barrier();
    }
};

// In place of the drops, a box's outcome has the radius at which it may earn most.
enum { BEST_RADIUS = 1 };

// A ball is a box without extent, at that radius. It goes to a slot after the `pooled` ones, with
// its centre and radius in `balls` and its counts in `held`.
#define COUNTED_BALL_ARGS(X)   \
    X(int, cells)              \
    X(int, pooled)             \
    X(const double*, boxes)    \
    X(const double*, outcomes) \
    X(const int*, slots)       \
    X(double*, balls)          \
    X(int*, held)
#define CELL_COUNTS_ARGS(X) CELL_ARGS(X) COUNTED_BALL_ARGS(X)

struct CellCounts : CellArgs {
    COUNTED_BALL_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Workspace<Shared> space) const {
        const double* box = boxes + at(item, 2 * d + BOX_FIELDS);
        const double radius = outcomes[at(item, BOXED_FIELDS) + BEST_RADIUS];
        const int slot = slots[pooled + item];
        for (int t = crew_lane(); t <= d; t += crew_lanes())
            balls[at(slot, d + 1) + t] = t < d ? box[t] : radius;
        count_within(box_meter(*this, box, space.scratch), radius, cells, held + at(slot, cells));
    }
};

// The cluster keeps the rows of a colour up to its *cut*: a rank, and a share of the cell there.
#define HELD_BALL_ARGS(X) \
    X(const int*, slots)  \
    X(const int*, held)   \
    X(double*, worths)    \
    X(float*, cuts)
#define BEST_CLUSTER_ARGS(X) RANKING_ARGS(X) HELD_BALL_ARGS(X)

struct BestCluster : RankingArgs {
    HELD_BALL_ARGS(AS_FIELD)
    struct Shared {
        double thresholds[MAX_COLORS];
    };

    // The rows at the last level fill what those above it leave of the size.
    HOT void cut(const Worth& worth, const Tangent& line, float* own_cuts) const {
        const int level = fewer(line.level, cells);
        const double before = worth.all_taken(level - 1, line.size);
        const double more_rows = worth.all_taken(level, line.size) - before;
        const double part = more_rows > 0 ? lesser((line.size - before) / more_rows, 1.0) : 1.0;
        for (int c = lane(); c < palette; c += LANES) {
            const double least = worth.taken(level - 1, c, line.size);
            const double count = least + part * (worth.taken(level, c, line.size) - least);
            const int rank = worth.rank_with<false>(c, count);
            const double here = rank < worth.end(c) ? worth.rows[rank + 1] - worth.rows[rank] : 0;
            const double left = count - (worth.rows[rank] - worth.rows[worth.start(c)]);
            own_cuts[c] = float(rank + (here > 0 ? left / here : 0.0));
        }
    }

    HOT void run(int item, Workspace<Shared> space) const {
        const Worth worth(*this, held + at(slots[item], cells), space.scratch);
        float* own_cuts = cuts + at(slots[item], palette);
        double limit = NO_BALL;
        if (worth.most_rows() >= least_size) {
            const Worth::Bracket found = worth.search(NO_BALL);
            double* thresholds = space.shared.thresholds;
            limit = worth.limit_at(thresholds, worth.mix(found, thresholds)).limit;
            cut(worth, found.best, own_cuts);
        } else {
            for (int c = lane(); c < palette; c += LANES) own_cuts[c] = 0;
        }
        if (lane() == 0) worths[slots[item]] = limit;
    }
};

// It counts the boxes whose shells were sorted into bins, and the tiles that all boxes hold.
#define WEIGHED_BOX_ARGS(X)      \
    X(const int*, cell_colors)   \
    X(const double*, cell_duals) \
    X(int, halves)               \
    X(double, unit)              \
    X(double, noise)
#define CLUSTER_BOX_ARGS(X) LEVEL_ARGS(X) CELL_ARGS(X) RANKING_ARGS(X) WEIGHED_BOX_ARGS(X)

struct ClusterBox : LevelArgs, CellArgs, RankingArgs {
    WEIGHED_BOX_ARGS(AS_FIELD)
    struct Shared {
        double thresholds[MAX_COLORS], earnings[TILE];
        Limit top;
        int shell[TILE];
    };

    // Afterwards `shell` has what the rows beyond each bin add to the limit, in whole `steps` to a
    // unit. Each is rounded down, and the sums are exact in any order.
    HOT void weigh_shell(const BoxMeter<false>& meter, const Bins& bins, double steps,
                         Shared& s) const {
        sort_into_bins(
            {tiles, hulls, spreads, coarse_tiles, points}, meter, bins, [](int, Bits) {},
            [](int, Bits) {},
            [&](int tile, Bits rows, auto bin_of, auto) {
                for (Bits rest = own_points(rows); rest; rest &= rest - 1) {
                    const int point = lowest(rest), cell = cell_of[tile * TILE + point];
                    const double gain = cell_duals[cell] - s.thresholds[cell_colors[cell]];
                    shared_add(s.shell + bin_of(point) - 1, int(greater(gain, 0.0) * steps));
                }
            });
        crew_barrier();
        for (int b = TILE - 1 - lane(), sum = 0; is_leader() && b >= 0; b -= LANES)
            s.shell[b] += claim(sum, s.shell[b]);
        barrier();
    }

    // Of the largest ball, which holds these rows. It is only worked out as far as `enough`.
    HOT Limit limit_of(const int* held, double enough, double* scratch, Shared& s) const {
        const Worth worth(*this, held, scratch);
        if (lane() == 0) atomic_add(descent + COUNTED_TILES, int(worth.rows[cells]) / TILE);
        if (worth.most_rows() < least_size) return {enough, 0};
        return worth.limit_at(s.thresholds, worth.mix(worth.search(enough), s.thresholds));
    }

    // The thresholds are those of the largest ball. They serve each smaller one too, which has
    // some of its rows less. Bin b stands for the radii from least + b * width to one width more.
    HOT void run(int item, Workspace<Shared> space) const {
        Shared& s = space.shared;
        double *radii = take_box(item, d) + 2 * d, *out = outcomes + at(item, BOXED_FIELDS);
        const double least = radii[LEAST_RADIUS], most = radii[MOST_RADIUS];
        const double width = (most - least) / TILE + noise, fee = fee_of(radii - 2 * d, d);
        const Bins bins(TILE, least + width + noise, width);
        const BoxMeter<false> meter = box_meter(*this, radii - 2 * d, space.scratch);
        double* const scratch = space.scratch + MOST_TEAMS * d;
        int* held = (int*)(scratch + 2 * (cells + 1));
        for (int b = crew_lane(); b < TILE; b += crew_lanes()) s.shell[b] = 0;
        count_within(meter, bins.end, cells, held);
        const double enough = fee + stretch * charge(least, halves, unit);
        if (is_leader()) {
            const Limit top = limit_of(held, enough, scratch, s);
            if (lane() == 0) s.top = top, out[UPPER] = NO_BALL, out[BEST_RADIUS] = most;
        }
        crew_barrier();
        const Limit top = s.top;
        if (top.limit <= enough) return;

        const double steps = 0x1p30 / greater(top.mass, 0x1p-900);
        if (halves != LARGEST) weigh_shell(meter, bins, steps, s);
        if (!is_leader()) return;
        Bits alive = 0;
        for (int b = lane(); b < TILE; b += LANES) {
            s.earnings[b] = top.limit - s.shell[b] / steps * (1 - MARGIN) -
                            stretch * charge(least + b * width, halves, unit);
            alive |= Bits(s.earnings[b] > fee) << b;
        }
        barrier();
        if (lane() == 0) atomic_add(descent + COUNTED_BOXES, halves != LARGEST);
        if (!(alive = team_or(alive))) return;
        const int best = largest(load(s.earnings), alive);
        if (lane()) return;
        out[UPPER] = s.earnings[best], out[BEST_RADIUS] = lesser(least + (best + 1) * width, most);
        radii[MOST_RADIUS] = lesser(least + (highest(alive) + 1) * width, most);
        radii[LEAST_RADIUS] = lesser(least + lowest(alive) * width, most);
    }
};
