// Add sites to the working set. Both kernels are one team, so the seats come in a fixed order.
//
// seat: the sites that the host lists.
// conclude: those that a wave has asked for. It also completes the wave's record.
#pragma once
#include "fate.h"

constexpr int NEW_SEATS = 32;  // the most that `cover` may ask for in a wave

// `rows`, `seat_tiles`, `coarse_seats`, `copies` and `sites` are the working set. Unless the sites
// are `merged`, each is one row.
#define SEATING_ARGS(X)        \
    X(int, d)                  \
    X(const double*, tiles)    \
    X(int, merged)             \
    X(const int*, site_copies) \
    X(int, seated)             \
    X(double*, rows)           \
    X(double*, seat_tiles)     \
    FRAME_ARGS(X)              \
    X(float*, coarse_seats)    \
    X(int*, copies)            \
    X(int*, sites)

// The seat of a site. If it is new, it gets seat `count`, which then rises.
template <class Args>
HOT int seat_for(const Args& a, int site, int& count) {
    int seat = count;
    for (int i = lane(); i < count; i += LANES) seat = fewer(seat, a.sites[i] == site ? i : count);
    if ((seat = team_least(seat)) < count) return seat;
    for (int t = lane(); t < a.d; t += LANES) {
        const double coordinate = a.tiles[in_tiles(site, t, a.d)];
        a.rows[at(seat, a.d) + t] = a.seat_tiles[in_tiles(seat, t, a.d)] = coordinate;
        a.coarse_seats[in_tiles(seat, t, a.d)] = coarsened(a, coordinate, t);
    }
    if (lane() == 0) a.sites[seat] = site, a.copies[seat] = a.merged ? a.site_copies[site] : 1;
    barrier();
    return count++;
}

#define SEAT_ARGS(X) \
    SEATING_ARGS(X)  \
    X(int, length)   \
    X(int*, listed)

// Each site in `listed` is replaced by its seat.
struct Seat {
    SEAT_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int, Shared&) const {
        int count = seated;
        for (int i = 0; i < length; ++i) {
            const int seat = seat_for(*this, listed[i], count);
            barrier();
            if (lane() == 0) listed[i] = seat;
        }
    }
};

#define CONCLUDE_ARGS(X)           \
    SEATING_ARGS(X)                \
    X(int, k)                      \
    X(int, colors)                 \
    X(const int*, wanted)          \
    X(const double*, findings)     \
    X(const int*, tried_positions) \
    X(const int*, verdicts)        \
    X(const int*, free_sites)      \
    X(const Mask*, masks)          \
    X(const int*, page_children)   \
    X(int*, seats)                 \
    X(double*, record)

struct Conclude {
    CONCLUDE_ARGS(AS_FIELD)
    struct Shared {};

    // Seat the first sites in some columns of `wanted`.
    HOT void seat_wanted(int begin, int end, int& count) const {
        for (int nth = 0, left = NEW_SEATS; nth < int(record[TRIED]) && left; ++nth)
            for (int j = begin; j < end && left; ++j)
                if (const int site = wanted[at(nth, k + 1) + j]; site >= 0)
                    seat_for(*this, site, count), --left;
    }

    HOT void run(int, Shared&) const {
        const int tries = int(record[TRIED]);
        int count = seated, notable = 0;
        seat_wanted(0, k, count);
        if (count == seated) seat_wanted(k, k + 1, count);  // these are new for certain
        for (int nth = 0; colors && nth < tries; ++nth) {
            const int position = tried_positions[nth];
            if (verdicts[position] != FREE || !masks[position]) continue;
            const int seat = seat_for(*this, free_sites[position], count);
            if (lane() == 0) seats[position] = seat;
        }
        for (int nth = lane(); nth < tries; nth += LANES) {
            const double* found = findings + at(nth, FINDING_FIELDS);
            notable += found[IS_BETTER] || found[IS_UNRESOLVED];
        }
        notable = team_sum(notable);
        const int children = sum_of_first(page_children, wave_pages(record));
        if (lane()) return;
        record[NOTABLE] = notable, record[SEATED] = count, record[CHILDREN] = children;
    }
};
