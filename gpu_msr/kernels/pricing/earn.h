// What balls earn: the duals inside, less their charge, less `penalty` for each row that they
// drop.
//
// earn: the best radius for a centre. One crew each.
// box: an upper bound for all centres in a box, and the radii that may beat the fee. One crew each.
//
// A ball drops the rows that its colour counts have no room for, and those within `moat` outside
// it, whose duals it collects. It is valid if it drops no more than `outliers`. With `colors` 0
// every ball is valid. Both kernels give NO_BALL where none is.
#pragma once
#include "pricing/bins.h"
#include "descent/walkers.h"

// The limits of the radius, for a centre or after a box's low and high corner.
enum { LEAST_RADIUS, MOST_RADIUS, RADIUS_FIELDS };

// A box also has the band of its radii, whose fee its balls must beat.
enum { BAND = 2, BOX_FIELDS };

// A centre also has an earning to beat. Radii that cannot do so may be left out.
enum { TO_BEAT = 2, LIMIT_FIELDS };

enum { EARNING, EARNED_RADIUS, EARNED_DROPS, EARNED_REACH, EARNED_FIELDS };

#define EARN_ARGS(X)          \
    EARNING_ARGS(X)           \
    X(const double*, centers) \
    X(const double*, limits)  \
    X(double*, results)

// The radius that `earn` finds is the exact distance of a site, so a filter only costs it time.
struct CenterMeter {
    static constexpr bool FILTERS = false;
    const double* center;
    int d;
    Gauge gauge{0, 0};
    double scale = 1;

    HOT Pack exact2(const double* tiles, int tile) const {
        return tile_distance2(tiles, tile, center, d);
    }
};

struct Earn {
    EARN_ARGS(AS_FIELD)
    struct Shared {
        double sums[MAX_BINS], rims[MAX_BINS], nearest[MAX_BINS];
        int counts[HISTOGRAM];
    };

    // A ball collects the duals within its reach.
    struct Found {
        double radius = 0, drops = 0, reach = 0, earning = NO_BALL;
        int bin = 0;
    };

    HOT void report(int item, const Found& ball) const {
        double* out = results + at(item, EARNED_FIELDS);
        out[EARNING] = ball.earning, out[EARNED_RADIUS] = ball.radius;
        out[EARNED_DROPS] = ball.drops, out[EARNED_REACH] = ball.reach;
    }

    // Whether the next site after bin b lies beyond `edge`.
    HOT bool clear_up_to(double edge, int b, const Shared& s) const {
        for (++b; b < bins; ++b)
            if (s.nearest[b] < HUGE_VALUE) return s.nearest[b] > edge * edge;
        return true;
    }

    // The best of this lane's bins. The radii tried are the least, and the farthest point of each
    // later bin. Without outliers a moat must be empty; with them it is widened to whole bins.
    HOT Found best_bin(double least, double most, double width, const Shared& s) const {
        const bool widened = moat > 0 && outliers;
        const int spread = widened ? int(moat / width) + 1 : 0;
        Found best;
        for (int b = lane(); b + spread < bins; b += LANES) {
            if (b && s.rims[b] == 0) continue;
            const double radius = b ? sqrt(s.rims[b]) : least;
            Found ball{radius, 0, widened ? least + (b + spread) * width : radius,
                       s.sums[b + spread] - charge(radius, halves, unit), b};
            if (!(ball.earning > best.earning)) continue;
            if (moat > 0 && (radius > most || (!widened && !clear_up_to(radius + moat, b, s))))
                continue;
            ball.drops = least_drops(rules, colors, s.counts + (b + spread) * colors,
                                     s.counts + b * colors, min_size);
            ball.earning -= penalty * lesser<double>(ball.drops, outliers);
            if (ball.drops <= outliers && ball.earning > best.earning) best = ball;
        }
        return best;
    }

    HOT void run(int item, Workspace<Shared> space) const {
        Shared& s = space.shared;
        const double *center = centers + at(item, d), *limit = limits + at(item, LIMIT_FIELDS);
        double least = limit[LEAST_RADIUS], most = limit[MOST_RADIUS];
        const CenterMeter meter{center, d};
        if (colors) {  // counts are dear, so first narrow the radii on duals alone
            const double width = greater(most - least, noise) / (bins - 1);
            sum_duals(*this, meter, Bins(bins, least, width), s.sums, nullptr);
            int first = bins, last = -1;
            for (int b = lane(); b < bins; b += LANES)
                if (s.sums[b] - charge(least + more(b - 1, 0) * width, halves, unit) >
                    limit[TO_BEAT])
                    first = fewer(first, b), last = b;
            first = team_least(first), last = -team_least(-last);
            if (last < 0) return crew_lane() ? void() : report(item, Found());
            most = lesser(least + last * width + noise, most);
            least = lesser(least + more(first - 1, 0) * width, most);
        }
        const double width = greater(most - least + moat, noise) / (bins - 1);
        const Bins grid(bins, least, width);
        for (int b = crew_lane(); b < bins; b += crew_lanes())
            s.rims[b] = 0, s.nearest[b] = HUGE_VALUE;
        sum_duals(*this, meter, grid, s.sums, s.rims);
        double* nearest = moat > 0 && !outliers ? s.nearest : nullptr;
        if (colors) count_rows(*this, meter, grid, s.counts, s.rims, nearest);
        if (!is_leader()) return;

        // The lane with the best ball reports it. Ties go to the first bin, then the first lane.
        const Found own = best_bin(least, most, width, s);
        const bool is_best = own.earning == -team_least(-own.earning);
        const int rank = is_best ? own.bin * LANES + lane() : MAX_BINS * LANES;
        if (rank == team_least(rank)) report(item, own);
    }
};

// What a ball in a box may earn at most, and the rows that it then drops.
enum { UPPER, BOXED_DROPS, BOXED_FIELDS };

// What `descent` has: the last level that is made, and the last that is weighed; for
// the effort, the boxes whose colours were counted, and the rows in their reach in whole tiles; and
// the boxes of each level.
enum { MADE_LEVEL, WEIGHED_LEVEL, COUNTED_BOXES, COUNTED_TILES, LEVEL_SIZES };

// The levels take turns in the two halves of `boxes`; see halving.h.
#define LEVEL_ARGS(X)      \
    X(int, most_boxes)     \
    X(double, stretch)     \
    X(const double*, fees) \
    X(double*, boxes)      \
    X(double*, outcomes)   \
    X(int*, descent)

// The boxes to weigh are those of the last level. Their radii are narrowed in place.
struct LevelArgs {
    LEVEL_ARGS(AS_FIELD)

    HOT int items() const { return descent[LEVEL_SIZES + descent[MADE_LEVEL]]; }

    HOT double* take_box(int item, int d) const {
        const int level = descent[MADE_LEVEL];
        if (item == 0 && crew_lane() == 0) descent[WEIGHED_LEVEL] = level;
        return boxes + at(level % 2 * most_boxes + item, 2 * d + BOX_FIELDS);
    }

    HOT double fee_of(const double* box, int d) const { return fees[int(box[2 * d + BAND])]; }
};

#define BOX_ARGS(X) LEVEL_ARGS(X) EARNING_ARGS(X)

// The distance to a box's nearest point, or to its farthest.
template <bool FARTHEST>
struct BoxMeter {
    static constexpr bool FILTERS = true;
    const double* corners;
    const float* coarse_corners;
    int d;
    Gauge gauge;
    double scale;

    template <class Numbers, class Number>
    static HOT Numbers step(const Numbers& x, Number low, Number high) {
        return FARTHEST ? greater<Numbers>(x - low, high - x)
                        : x - lesser<Numbers>(greater<Numbers>(x, low), high);
    }

    HOT Pack exact2(const double* tiles, int tile) const {
        Pack sum = 0.0;
        for (int t = 0; t < d; ++t) {
            const Pack own =
                step(load(tiles + (at(tile, d) + t) * TILE), corners[t], corners[d + t]);
            sum = sum + own * own;
        }
        return sum;
    }

    HOT Coarse coarse2(const float* tiles, int tile) const {
        Coarse sum = 0.0f;
        for (int t = 0; t < d; ++t) {
            const Coarse own = step(load(tiles + (at(tile, d) + t) * TILE), coarse_corners[t],
                                    coarse_corners[d + t]);
            sum = fused(own, own, sum);
        }
        return sum;
    }
};

// `scratch` gets the coarse corners for each team of the crew.
template <class Args>
HOT BoxMeter<false> box_meter(const Args& a, const double* box, double* scratch) {
    float* coarse = (float*)(scratch + team_number() * a.d);
    const auto corner = [&](int nth) { return box + nth * a.d; };
    return {box, coarse, a.d, coarsen_all(a, 2, corner, coarse), a.scale};
}

struct Box : LevelArgs {
    EARNING_ARGS(AS_FIELD)
    struct Shared {
        double sums[TILE], drops[TILE];
        Bits alive;  // the bins that may beat the fee
        int counts[HISTOGRAM];
    };

    // Bin b stands for the radii from least + b * width to one width more. Such a ball may hold the
    // points whose nearest distance is up to its end, and must hold those whose farthest distance
    // is up to its start. The first pass narrows the radii on duals alone, because counts are
    // dear.
    HOT void run(int item, Workspace<Shared> space) const {
        Shared& s = space.shared;
        double* low = take_box(item, d);
        double least = low[2 * d + LEAST_RADIUS], most = low[2 * d + MOST_RADIUS];
        const double fee = fee_of(low, d);
        const BoxMeter<false> nearest = box_meter(*this, low, space.scratch);
        const BoxMeter<true> farthest{low, nearest.coarse_corners, d, nearest.gauge, scale};
        int second = 0, within = 0;
        for (int pass = 0; pass < 1 + (colors > 0); ++pass) {
            const double width = (most - least) / bins + noise;
            const Bins may(bins, least + width + noise, width),
                must(bins, least + moat - noise, width);
            int *possible = s.counts, *forced = s.counts + bins * colors;
            sum_duals(*this, nearest, Bins(bins, may.start + (outliers ? moat : 0.0), width),
                      s.sums, nullptr);
            if (pass) {
                second = 1;
                count_rows(*this, nearest, may, possible, nullptr, nullptr);
                count_rows(*this, farthest, must, forced, nullptr, nullptr);
                for (int h = 0; h < int(rules[COLUMN_END]); ++h)
                    within += possible[(bins - 1) * colors + h];
            }
            Bits alive = 0;
            for (int b = lane(); is_leader() && b < bins; b += LANES) {
                double earning = s.sums[b] - stretch * charge(least + b * width, halves, unit),
                       rows = 0;
                if (pass && earning > fee) {
                    rows = least_drops(rules, colors, forced + b * colors, possible + b * colors,
                                       min_size);
                    earning = rows > outliers ? NO_BALL : earning - penalty * rows;
                }
                s.sums[b] = earning, s.drops[b] = rows;
                alive |= Bits(earning > fee) << b;
            }
            if (alive = team_or(alive); crew_lane() == 0) s.alive = alive;
            crew_barrier();
            if (!s.alive) break;
            most = lesser(least + (highest(s.alive) + 1) * width, most);
            least = lesser(least + lowest(s.alive) * width, most);
        }
        if (crew_lane()) return;
        double top = NO_BALL, top_drops = 0;
        for (Bits rest = s.alive; rest; rest &= rest - 1)
            if (const int b = lowest(rest); s.sums[b] > top)
                top = s.sums[b], top_drops = s.drops[b];
        low[2 * d + LEAST_RADIUS] = least, low[2 * d + MOST_RADIUS] = most;
        double* out = outcomes + at(item, BOXED_FIELDS);
        out[UPPER] = top, out[BOXED_DROPS] = top_drops;
        if (!second) return;
        atomic_add(descent + COUNTED_BOXES, 1);
        atomic_add(descent + COUNTED_TILES, within / TILE);
    }
};
