// plant: make the candidate of a whole string at once. One squad per string.
// plant_wide: the same in high dimensions. One team per string.
//
// A string is a row of `string_seats` that ends at a negative seat or after `width`, with its
// claims, of which -1 is an outlier, and its bound. The first `ranged` clusters have a floor and a
// ceiling. The candidates get their slots as the children of a wave do, after the `earlier` that
// have theirs already.
#pragma once
#include "balls/ball.h"
#include "tree/record.h"

#define PLANT_ARGS(X)                 \
    POOL_ARGS(X)                      \
    X(const double*, rows)            \
    X(const int*, copies)             \
    X(const int*, string_seats)       \
    X(const Label*, string_owners)    \
    X(int, width)                     \
    X(const double*, string_floors)   \
    X(const double*, string_ceilings) \
    X(int, ranged)                    \
    X(const double*, string_bounds)   \
    X(const int*, vacancies)          \
    X(int, vacant)                    \
    X(int, earlier)                   \
    X(int, first_new)                 \
    X(double, cutoff)                 \
    X(double, leeway)                 \
    X(int, room)                      \
    X(double*, bounds)                \
    X(Label*, roles)                  \
    X(int*, depths)

template <class Workers>
struct Plant {
    PLANT_ARGS(AS_FIELD)
    using Numbers = typename Workers::Numbers;

    // Write the witnesses, and give each cluster a radius of 0. Until a cluster has its support,
    // its entry in `ends` holds its first symbol.
    HOT void spell(int item, const Candidate& c) const {
        int length = 0, opened = 0, spent = 0;
        for (; length < width && string_seats[at(item, width) + length] >= 0; ++length) {
            const int seat = string_seats[at(item, width) + length];
            const int label = string_owners[at(item, width) + length];
            const int claim = label == -1 ? OUTLIER : claim_of(label);
            c.symbols[length] = symbol_for(seat, claim);
            if (claim == OUTLIER)
                spent += copies[seat];
            else if (is_own(claim, opened))
                c.ends[opened++] = symbol_for(seat, claim);
        }
        c.head[LENGTH] = length, c.head[OPENED] = opened, c.head[SPENT] = spent;
        for (int j = 0; j < opened; ++j) {
            c.field(j, RADIUS) = c.field(j, ROUNDING) = c.field(j, FLOOR) = 0;
            c.field(j, CEILING) = HUGE_VALUE;
            if (j >= ranged) continue;
            c.field(j, FLOOR) = string_floors[at(item, ranged) + j];
            c.field(j, CEILING) = lesser(string_ceilings[at(item, ranged) + j], HUGE_VALUE);
        }
    }

    // The clusters with more than one witness. The others are points.
    HOT Mask spread_out(const Candidate& c) const {
        Mask seen = 0, again = 0;
        for (int w = 0; w < c.head[LENGTH]; ++w) {
            const Mask own = Mask(places(c.symbols[w])) << owner_of(c.symbols[w]);
            again |= seen & own, seen |= own;
        }
        return again;
    }

    // A ball that gets stuck stays a point, which only weakens the candidate.
    HOT double grow(int item, const Candidate& c, Numbers scratch) const {
        Workers::once([&] { spell(item, c); });
        Ball<Workers> ball(rows, d, room, scratch);
        const Mask several = spread_out(c);
        for (int j = 0, used = 0; j < c.head[OPENED]; ++j) {
            const int first = c.ends[j];
            Outcome outcome = STUCK;
            if (several >> j & 1) {
                ball.cluster = j;
                ball.start_at(first);
                outcome = ball.settle_in(c, 0, cutoff, leeway);
            }
            if (outcome == TOO_LARGE) return HUGE_VALUE;
            const int size = outcome == CONVERGED ? ball.size : 1;
            if (used + size >= max_entries) return SUPPORT_FULL;
            if (size > 1)
                ball.store(c, used);
            else
                store_point<Workers>(c, rows, first, used);
            used += size;
        }
        if (halves == LARGEST) Workers::once([&] { c.level_up(); });
        return greater(c.bound(), string_bounds[item]);
    }

    HOT void run(int item, Numbers scratch) const {
        const int slot = slot_of_child(earlier + item, vacancies, vacant, first_new);
        const Candidate c(*this, slot);
        const double bound = grow(item, c, scratch);
        Workers::once(
            [&] { bounds[slot] = bound, roles[slot] = QUEUED, depths[slot] = c.head[LENGTH]; });
    }
};
