// enclose: the centre of the minimum enclosing ball of a list of points. One squad per list.
// enclose_wide: the same in high dimensions. One team per list.
#pragma once
#include "balls/ball.h"

#define ENCLOSE_ARGS(X)    \
    X(const double*, rows) \
    X(int, d)              \
    X(const int*, members) \
    X(const int*, starts)  \
    X(int, room)           \
    X(double, roughness)   \
    X(int, most_pivots)    \
    X(double, budget)      \
    X(double*, centers)    \
    X(double*, radii)

// In place of a radius: it would take more than `budget` operations.
constexpr double GAVE_UP = -1;

constexpr int NO_LIST = -1;  // as its first member, for one that is skipped

template <class Workers>
struct Enclose {
    ENCLOSE_ARGS(AS_FIELD)

    // `members` holds rows. The radius written is a lower bound, and a point may
    // stick out by `roughness` of its square, or by more after `most_pivots`.
    HOT void run(int item, typename Workers::Numbers scratch) const {
        Ball<Workers, false> ball(rows, d, room, scratch);
        const int* first = members + starts[item];
        if (first[0] == NO_LIST) return Workers::once([&] { radii[item] = 0; });
        ball.budget = budget, ball.on_sphere += roughness, ball.most_pivots = most_pivots;
        ball.start_at(first[0]);
        // The weights of own points are never negative, so even those that got stuck give a ball.
        if (ball.converge(first, starts[item + 1] - starts[item], 0, 0x1p490, false) == STUCK)
            ball.evaluate();
        Workers::each(0, d, [&](int t) { centers[at(item, d) + t] = ball.center(t); });
        Workers::once([&] { radii[item] = ball.budget > 0 ? ball.radius() : GAVE_UP; });
    }
};
