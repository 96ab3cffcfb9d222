// Algorithm 1 of the paper on one (string, radius guess) pair, by a lane that its team helps.
#pragma once
#include "core/coarse.h"
#include "core/helping.h"

// `spreads` gives each tile's farthest distance from `middle`, and `spread` the largest of those.
#define PAIR_ARGS(X)              \
    X(const double*, rows)        \
    X(const double*, tiles)       \
    FRAME_ARGS(X)                 \
    X(const float*, coarse_tiles) \
    X(const double*, middle)      \
    X(const double*, spreads)     \
    X(double, spread)             \
    X(int, points)                \
    X(int, k)                     \
    X(int, d)                     \
    X(double, eps)

// After a ball's coarse centre come the squares of its edge.
enum { INNER2, OUTER2, EDGE_FIELDS };

// The symbol -1 makes its point an outlier.
struct Pair {
    const Label* symbols;
    double* centers;  // per cluster
    double* inner;    // a lower bound on the radius of its selected points' minimum enclosing ball
    double* outer;    // the radius at which it covers points, or -1 while it has none
    int* chosen;      // per symbol, its point; then the next to take, or -1 if all are covered
    float* coarse;    // per cluster, its ball for the filter
    Bits* missed;     // and what that misses of the first tile, from which most points are taken
};

// The points of a tile that are outside a ball, which must have been opened. By a team.
template <class Args>
HOT Bits outside(const Args& a, const Pair& p, int j, const double* tiles,
                 const float* coarse_tiles, int tile, Bits points) {
    const float* ball = p.coarse + j * (a.d + EDGE_FIELDS);
    const Coarse far2 = coarse_distance2(coarse_tiles, tile, ball, a.d);
    if (!(points &= ~below(far2, Coarse(ball[a.d + INNER2])))) return 0;
    if (!(points & ~below(Coarse(ball[a.d + OUTER2]), far2))) return points;
    const Pack exact2 = tile_distance2(tiles, tile, p.centers + j * a.d, a.d);
    return points & below(p.outer[j] * p.outer[j], exact2);
}

// The kernel gives `pair(item, scratch)`, and the `symbol` and the `guess` of an item.
template <class Kernel>
struct Selecting {
    const Kernel& a;
    const int item;
    const Desk desk;
    const Pair own = a.pair(item, desk.scratch);
    Mask opened = 0;

    HOT Pair pair_of(int other) const {
        return a.pair(item_of(other, item), desk.scratch_of(other));
    }

    // Bring the filter and `missed` up to date with a ball. Without one, j is -1.
    HOT void note_ball(int j) {
        if (j >= 0) {
            float* ball = own.coarse + j * (a.d + EDGE_FIELDS);
            const int top = coarsen(a, own.centers + j * a.d, ball);
            const Edge edge = own_gauge(top, a.d).edge(own.outer[j], a.scale);
            ball[a.d + INNER2] = edge.inner * edge.inner;
            ball[a.d + OUTER2] = edge.outer * edge.outer;
            opened |= Mask(1) << j;
        }
        Bits missed = 0;
        help_each(j >= 0, [&](int other) {
            const Bits found =
                outside(a, pair_of(other), from_lane(j, other), a.tiles, a.coarse_tiles, 0, ~0u);
            if (lane() == other) missed = found;
        });
        if (j >= 0) own.missed[j] = missed;
    }

    static HOT Bits unchosen(const Pair& p, int spent, int tile, Bits left) {
        for (int i = 0; i < spent && left; ++i)
            left &= ~(Bits(p.chosen[i] >> 5 == tile) << (p.chosen[i] & 31));
        return left;
    }

    // By a team. The `widest` ball is asked first, and mostly leaves nothing for the `others`. It
    // holds all that is within `safe` of the middle, which spares most tiles.
    HOT int first_after_a_tile(const Pair& p, int spent, int widest, Mask others,
                               double safe) const {
        const int all = tiles_for(a.points);
        for (int block = 0; block < tiles_for(all); ++block) {
            Bits unsafe = present(block, all) & below(safe, load(a.spreads + block * TILE));
            for (unsafe &= ~Bits(!block); unsafe; unsafe &= unsafe - 1) {
                const int tile = block * TILE + lowest(unsafe);
                Bits left = present(tile, a.points);
                if (widest >= 0) left = outside(a, p, widest, a.tiles, a.coarse_tiles, tile, left);
                for (Mask rest = others; rest && left; rest &= rest - 1)
                    left = outside(a, p, lowest_choice(rest), a.tiles, a.coarse_tiles, tile, left);
                if (left && (left = unchosen(p, spent, tile, left)))
                    return tile * TILE + lowest(left);
            }
        }
        return -1;
    }

    // The first point that is neither selected nor in a ball, or -1, for a lane that `asks`.
    HOT int first_uncovered(bool asks, int spent) const {
        int first = -1, widest = -1;
        double safe = -1;
        if (asks) {
            Bits left = present(0, a.points);
            for (Mask rest = opened; rest; rest &= rest - 1)
                left &= own.missed[lowest_choice(rest)];
            if ((left = unchosen(own, spent, 0, left))) first = lowest(left), asks = false;
        }
        if (asks && opened) {
            for (Mask rest = opened; rest; rest &= rest - 1)
                if (const int j = lowest_choice(rest); own.outer[j] > safe)
                    widest = j, safe = own.outer[j];
            safe = safe * (1 - MARGIN) - sqrt(distance2(a.middle, own.centers + widest * a.d, a.d));
        }
        const Mask others = widest < 0 ? 0 : opened ^ Mask(1) << widest;
        help_each(asks && safe < a.spread, [&](int other) {
            const int found = first_after_a_tile(pair_of(other), from_lane(spent, other),
                                                 from_lane(widest, other), from_lane(others, other),
                                                 from_lane(safe, other));
            if (lane() == other) first = found;
        });
        return first;
    }

    // Badoiu-Clarkson steps towards the farthest selected point, until the ball that holds them all
    // is within 1 + eps of the lower bound. Returns its radius.
    HOT double approximate_ball(int j, int spent) const {
        double *center = own.centers + j * a.d, r = own.inner[j];
        const double most_rounds = 64 / a.eps;  // only rounding could make the steps go on so long
        for (int round = 0;; ++round) {
            double far2 = -1;
            const double* farthest = a.rows;
            for (int i = 0; i < spent; ++i) {
                if (own.symbols[i] != j) continue;
                const double* point = a.rows + at(own.chosen[i], a.d);
                const double to2 = distance2(point, center, a.d);
                if (to2 > far2) far2 = to2, farthest = point;
            }
            const double far = sqrt(far2);
            if (far <= (1 + a.eps) * r || round > most_rounds) return own.inner[j] = r, far;
            const double step = (1 - r * r / far2) / 2;
            r += (far - r) * (far - r) / (2 * far);
            for (int t = 0; t < a.d; ++t) center[t] += step * (farthest[t] - center[t]);
        }
    }

    // Spend the symbols from `spent` up to `length`, until all is covered. Returns where that
    // ended.
    HOT int spend(int spent, int length) {
        const double enlargement = 1 + a.eps + 2 * sqrt(a.eps), shrinkage = a.eps / (1 + a.eps);
        bool going = desk.has_item && spent < length && own.chosen[spent] >= 0;
        while (lanes_where(going)) {
            const int j = going ? a.symbol(item, own, spent++) : -1;
            if (j >= 0 && opened >> j & 1) {
                own.outer[j] = enlargement * approximate_ball(j, spent);
            } else if (j >= 0) {
                const double* point = a.rows + at(own.chosen[spent - 1], a.d);
                for (int t = 0; t < a.d; ++t) own.centers[j * a.d + t] = point[t];
                own.inner[j] = 0, own.outer[j] = shrinkage * a.guess(item, j);
            }
            note_ball(j);
            const int next = first_uncovered(going, spent);
            if (going) own.chosen[spent] = next;
            going = going && next >= 0 && spent < length;
        }
        return spent;
    }
};
