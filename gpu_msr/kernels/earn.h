// What balls earn: the prizes inside, less the radius, less `cap` for each row that must be
// dropped.
//
// earn: the best radius for a centre. One team each.
// box: an upper bound for all centres in a box, and the radii that may beat the fee. One team each.
//
// A valid ball has valid colour counts, and no site within `moat` outside it. With `colors` 0 every
// ball is valid. Both kernels give NO_BALL where none is.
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
    X(double, noise)          \
    X(double*, radii)         \
    X(double*, drops)         \
    X(double*, earnings)

struct Earn {
    EARN_ARGS(AS_FIELD)
    struct Shared {
        double sums[MAX_BINS], rims[MAX_BINS], nearest[MAX_BINS];
        int counts[HISTOGRAM];
    };

    HOT void report(int item, double radius, double dropped, double earning) const {
        if (lane() == 0) radii[item] = radius, drops[item] = dropped, earnings[item] = earning;
    }

    // The radii tried are the least, and the farthest point of each bin.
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
            if (last < 0) return report(item, 0, 0, NO_BALL);
            most = lesser(least + last * width + noise, most);
            least = lesser(least + more(first - 1, 0) * width, most);
        }
        const Bins grid(bins, least, greater(most - least + moat, noise) / (bins - 1));
        for (int b = lane(); b < bins; b += LANES) s.rims[b] = 0, s.nearest[b] = HUGE_VALUE;
        sum_prizes(*this, distance2_of, grid, s.sums, s.rims);
        if (colors) count_rows(*this, distance2_of, grid, s.counts, s.rims, moat > 0 ? s.nearest : nullptr);
        const auto dropped = [&](int b) {
            return least_drops(rules, colors, s.counts + b * colors, s.counts + b * colors,
                               min_size);
        };
        double best = NO_BALL;
        for (int b = lane(); b < bins; b += LANES) {
            const bool empty = b && s.rims[b] == 0;
            s.rims[b] = b && !empty ? sqrt(s.rims[b]) : least;
            bool moated = true;
            if (moat > 0 && !empty) {
                int next = b + 1;
                while (next < bins && s.nearest[next] == HUGE_VALUE) ++next;
                const double edge = s.rims[b] + moat;
                moated = s.rims[b] <= most && (next == bins || s.nearest[next] > edge * edge);
            }
            double earning = empty || !moated ? NO_BALL : s.sums[b] - s.rims[b];
            if (colors && earning > best) {  // or it cannot win anyway
                const double rows = dropped(b);
                earning = rows > outliers ? NO_BALL : earning - cap * rows;
            }
            s.sums[b] = earning > best ? earning : NO_BALL;
            best = greater(earning, best);
        }
        barrier();
        if (lane()) return;
        int chosen = 0;
        for (int b = 1; b < bins; ++b) chosen = s.sums[b] > s.sums[chosen] ? b : chosen;
        report(item, s.rims[chosen], colors ? dropped(chosen) : 0.0, s.sums[chosen]);
    }
};

#define BOX_ARGS(X)         \
    EARNING_ARGS(X)         \
    X(const double*, boxes) \
    X(double, noise)        \
    X(double, stretch)      \
    X(double, fee)          \
    X(double*, ranges)      \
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
    // dear.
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
        for (int pass = 0; pass < 1 + (colors > 0); ++pass) {
            const double width = (most - least) / bins + noise;
            const Bins may(bins, least + width + noise, width), must(bins, least + moat - noise, width);
            int *possible = s.counts, *forced = s.counts + bins * colors;
            sum_prizes(*this, nearest, may, s.sums, nullptr);
            if (pass) {
                count_rows(*this, nearest, may, possible, nullptr, nullptr);
                count_rows(*this, farthest, must, forced, nullptr, nullptr);
            }
            Bits alive = 0;
            for (int b = lane(); b < bins; b += LANES) {
                double earning = s.sums[b] - stretch * (least + b * width), rows = 0;
                if (pass && earning > fee) {
                    rows = least_drops(rules, colors, forced + b * colors, possible + b * colors,
                                       min_size);
                    for (int h = b * colors; h < (b + 1) * colors; ++h)
                        if (forced[h] > possible[h]) rows = HUGE_VALUE;  // a site lies in the moat
                    earning = rows > outliers ? NO_BALL : earning - cap * rows;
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
        drops[item] = top_drops, earnings[item] = top;
    }
};
