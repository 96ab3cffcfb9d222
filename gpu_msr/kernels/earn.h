// What balls earn: the prizes inside, less the radius, less `penalty` for each row that they drop.
//
// earn: the best radius for a centre. One team each.
// box: an upper bound for all centres in a box, and the radii that may beat the fee. One team each.
//
// A ball drops the rows that its colour counts have no room for, and those within `moat` outside
// it, whose prizes it collects. It is valid if it drops no more than `outliers`. With `colors` 0
// every ball is valid. Both kernels give NO_BALL where none is.
#pragma once
#include "bins.h"

constexpr double NO_BALL = -0x1p1000;

// After a centre's coordinates, or a box's low and high corner, come the limits of the radius.
enum { LEAST_RADIUS, MOST_RADIUS, RADIUS_FIELDS };

// A centre also has an earning to beat. Radii that cannot do so may be left out.
enum { TO_BEAT = 2, CENTER_FIELDS };

#define EARN_ARGS(X)          \
    EARNING_ARGS(X)           \
    X(const double*, centers) \
    X(double*, radii)         \
    X(double*, drops)         \
    X(double*, reaches)       \
    X(double*, earnings)

struct Earn {
    EARN_ARGS(AS_FIELD)
    struct Shared {
        double sums[MAX_BINS], rims[MAX_BINS], nearest[MAX_BINS];
        int counts[HISTOGRAM];
    };

    // A ball collects the prizes within its reach.
    struct Found {
        double radius = 0, drops = 0, reach = 0, earning = NO_BALL;
        int bin = 0;
    };

    HOT void report(int item, const Found& ball) const {
        radii[item] = ball.radius, drops[item] = ball.drops;
        reaches[item] = ball.reach, earnings[item] = ball.earning;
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
                       s.sums[b + spread] - radius, b};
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

    HOT void run(int item, Shared& s) const {
        const double* center = centers + at(item, d + CENTER_FIELDS);
        double least = center[d + LEAST_RADIUS], most = center[d + MOST_RADIUS];
        const auto distance2_of = [&](const double* from, int tile) {
            return tile_distance2(from, tile, center, d);
        };
        if (colors) {  // counts are dear, so first narrow the radii on prizes alone
            const double width = greater(most - least, noise) / (bins - 1);
            sum_prizes(*this, distance2_of, Bins(bins, least, width), s.sums, nullptr);
            int first = bins, last = -1;
            for (int b = 0; b < bins; ++b)
                if (s.sums[b] - (least + more(b - 1, 0) * width) > center[d + TO_BEAT])
                    first = fewer(first, b), last = b;
            if (last < 0) return lane() ? void() : report(item, Found());
            most = lesser(least + last * width + noise, most);
            least = lesser(least + more(first - 1, 0) * width, most);
        }
        const double width = greater(most - least + moat, noise) / (bins - 1);
        const Bins grid(bins, least, width);
        for (int b = lane(); b < bins; b += LANES) s.rims[b] = 0, s.nearest[b] = HUGE_VALUE;
        sum_prizes(*this, distance2_of, grid, s.sums, s.rims);
        double* nearest = moat > 0 && !outliers ? s.nearest : nullptr;
        if (colors) count_rows(*this, distance2_of, grid, s.counts, s.rims, nearest);
        const Found own = best_bin(least, most, width, s);

        // The lane with the best ball reports it. Ties go to the first bin, then the first lane.
        barrier();
        s.sums[lane()] = own.earning, s.rims[lane()] = own.bin;
        barrier();
        int winner = 0;
        for (int l = 1; l < LANES; ++l)
            if (s.sums[l] > s.sums[winner] ||
                (s.sums[l] == s.sums[winner] && s.rims[l] < s.rims[winner]))
                winner = l;
        if (lane() == winner) report(item, own);
    }
};

#define BOX_ARGS(X)         \
    EARNING_ARGS(X)         \
    X(const double*, boxes) \
    X(double, stretch)      \
    X(double, fee)          \
    X(double*, ranges)      \
    X(int*, counted)        \
    X(double*, drops)       \
    X(double*, earnings)

struct Box {
    BOX_ARGS(AS_FIELD)
    struct Shared {
        double sums[TILE], drops[TILE];
        int counts[HISTOGRAM];
    };

    // The squared distance to the box's nearest point, or to its farthest.
    template <bool FARTHEST>
    HOT Pack distance2_from(const double* low, const double* from, int tile) const {
        note_coordinates<double>(TILE * d);
        Pack sum = 0.0;
        for (int t = 0; t < d; ++t) {
            const Pack x = load(from + (at(tile, d) + t) * TILE);
            const Pack step = FARTHEST
                                  ? greater<Pack>(x - low[t], low[d + t] - x)
                                  : greater<Pack>(greater<Pack>(low[t] - x, x - low[d + t]), 0.0);
            sum = sum + step * step;
        }
        return sum;
    }

    // Bin b stands for the radii from least + b * width to one width more. Such a ball may hold the
    // points whose nearest distance is up to its end, and must hold those whose farthest distance
    // is up to its start. The first pass narrows the radii on prizes alone, because counts are
    // dear, and `counted` says whether a box got to the second.
    HOT void run(int item, Shared& s) const {
        const double* low = boxes + at(item, 2 * d + RADIUS_FIELDS);
        double least = low[2 * d + LEAST_RADIUS], most = low[2 * d + MOST_RADIUS];
        const auto nearest = [&](const double* from, int tile) {
            return distance2_from<false>(low, from, tile);
        };
        const auto farthest = [&](const double* from, int tile) {
            return distance2_from<true>(low, from, tile);
        };
        double top = NO_BALL, top_drops = 0;
        int second = 0;
        for (int pass = 0; pass < 1 + (colors > 0); ++pass) {
            const double width = (most - least) / bins + noise;
            const Bins may(bins, least + width + noise, width),
                must(bins, least + moat - noise, width);
            int *possible = s.counts, *forced = s.counts + bins * colors;
            sum_prizes(*this, nearest, Bins(bins, may.start + (outliers ? moat : 0.0), width),
                       s.sums, nullptr);
            if (pass) {
                second = 1;
                count_rows(*this, nearest, may, possible, nullptr, nullptr);
                count_rows(*this, farthest, must, forced, nullptr, nullptr);
            }
            Bits alive = 0;
            for (int b = lane(); b < bins; b += LANES) {
                double earning = s.sums[b] - stretch * (least + b * width), rows = 0;
                if (pass && earning > fee) {
                    rows = least_drops(rules, colors, forced + b * colors, possible + b * colors,
                                       min_size);
                    earning = rows > outliers ? NO_BALL : earning - penalty * rows;
                }
                s.sums[b] = earning, s.drops[b] = rows;
                alive |= Bits(earning > fee) << b;
            }
            barrier();
            top = NO_BALL, top_drops = 0;
            if (!(alive = team_or(alive))) break;
            int last = 0;
            for (Bits rest = alive; rest; rest &= rest - 1) {
                last = lowest(rest);
                if (s.sums[last] > top) top = s.sums[last], top_drops = s.drops[last];
            }
            most = lesser(least + (last + 1) * width, most);
            least = lesser(least + lowest(alive) * width, most);
        }
        if (lane()) return;
        ranges[at(item, RADIUS_FIELDS) + LEAST_RADIUS] = least;
        ranges[at(item, RADIUS_FIELDS) + MOST_RADIUS] = most;
        counted[item] = second, drops[item] = top_drops, earnings[item] = top;
    }
};
