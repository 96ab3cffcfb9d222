// selection: Algorithm 1 of the paper on given pairs. One lane each, which its team helps.
//
// The state of a pair is read and written, so that a string can go on from its prefix; see pair.h.
#pragma once
#include "paper/pair.h"

#define SELECTION_ARGS(X)     \
    PAIR_ARGS(X)              \
    X(const Label*, symbols)  \
    X(int, start)             \
    X(int, length)            \
    X(const double*, guesses) \
    X(double*, centers)       \
    X(double*, inner)         \
    X(double*, outer)         \
    X(int*, chosen)           \
    X(int*, used)

struct Selection {
    SELECTION_ARGS(AS_FIELD)

    // `scratch` needs k (d + EDGE_FIELDS + 1) words.
    HOT Pair pair(int item, double* scratch) const {
        return {symbols + at(item, length),
                centers + at(item, k) * d,
                inner + at(item, k),
                outer + at(item, k),
                chosen + at(item, length + 1),
                (float*)scratch + k,
                (Bits*)scratch};
    }
    HOT int symbol(int, const Pair& p, int nth) const { return p.symbols[nth]; }
    HOT double guess(int item, int j) const { return guesses[at(item, k) + j]; }

    HOT void run(int item, Desk desk) const {
        Selecting<Selection> selecting{*this, item, desk};
        for (int j = 0; j < k && start; ++j)
            selecting.note_ball(desk.has_item && selecting.own.outer[j] >= 0 ? j : -1);
        const int spent = selecting.spend(start, length);
        if (desk.has_item) used[item] = spent;
    }
};
