// What the local searches share. A walker is a centre and its fields, of which the first is a
// score. In a round each has some tries, which are laid out as [try][walker], and are scored.
//
// keep: move a walker to its best try, if that scores more. One lane each.
#pragma once
#include "core/common.h"

constexpr double NO_BALL = -0x1p1000;  // in place of a score

#define KEEP_ARGS(X)           \
    X(int, d)                  \
    X(int, walkers)            \
    X(int, tries)              \
    X(int, fields)             \
    X(const double*, centers)  \
    X(const double*, results)  \
    X(double*, walker_centers) \
    X(double*, walker_results) \
    X(int*, moves)

struct Keep {
    KEEP_ARGS(AS_FIELD)

    HOT void run(int walker, Private) const {
        int best = walker;
        for (int item = walker; item < tries * walkers; item += walkers)
            if (results[at(item, fields)] > results[at(best, fields)]) best = item;
        if (!(results[at(best, fields)] > walker_results[at(walker, fields)])) return;
        for (int t = 0; t < d; ++t) walker_centers[at(walker, d) + t] = centers[at(best, d) + t];
        for (int f = 0; f < fields; ++f)
            walker_results[at(walker, fields) + f] = results[at(best, fields) + f];
        ++moves[walker];
    }
};
