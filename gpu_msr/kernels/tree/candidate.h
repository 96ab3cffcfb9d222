// A candidate: one row in each of the pool's four arrays.
//
//   balls    per cluster: centre, RADIUS, ROUNDING, FLOOR, CEILING
//   strings  LENGTH, OPENED, SPENT, then one symbol per witness; see symbols.h
//   support  per cluster where its entries end, then the symbol of each entry
//   weights  the weight of each entry
//
// A seat is a site's number in the working set. FLOOR and CEILING enclose the cluster's true
// radius, and ROUNDING bounds the rounding error of the stored centre.
#pragma once
#include "tree/symbols.h"

#define POOL_ARGS(X)    \
    X(double*, balls)   \
    X(int*, strings)    \
    X(int*, support)    \
    X(double*, weights) \
    X(int, k)           \
    X(int, d)           \
    X(int, halves)      \
    X(int, max_symbols) \
    X(int, max_entries)

enum { RADIUS, ROUNDING, FLOOR, CEILING, BALL_FIELDS };
enum { LENGTH, OPENED, SPENT, STRING_FIELDS };

// In place of a bound: the pool's rows are too short.
constexpr double STRING_FULL = -1, SUPPORT_FULL = -2;

// A ball of radius at most `cap` has its centre within shift = sqrt(cap^2 - r^2) of c. So it holds
// every point nearer to c than cap - shift (its core), and none from cap + shift on (its reach).
struct Zone {
    double shift, core, reach;
};

struct Candidate {
    double* balls;
    int* head;
    int* symbols;
    int* ends;
    int* entries;
    double* weights;
    double* floors;  // `count` points this at a copy, in which it tries out higher ones
    int d, floor_stride;
    Norm norm;

    Candidate() = default;
    template <class Args>
    HOT Candidate(const Args& a, int slot)
        : balls(a.balls + at(slot, a.k) * (a.d + BALL_FIELDS)),
          head(a.strings + at(slot, STRING_FIELDS + a.max_symbols)),
          symbols(head + STRING_FIELDS),
          ends(a.support + at(slot, a.k + a.max_entries)),
          entries(ends + a.k),
          weights(a.weights + at(slot, a.max_entries)),
          floors(balls + a.d + FLOOR),
          d(a.d),
          floor_stride(a.d + BALL_FIELDS),
          norm{a.halves} {}

    HOT double* center(int j) const { return balls + j * (d + BALL_FIELDS); }
    HOT double& field(int j, int which) const { return center(j)[d + which]; }
    HOT double radius(int j) const { return field(j, RADIUS); }
    HOT int first_entry(int j) const { return j ? ends[j - 1] : 0; }
    HOT double& floor(int j) const { return floors[j * floor_stride]; }

    // The least radius that cluster j can end with.
    HOT double level(int j) const { return greater(radius(j), floor(j)); }

    HOT double bound() const {
        return norm.of(head[OPENED], [&](int j) { return level(j); });
    }

    HOT double bound_by_team() const {
        return norm.by_team(head[OPENED], [&](int j) { return level(j); });
    }

    // A cluster *rises* by as much as it raises the bound, which is `now`. This is the radius of a
    // new one that rises by `step`, and at power 1 it is that step.
    HOT double room(double step, double now) const {
        return norm.halves == SUM ? step : norm.room(now + step, now);
    }

    // The radius at which cluster j has risen by the step of some `room`, and the largest that it
    // can have below that.
    HOT double mark(int j, double room) const { return norm.plus(level(j), room); }
    HOT double cap(int j, double room) const { return lesser(mark(j, room), field(j, CEILING)); }

    // Where only the largest radius counts, the optimum's balls may as well all have it.
    HOT void level_up() const {
        const double top = bound();
        for (int j = 0; j < head[OPENED]; ++j) floor(j) = top;
    }

    HOT Zone zone(int j, double cap, double noise, double leeway) const {
        const double r = radius(j), most = greater(cap, r) + noise;
        const double shift = sqrt((most - r) * (most + r)) + (field(j, ROUNDING) + noise);
        return {shift, greater(most - shift, 0.0), greater(most + shift, r * leeway + noise)};
    }

    // Ask for the rows of a candidate that is needed next.
    HOT void prefetch(int k, bool with_support) const {
        fetch_ahead(balls, k * (d + BALL_FIELDS) * 8);
        fetch_ahead(head, 192);
        if (with_support) fetch_ahead(ends, 4 * k + 64), fetch_ahead(weights, 192);
    }

    // Ball j holds the points at a distance of at most this. Where balls may overlap, what its
    // floor has paid for is free.
    HOT double hold(int j, double leeway) const {
        return (norm.disjoint() ? radius(j) : level(j)) * leeway;
    }
    HOT double hold2(int j, double leeway) const { return hold(j, leeway) * hold(j, leeway); }

    // Bit b is set if a witness has (number_of(seat) >> shift) == group * 32 + b. With
    // `placed_only`, one that is only outside a ball does not count.
    template <class NumberOf>
    HOT Bits witnesses_in(int group, int shift, NumberOf number_of, bool placed_only) const {
        Bits bits = 0;
        for (int w = lane(); w < head[LENGTH]; w += LANES) {
            const int index = number_of(seat_of(symbols[w])) >> shift;
            const bool counts = !placed_only | places(symbols[w]);
            bits |= Bits(counts & (index >> 5 == group)) << (index & 31);
        }
        return team_or(bits);
    }
};

struct SeatItself {
    HOT int operator()(int seat) const { return seat; }
};

struct SiteOfSeat {
    const int* sites;
    HOT int operator()(int seat) const { return sites[seat]; }
};
