// A round of the local search for balls that earn much, around `enclose`, `earn` and `keep`.
//
// stride: a walker's tries. The first are lists for `enclose`: its outer active sites, also with
// one fewer, or one or two more. Then come random steps, and steps towards the duals about its
// rim. One team per walker.
//
// aim: the radii and the earning to beat for a try. One lane each.
#pragma once
#include "descent/cloud.h"
#include "pricing/earn.h"

constexpr int ENCLOSED_TRIES = 4, RANDOM_TRIES = 8, PULLED_TRIES = 4;
// Of the largest radius allowed and of a walker's own, so that every walker can move.
constexpr double LEAST_SIZE = 0x1p-10, LEAST_CHANGE = 0x1p-4;

#define CLIMBING_ARGS(X)             \
    X(int, d)                        \
    X(int, walkers)                  \
    X(const double*, walker_centers) \
    X(const double*, walker_results) \
    X(const double*, walker_limits)

template <class Args>
HOT double size_of(const Args& a, int walker) {
    return greater(a.walker_results[at(walker, EARNED_FIELDS) + EARNED_RADIUS],
                   LEAST_SIZE * a.walker_limits[at(walker, RADIUS_FIELDS) + MOST_RADIUS]);
}

// `draws` is [round][walker]: the width of its rim and then its random steps, as shares of its
// size.
#define STRIDE_ARGS(X)        \
    CLIMBING_ARGS(X)          \
    X(const double*, columns) \
    X(const double*, values)  \
    X(int, sampled)           \
    X(int, listed)            \
    X(const double*, draws)   \
    X(int, round)             \
    X(int*, members)          \
    X(double*, centers)

struct Stride {
    STRIDE_ARGS(AS_FIELD)

    HOT double* center_of(int nth, int walker) const {
        return centers + at(nth * walkers + walker, d);
    }

    HOT void list_outer_sites(int walker, const Cloud& cloud, double radius) const {
        const double hold = radius * (1 + 0x1p-30);
        const int outside = cloud.count_beyond(hold * hold), first = more(outside - 2, 0);
        cloud.rank(first, listed + 3);
        for (int nth = 0; nth < ENCLOSED_TRIES; ++nth) {
            const int start = more(outside + (nth < 2 ? nth : 1 - nth), 0);
            for (int i = lane(); i < listed; i += LANES)
                members[at(nth * walkers + walker, listed) + i] =
                    cloud.ranks[fewer(start + i, sampled - 1) - first];
        }
    }

    HOT void run(int walker, double* scratch) const {
        const double *center = walker_centers + at(walker, d),
                     *drawn = draws + at(round * walkers + walker, 1 + RANDOM_TRIES * d);
        const double radius = walker_results[at(walker, EARNED_FIELDS) + EARNED_RADIUS];
        const double size = size_of(*this, walker), width = size * drawn[0];
        const Cloud cloud(columns, sampled, sampled, d, listed + 3, scratch);
        cloud.measure(center);
        list_outer_sites(walker, cloud, radius);
        for (int i = lane(); i < RANDOM_TRIES * d; i += LANES)
            center_of(ENCLOSED_TRIES + i / d, walker)[i % d] = center[i % d] + size * drawn[1 + i];
        cloud.pull(
            center, radius, width, [&](int i) { return values[i]; },
            [&](int t, double pull) {
                for (int nth = 0; nth < PULLED_TRIES; ++nth)
                    center_of(ENCLOSED_TRIES + RANDOM_TRIES + nth, walker)[t] =
                        center[t] + width * pull * (1 << nth);
            });
    }
};

#define AIM_ARGS(X)           \
    CLIMBING_ARGS(X)          \
    X(const double*, centers) \
    X(double*, limits)

struct Aim {
    AIM_ARGS(AS_FIELD)

    HOT void run(int item, Private) const {
        const int walker = item % walkers;
        const double *own = walker_results + at(walker, EARNED_FIELDS),
                     *allowed = walker_limits + at(walker, RADIUS_FIELDS);
        const double moved =
            sqrt(distance2(centers + at(item, d), walker_centers + at(walker, d), d));
        const double change = 2 * moved + LEAST_CHANGE * size_of(*this, walker);
        const auto clipped = [&](double radius) {
            return lesser(greater(radius, allowed[LEAST_RADIUS]), allowed[MOST_RADIUS]);
        };
        double* out = limits + at(item, LIMIT_FIELDS);
        out[LEAST_RADIUS] = clipped(own[EARNED_RADIUS] - change),
        out[MOST_RADIUS] = clipped(own[EARNED_RADIUS] + change);
        out[TO_BEAT] = own[EARNING];
    }
};
