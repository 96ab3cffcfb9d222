// Add sites to the working set. Both kernels are one team, so the seats come in a fixed order.
//
// seat: the sites that the host lists.
// conclude: those that a wave has asked for. It also completes the wave's record.
#pragma once
#include "tree/node_status.h"

constexpr int NEW_SEATS = 32;  // the most that `cover` may ask for in a wave

// `rows`, `seat_tiles`, `coarse_seats`, `copies` and `sites` are the working set. Unless the sites
// are `merged`, each is one row. `seat_hints` has the seat of each site that has one, and else any
// number, so it needs no clearing.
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
    X(int*, seat_hints)        \
    X(int*, sites)

// The seat of a site among the first `count`, or -1.
template <class Args>
HOT int seat_among(const Args& a, int site, int count) {
    const int seat = a.seat_hints[site];
    return seat >= 0 && seat < count && a.sites[seat] == site ? seat : -1;
}

// The seat of a site. If it is new, it gets seat `count`, which then rises.
template <class Args>
HOT int seat_for(const Args& a, int site, int& count) {
    if (const int seat = seat_among(a, site, count); seat >= 0) return seat;
    const int seat = count;
    barrier();
    for (int t = lane(); t < a.d; t += LANES) {
        const double coordinate = a.tiles[in_tiles(site, t, a.d)];
        a.rows[at(seat, a.d) + t] = a.seat_tiles[in_tiles(seat, t, a.d)] = coordinate;
        a.coarse_seats[in_tiles(seat, t, a.d)] = coarsened(a, coordinate, t);
    }
    if (lane() == 0) a.sites[seat] = site, a.seat_hints[site] = seat;
    if (lane() == 0) a.copies[seat] = a.merged ? a.site_copies[site] : 1;
    barrier();
    return count++;
}

// The same for one site of each lane, or none for -1. New seats go by the order of the lanes.
template <class Args>
HOT int seats_for(const Args& a, int site, int& count) {
    const bool is_new = site >= 0 && seat_among(a, site, count) < 0;
    for (Bits rest = lanes_where(is_new); rest; rest &= rest - 1)
        seat_for(a, from_lane(site, lowest(rest)), count);
    return site < 0 ? -1 : a.seat_hints[site];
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
        for (int i = lane(); i - lane() < length; i += LANES) {
            const int seat = seats_for(*this, i < length ? listed[i] : -1, count);
            if (i < length) listed[i] = seat;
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
    X(int, most_children)          \
    X(Mask*, masks)                \
    X(int*, fates)                 \
    X(int*, page_children)         \
    X(int*, seats)                 \
    X(double*, record)

struct Conclude {
    CONCLUDE_ARGS(AS_FIELD)
    struct Shared {};

    // Seat the first sites in some columns of `wanted`.
    HOT void seat_wanted(int begin, int end, int& count) const {
        const int width = end - begin, all = int(record[TRIED]) * width;
        for (int i = lane(), left = NEW_SEATS; i - lane() < all && left > 0; i += LANES) {
            const int site = i < all ? wanted[at(i / width, k + 1) + begin + i % width] : -1;
            const Bits asking = lanes_where(site >= 0);
            seats_for(*this, popcount(asking & earlier_lanes()) < left ? site : -1, count);
            left -= popcount(asking);
        }
    }

    // The candidates whose children would come after `most_children` wait for another wave. Returns
    // the children of the others.
    HOT int hold_back() const {
        int next = 0, children = 0;
        for (int page = 0; page < wave_pages(record); ++page) {
            const int begin = page * WAVE_PAGE, end = fewer(int(record[TAKEN]), begin + WAVE_PAGE);
            int kept = 0;
            for (int position = begin + lane(); position - lane() < end; position += LANES) {
                const int own = position < end ? choices_in(masks[position]) : 0;
                if (claim(next, own) + own <= most_children)
                    kept += own;
                else if (own)
                    masks[position] = 0, fates[position] = AGAIN;
            }
            children += kept = team_sum(kept);
            if (lane() == 0) page_children[page] = kept;
        }
        return children;
    }

    HOT void run(int, Shared&) const {
        const int tries = int(record[TRIED]);
        int count = seated, notable = 0;
        seat_wanted(0, k, count);
        if (count == seated) seat_wanted(k, k + 1, count);  // these are new for certain
        for (int nth = lane(); colors && nth - lane() < tries; nth += LANES) {
            const int position = nth < tries ? tried_positions[nth] : -1;
            const bool is_free = position >= 0 && verdicts[position] == FREE && masks[position];
            const int seat = seats_for(*this, is_free ? free_sites[position] : -1, count);
            if (is_free) seats[position] = seat;
        }
        for (int nth = lane(); nth < tries; nth += LANES) {
            const double* found = findings + at(nth, FINDING_FIELDS);
            notable += found[IS_BETTER] || found[IS_UNRESOLVED];
        }
        notable = team_sum(notable);
        int children = sum_of_first(page_children, wave_pages(record));
        barrier();
        if (children > most_children) children = hold_back();
        if (lane()) return;
        record[NOTABLE] = notable, record[SEATED] = count, record[CHILDREN] = children;
    }
};
