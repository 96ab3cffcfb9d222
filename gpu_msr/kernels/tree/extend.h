// extend: make one child of a candidate, and give its bound. One squad per child.
// extend_wide: the same in high dimensions. One team per child.
//
// An order is the slots of parent and child, a seat, a choice, and the parent's position in
// `splits`. With a seat, the child has one more witness, and `choice` is its claim. With seat -1
// it splits the range of the radii: cluster `choice` is the first whose radius rises by the
// parent's step or more. Item i makes the order whose number order i has `IN_TURN`.
#pragma once
#include "balls/ball.h"

#define EXTEND_ARGS(X)      \
    POOL_ARGS(X)            \
    X(const double*, rows)  \
    X(const int*, copies)   \
    X(const int*, orders)   \
    X(const double*, steps) \
    X(const Mask*, splits)  \
    X(double, cutoff)       \
    X(double, leeway)       \
    X(int, room)            \
    X(double*, bounds)

enum { PARENT, CHILD, SEAT, CHOICE, POSITION, IN_TURN, ORDER_FIELDS };

template <class Workers>
struct Extend {
    EXTEND_ARGS(AS_FIELD)
    using Numbers = typename Workers::Numbers;
    using Rows = typename Workers::Rows;
    using Ball = ::Ball<Workers>;

    HOT double apart2(const double* a, const double* b) const {
        return Workers::sum(d, [&](int t) { return (a[t] - b[t]) * (a[t] - b[t]); });
    }

    HOT void split(const Candidate& parent, const Candidate& child, int choice, int index) const {
        // Clusters whose floor is above their ball come last. They have no gap to jump, and the
        // ceilings of the others end their children sooner.
        const auto rank = [&](int j) { return j + 64 * (parent.level(j) > parent.radius(j)); };
        const double room = parent.room(steps[index], halves == SUM ? 0.0 : parent.bound());
        for (int j = 0; j < parent.head[OPENED]; ++j) {
            const double mark = parent.mark(j, room);
            if (j == choice)
                child.field(j, FLOOR) = mark;
            else if (splits[index] >> j & 1 && rank(j) < rank(choice))
                child.field(j, CEILING) = mark;
        }
    }

    // Two balls whose centres are D < r_i + r_j apart must rise by (r_i + r_j - D)^2 / 2D
    // together to become disjoint. Returns the most that this adds for a pair with a moved ball.
    HOT double overlap(const Candidate& c, Mask moved) const {
        double most = 0;
        for (; moved; moved &= moved - 1) {
            const int i = lowest_choice(moved);
            Rows::loop(0, c.head[OPENED], [&](int j) {
                if (j == i) return;
                const double both = c.radius(i) + c.radius(j);
                const double between2 = apart2(c.center(i), c.center(j));
                if (!(between2 < both * both)) return;
                const double rounding =
                    c.field(i, ROUNDING) + c.field(j, ROUNDING) + MARGIN * cutoff;
                const double apart = sqrt(between2) + rounding;
                const double gap = greater(both - apart, 0.0);
                const double paid = (c.level(i) + c.level(j)) - both;
                most = greater(most, gap * gap / (2 * apart) - paid);
            });
        }
        return Rows::merged(most, [](double a, double b) { return greater(a, b); });
    }

    // The balls that a new witness moves: its own if that misses it, and the foreign that hold it.
    HOT Mask violated(const Candidate& c, int symbol) const {
        Mask holds = 0, misses = 0;
        Rows::loop(0, c.head[OPENED], [&](int j) {
            const double r = c.radius(j);
            const double outside = apart2(rows + at(seat_of(symbol), d), c.center(j)) - r * r;
            holds |= Mask(outside < 0) << j, misses |= Mask(outside > 0) << j;
        });
        const Mask own = Mask(places(symbol)) << owner_of(symbol);
        const Mask hit = (misses & own) | (holds & foreign_to(symbol, c.norm));
        return Rows::merged(hit, [](Mask a, Mask b) { return a | b; });
    }

    // Append the parent's supports of some clusters to the child's, if they fit.
    HOT bool keep_supports(const Candidate& parent, const Candidate& child, int first, int end,
                           int& used) const {
        const int begin = parent.first_entry(first), size = parent.first_entry(end) - begin;
        if (used + size >= max_entries) return false;
        Workers::copy(child.entries + used, parent.entries + begin, size);
        Workers::copy(child.weights + used, parent.weights + begin, size);
        Workers::each(first, end, [&](int j) { child.ends[j] = parent.ends[j] + (used - begin); });
        used += size;
        return true;
    }

    HOT void open_cluster(const Candidate& child, int symbol, int used) const {
        const int j = owner_of(symbol);
        store_point<Workers>(child, rows, symbol, used);
        Workers::once([&] {
            for (int f = RADIUS; f < CEILING; ++f) child.field(j, f) = 0;
            child.field(j, CEILING) = HUGE_VALUE;
            ++child.head[OPENED];
        });
    }

    HOT double grow(const int* order, Numbers scratch) const {
        const Candidate parent(*this, order[PARENT]), child(*this, order[CHILD]);
        const int seat = order[SEAT], choice = order[CHOICE];
        const int symbol = symbol_for(more(seat, 0), choice);
        const int opened = parent.head[OPENED], length = parent.head[LENGTH];
        if (length >= max_symbols) return STRING_FULL;
        Workers::copy(child.head, parent.head, STRING_FIELDS + length);
        Workers::copy(child.balls, parent.balls, opened * (d + BALL_FIELDS));
        Workers::once([&] {
            if (seat < 0) return split(parent, child, choice, order[POSITION]);
            child.symbols[child.head[LENGTH]++] = symbol;
            if (choice == OUTLIER) child.head[SPENT] += copies[seat];
        });

        Ball ball(rows, d, room, scratch);
        Mask moved = 0;
        int done = 0, used = 0;  // the child's clusters that have their supports, and the entries
        for (Mask hit = seat < 0 ? 0 : violated(parent, symbol); hit; hit &= hit - 1) {
            const int j = lowest_choice(hit), begin = parent.first_entry(j);
            if (!keep_supports(parent, child, done, j, used)) return SUPPORT_FULL;
            done = ball.cluster = j, ball.size = parent.ends[j] - begin;
            Workers::each(0, ball.size, [&](int i) {
                ball.support(i, parent.entries[begin + i], parent.weights[begin + i]);
            });
            const Outcome outcome = ball.settle_in(child, length, cutoff, leeway);
            if (outcome == TOO_LARGE) return HUGE_VALUE;
            if (outcome == STUCK) continue;
            if (used + ball.size >= max_entries) return SUPPORT_FULL;
            ball.store(child, used);
            moved |= Mask(1) << j, used += ball.size, ++done;
        }
        if (!keep_supports(parent, child, done, opened, used)) return SUPPORT_FULL;
        if (is_own(symbol, opened) && choice != OUTLIER) open_cluster(child, symbol, used);
        if (halves == LARGEST) Workers::once([&] { child.level_up(); });
        return child.bound() + (child.norm.disjoint() ? overlap(child, moved) : 0.0);
    }

    HOT const int* order_of(int item) const {
        return orders + at(orders[at(item, ORDER_FIELDS) + IN_TURN], ORDER_FIELDS);
    }

    HOT void prefetch(int item) const {
        const int* order = order_of(item);
        for (int i = PARENT; i <= CHILD; ++i) Candidate(*this, order[i]).prefetch(k, true);
    }

    // The row of a parent without a usable bound may be unfinished.
    HOT void run(int item, Numbers scratch) const {
        const int* order = order_of(item);
        const double least = bounds[order[PARENT]];
        const double bound = least >= 0 && least < cutoff ? grow(order, scratch) : HUGE_VALUE;
        Workers::once([&] { bounds[order[CHILD]] = bound < 0 ? bound : greater(bound, least); });
    }
};
