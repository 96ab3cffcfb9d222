// selection: Algorithm 1 of the paper on one (string, radius guess) pair. One team each.
//
// The state of a pair is read and written, so that a string can go on from its prefix:
//   centers  per cluster
//   inner    a lower bound on the radius of its selected points' minimum enclosing ball
//   outer    the radius at which it covers points, or -1 while it has none
//   chosen   per symbol, the point that it was spent on; after the last, the next point to take,
//            or -1 if everything is covered
// The symbol -1 makes its point an outlier.
#pragma once
#include "common.h"

#define SELECTION_ARGS(X)     \
    X(const double*, rows)    \
    X(const double*, tiles)   \
    X(const double*, middle)  \
    X(const double*, spreads) \
    X(int, points)            \
    X(int, k)                 \
    X(int, d)                 \
    X(const Label*, symbols)  \
    X(int, start)             \
    X(int, length)            \
    X(const double*, guesses) \
    X(double, eps)            \
    X(double*, centers)       \
    X(double*, inner)         \
    X(double*, outer)         \
    X(int*, chosen)           \
    X(int*, used)

struct Selection {
    SELECTION_ARGS(AS_FIELD)
    struct Shared {
        Bits missed[MAX_K];  // by each ball, of the first tile; most points are taken from there
    };

    struct Pair {
        const Label* symbols;
        double *centers, *inner, *outer;
        int* chosen;
    };

    HOT Bits missed_by(const Pair& p, int j, int tile) const {
        if (p.outer[j] < 0) return ~0u;
        return below(p.outer[j] * p.outer[j], tile_distance2(tiles, tile, p.centers + j * d, d));
    }

    HOT void note_missed(const Pair& p, int j, Shared& s) const {
        const Bits missed = missed_by(p, j, 0);
        if (lane() == 0) s.missed[j] = missed;
        barrier();
    }

    HOT Bits unchosen(const Pair& p, int spent, int tile, Bits left) const {
        for (int i = 0; i < spent && left; ++i)
            left &= ~(Bits(p.chosen[i] >> 5 == tile) << (p.chosen[i] & 31));
        return left;
    }

    // `spreads` gives each tile's farthest distance from `middle`. A ball that reaches so far
    // beyond the middle holds the whole tile, which spares most tiles and never changes the result.
    HOT int first_uncovered(const Pair& p, int spent, const Shared& s) const {
        Bits first = present(0, points);
        for (int j = 0; j < k; ++j) first &= s.missed[j];
        if ((first = unchosen(p, spent, 0, first))) return lowest(first);
        double safe = -1;
        int widest = 0;  // it is asked first, and mostly leaves nothing for the others
        for (int j = 0; j < k; ++j) widest = p.outer[j] > p.outer[widest] ? j : widest;
        if (p.outer[widest] >= 0)
            safe =
                p.outer[widest] * (1 - MARGIN) - sqrt(distance2(middle, p.centers + widest * d, d));
        for (int block = 0; block < tiles_for(tiles_for(points)); ++block) {
            Bits unsafe =
                present(block, tiles_for(points)) & below(safe, load(spreads + block * TILE));
            for (unsafe &= ~Bits(!block); unsafe; unsafe &= unsafe - 1) {
                const int tile = block * TILE + lowest(unsafe);
                Bits left = present(tile, points);
                for (int i = 0; i < k && left; ++i)
                    left &= missed_by(p, i ? i - (i <= widest) : widest, tile);
                left = unchosen(p, spent, tile, left);
                if (left) return tile * TILE + lowest(left);
            }
        }
        return -1;
    }

    // Badoiu-Clarkson steps towards the farthest selected point, until the ball that holds them all
    // is within 1 + eps of the lower bound. Returns its radius.
    HOT double approximate_ball(const Pair& p, int j, int spent, double& r) const {
        double* center = p.centers + j * d;
        for (int round = 0;; ++round) {
            double far2 = -1;
            const double* farthest = rows;
            for (int i = 0; i < spent; ++i) {
                if (p.symbols[i] != j) continue;
                const double* point = rows + at(p.chosen[i], d);
                const double to2 = distance2(point, center, d);
                if (to2 > far2) far2 = to2, farthest = point;
            }
            const double far = sqrt(far2);
            // The steps needed are of order 1 / eps; only rounding could make them go on.
            if (far <= (1 + eps) * r || round > 64 / eps) return far;
            const double step = (1 - r * r / far2) / 2;
            r += (far - r) * (far - r) / (2 * far);
            barrier();
            for (int t = lane(); t < d; t += LANES) center[t] += step * (farthest[t] - center[t]);
            barrier();
        }
    }

    HOT void run(int item, Shared& s) const {
        const Pair p{symbols + at(item, length), centers + at(item, k) * d, inner + at(item, k),
                     outer + at(item, k), chosen + at(item, length + 1)};
        int spent = start;
        barrier();
        for (int j = 0; j < k; ++j) note_missed(p, j, s);
        while (spent < length && p.chosen[spent] >= 0) {
            const int j = p.symbols[spent];
            const double* point = rows + at(p.chosen[spent++], d);
            if (j >= 0) {
                double r = p.inner[j], radius = eps / (1 + eps) * guesses[at(item, k) + j];
                if (p.outer[j] >= 0)
                    radius = (1 + eps + 2 * sqrt(eps)) * approximate_ball(p, j, spent, r);
                else
                    for (int t = lane(); t < d; t += LANES) p.centers[j * d + t] = point[t];
                barrier();
                if (lane() == 0) p.inner[j] = r, p.outer[j] = radius;
                barrier();
                note_missed(p, j, s);
            }
            const int next = first_uncovered(p, spent, s);
            if (lane() == 0) p.chosen[spent] = next;
            barrier();
        }
        if (lane() == 0) used[item] = spent;
    }
};
