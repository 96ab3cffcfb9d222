// A ball's worth: the most that the duals of a valid cluster inside it add up to.
//
// The rows of a cell have one colour and one dual, of either sign. For any threshold t_c for each
// colour, a cluster of s rows with the shares x_c has at most
//
//     (sum over the ball's rows of max(0, dual - t_c))  +  s * (sum of x_c * t_c).
//
// `limit_at` evaluates that, and is all that a proof rests on. `search` only finds good thresholds.
#pragma once
#include "core/common.h"

constexpr int MAX_COLORS = 64;
constexpr int TANGENTS = 14;  // the most that `search` tries beside the first two

// The cells are ranked by colour, and then by falling dual. `levels` has all duals in falling
// order, and `level_ends` [level][colour] the rank at which those of the first so many levels end.
// Its row 0 is thus where each colour starts. `shares` [colour] has the least and the most.
#define RANKING_ARGS(X)            \
    X(int, cells)                  \
    X(int, palette)                \
    X(const int*, by_rank)         \
    X(const double*, ranked_duals) \
    X(const double*, levels)       \
    X(const int*, level_ends)      \
    X(const double*, shares)       \
    X(double, least_size)          \
    X(double, most_size)           \
    X(double, shortage)            \
    X(double, accuracy)

struct RankingArgs {
    RANKING_ARGS(AS_FIELD)
};

// The best cluster of `size` rows takes those above one `level`, as far as the shares allow. Its
// thresholds show that no cluster of s rows has more than base + s * slope.
struct Tangent {
    double size, base, slope;
    int level;

    HOT double at(double s) const { return base + s * slope; }
};

// The worth is at most `limit`. No sum of duals less their thresholds exceeds `mass`.
struct Limit {
    double limit, mass;
};

struct Worth {
    const RankingArgs& a;
    double *rows, *sums;  // of the ball, before each rank

    // `scratch` has room for both. The sums of duals are exact in any order.
    HOT Worth(const RankingArgs& a, const int* counts, double* scratch)
        : a(a), rows(scratch), sums(scratch + a.cells + 1) {
        const int share = (a.cells + LANES - 1) / LANES;
        const int begin = fewer(lane() * share, a.cells), end = fewer(begin + share, a.cells);
        int own_rows = 0;
        double own_sum = 0;
        for (int rank = begin; LANES > 1 && rank < end; ++rank) {
            const int count = counts[a.by_rank[rank]];
            own_rows += count, own_sum += count * a.ranked_duals[rank];
        }
        int before = team_sum_before(own_rows);
        double sum = team_sum_before(own_sum);
        if (lane() == 0) rows[0] = sums[0] = 0;
        for (int rank = begin; rank < end; ++rank) {
            const int count = counts[a.by_rank[rank]];
            rows[rank + 1] = before += count, sums[rank + 1] = sum += count * a.ranked_duals[rank];
        }
        barrier();
    }

    HOT int end_at(int level, int c) const { return a.level_ends[level * a.palette + c]; }
    HOT int start(int c) const { return end_at(0, c); }
    HOT int end(int c) const { return end_at(a.cells, c); }
    HOT double low(int c) const { return a.shares[2 * c]; }
    HOT double high(int c) const { return a.shares[2 * c + 1]; }
    HOT double most_rows() const { return lesser(a.most_size, rows[a.cells]); }

    // The first number from `first` to `last` that passes a test, or `last`. Later ones pass too.
    template <class Test>
    static HOT int first_with(int first, int last, Test test) {
        while (first < last) {
            const int middle = (first + last) >> 1;
            const bool passes = test(middle);
            first = passes ? first : middle + 1, last = passes ? middle : last;
        }
        return first;
    }

    // The same for a whole team, whose lanes each try a number.
    template <class Test>
    static HOT int team_first_with(int first, int last, Test test) {
        if (LANES == 1) return first_with(first, last, test);
        while (first < last) {
            const int stride = (last - first + LANES - 1) / LANES;
            const int own = first + (lane() + 1) * stride - 1;
            first += stride * popcount(lanes_where(own < last && !test(own)));
            last = fewer(first + stride - 1, last);
        }
        return first;
    }

    // The rank of the cell with which a colour has so many rows, or its end.
    template <bool BY_TEAM>
    HOT int rank_with(int c, double count) const {
        const double wanted = rows[start(c)] + count;
        const auto has = [&](int rank) { return rows[rank + 1] >= wanted; };
        return BY_TEAM ? team_first_with(start(c), end(c), has) : first_with(start(c), end(c), has);
    }

    // The rows of a colour up to a level, and as many of those as a size allows or needs.
    HOT double above(int level, int c) const { return rows[end_at(level, c)] - rows[start(c)]; }
    HOT double taken(int level, int c, double size) const {
        return lesser(greater(above(level, c), low(c) * size), high(c) * size);
    }
    HOT double all_taken(int level, double size) const {
        double all = 0;
        for (int c = 0; c < a.palette; ++c) all += taken(level, c, size);
        return all;
    }

    // Rows that a ball lacks have the dual `shortage`, which is far below all others.
    HOT double dual_at(int level) const {
        return level > a.cells ? a.shortage : a.levels[level - 1];
    }

    // The dual of the last row of a colour in a tangent's cluster, and the rank of that.
    template <bool BY_TEAM>
    HOT double threshold(const Tangent& line, int c, int& rank) const {
        const int level = fewer(line.level, a.cells);
        const double count = taken(level, c, line.size);
        rank = end_at(level, c);
        if (count == above(level, c)) return dual_at(line.level);
        rank = rank_with<BY_TEAM>(c, count);
        return rank < end(c) ? a.ranked_duals[rank] : a.shortage;
    }

    // The shares add up to 1, so for any `common` the sum of x_c * t_c is at most that plus these.
    HOT double tilt(int c, double threshold, double common) const {
        return (threshold > common ? high(c) : low(c)) * (threshold - common);
    }

    HOT Tangent tangent(double size) const {
        const auto fills = [&](int level) { return all_taken(level, size) >= size * (1 - MARGIN); };
        const int level = team_first_with(1, a.cells + 1, fills);
        const double common = dual_at(level);
        Tangent line{size, 0, common, level};
        for (int c = 0, rank; c < a.palette; ++c) {
            const double own = threshold<true>(line, c, rank);
            line.base += sums[rank] - sums[start(c)] - own * (rows[rank] - rows[start(c)]);
            line.slope += tilt(c, own, common);
        }
        return line;
    }

    // The tangents on both sides of the best size, and the best of all that were tried.
    struct Bracket {
        Tangent rising, falling, best;
    };

    // Kelley's cutting planes on the size. It stops once the worth is shown to be at most `enough`.
    HOT Bracket search(double enough) const {
        Bracket found{};
        ROLLED
        for (int tried = 0; tried < TANGENTS + 2; ++tried) {
            const Tangent &left = found.rising, &right = found.falling;
            double size = tried ? a.least_size : most_rows(), top = HUGE_VALUE;
            if (tried > 1) {
                size = (right.base - left.base) / (left.slope - right.slope);
                size = lesser(greater(size, left.size), right.size), top = left.at(size);
                if (top <= enough) break;
            }
            const Tangent line = tangent(size);
            const double value = line.at(size);
            if (!tried || value > found.best.at(found.best.size)) found.best = line;
            if (tried < 2 && (tried ? line.slope <= 0 : line.slope >= 0))
                return {line, line, line};  // the best size is at that end
            if (line.slope > 0)
                found.rising = line;
            else
                found.falling = line;
            if (value >= top - a.accuracy) break;
        }
        return found;
    }

    // Mix the thresholds of two tangents so that the slope is 0. Returns the common one.
    HOT double mix(const Bracket& found, double* thresholds) const {
        const Tangent &left = found.rising, &right = found.falling;
        const double span = left.slope - right.slope;
        const double ours = span > 0 ? -right.slope / span : 1.0;
        const double theirs = span > 0 ? left.slope / span : 0.0;
        for (int c = lane(), rank; c < a.palette; c += LANES)
            thresholds[c] =
                ours * threshold<false>(left, c, rank) + theirs * threshold<false>(right, c, rank);
        barrier();
        return ours * dual_at(left.level) + theirs * dual_at(right.level);
    }

    // The inequality at the top, rounded up. It is true of any thresholds and any common one.
    HOT Limit limit_at(const double* thresholds, double common) const {
        double base = 0, slope = common, mass = 0, steepness = fabs(common);
        for (int c = 0; c < a.palette; ++c) {
            const double own = thresholds[c];
            const int rank =
                team_first_with(start(c), end(c), [&](int r) { return a.ranked_duals[r] <= own; });
            const double sum = sums[rank] - sums[start(c)];
            const double due = own * (rows[rank] - rows[start(c)]);
            base += sum - due, mass += fabs(sum) + fabs(due);
            slope += tilt(c, own, common), steepness += fabs(own - common);
        }
        const double size = slope > 0 ? most_rows() : a.least_size;
        return {base + size * slope + 0x1p-44 * (mass + most_rows() * steepness), mass};
    }
};
