// Some points as a team sees them from a centre: in the order of their distances, and as a pull.
#pragma once
#include "core/common.h"

constexpr int RANK_SLACK = 16;  // a search for some ranks ends this near to them, on either side

// `columns` is [coordinate][point], with `stride` points. A cloud that gives up to `most` ranks at
// once takes 2 (points + most + RANK_SLACK) numbers of scratch space.
struct Cloud {
    const double* columns;
    const int stride, points, d;
    double* const far2;
    long long* const keys;  // they order the points: the bits of `far2`, with an index in the last
    long long* const near_ranks;
    int* const ranks;

    HOT Cloud(const double* columns, int stride, int points, int d, int most, double* scratch)
        : columns(columns),
          stride(stride),
          points(points),
          d(d),
          far2(scratch),
          keys((long long*)(scratch + points)),
          near_ranks(keys + points),
          ranks((int*)(near_ranks + most + 2 * RANK_SLACK)) {}

    HOT long long index_mask() const { return (2ll << highest(points)) - 1; }

    HOT void measure(const double* center) const {
        double* __restrict__ sums = far2;
        barrier();
        for (int i = lane(); i < points; i += LANES) sums[i] = 0;
        for (int t = 0; t < d; ++t) {
            const double *column = columns + at(t, stride), own = center[t];
            for (int i = lane(); i < points; i += LANES)
                sums[i] += (column[i] - own) * (column[i] - own);
        }
        const long long mask = index_mask();
        for (int i = lane(); i < points; i += LANES) keys[i] = (bits_of(sums[i]) | mask) - i;
        barrier();
    }

    HOT int count_beyond(double edge2) const {
        int count = 0;
        for (int i = lane(); i < points; i += LANES) count += far2[i] > edge2;
        return team_sum(count);
    }

    // A key that from `least` to `most` keys reach, and in `count` how many. Halving the distances
    // is quicker, but only halving the keys is sure to end.
    DEVICE long long key_reached_by(int least, int most, long long top, int& count) const {
        long long low = 0, high = top + 1;
        if (least <= 0) return count = 0, high;
        if (most >= points) return count = points, low;
        for (int round = 0;; ++round) {
            const long long middle = round < 12 ? bits_of((double_of(low) + double_of(high)) / 2)
                                                : low + (high - low) / 2;
            long long reached = 0;
            for (int i = lane(); i < points; i += LANES) reached += keys[i] >= middle;
            count = team_sum(int(reached));
            if (least <= count && count <= most) return middle;
            (count < least ? high : low) = middle;
        }
    }

    // Fill `ranks` with so many points, from the `first`-th farthest on, as far as there are any.
    DEVICE void rank(int first, int count) const {
        long long top = 0;
        for (int i = lane(); i < points; i += LANES) top = keys[i] > top ? keys[i] : top;
        top = -team_least(-top), count = fewer(count, points - first);
        int before, until, found = 0;
        const long long high = key_reached_by(first - RANK_SLACK, first, top, before);
        const long long low = key_reached_by(first + count, first + count + RANK_SLACK, top, until);
        for (int begin = 0; begin < points; begin += LANES) {
            const long long key = begin + lane() < points ? keys[begin + lane()] : -1;
            const bool near = (low <= key) & (key < high);
            if (const int place = claim(found, near); near) near_ranks[place] = key;
        }
        barrier();
        for (int i = lane(); i < found; i += LANES) {
            long long rank = before - first;
            for (int j = 0; j < found; ++j) rank += near_ranks[j] > near_ranks[i];
            if (rank >= 0 && rank < count) ranks[rank] = int(~near_ranks[i] & index_mask());
        }
        barrier();
    }

    // The distance of the farthest point but so many.
    HOT double trimmed_radius(int dropped) const {
        rank(dropped, 1);
        const double radius = sqrt(far2[ranks[0]]);
        barrier();
        return radius;
    }

    // Give `take` each coordinate of the mean direction to the points within about `width` of a
    // sphere, in one lane. They count by `weight`. This uses up the distances.
    template <class Weight, class Take>
    HOT void pull(const double* center, double radius, double width, Weight weight,
                  Take take) const {
        double* __restrict__ levers = far2;
        const double per_width = 1 / width;
        const double total = folded_sum(points, [&](int i) {
            const double far = sqrt(levers[i]), off = lesser(fabs(far - radius) * per_width, 1e6);
            const double share = weight(i) / ((1 + off * off) * (1 + off * off));
            levers[i] = share / greater(far, width);
            return share;
        });
        for (int t = 0; t < d; ++t) {
            const double *column = columns + at(t, stride), own = center[t];
            const double sum =
                folded_sum(points, [&](int i) { return levers[i] * (column[i] - own); });
            barrier();
            if (lane() == 0) take(t, sum / total);
        }
        barrier();
    }
};
