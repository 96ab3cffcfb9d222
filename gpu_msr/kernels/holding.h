// Which balls hold which sites. A ball is its centre's coordinates, then its squared radius.
//
// hold: the rows of each aggregate that a ball holds. One team per ball.
// overlay: the total weight of the balls that hold a site, and how far it lies from the ball that
// holds it best, as distance less radius. One team per tile of sites.
#pragma once
#include "common.h"

#define HOLD_ARGS(X)            \
    X(int, d)                   \
    X(const double*, balls)     \
    X(const double*, tiles)     \
    X(int, points)              \
    X(const int*, copies)       \
    X(const int*, aggregate_of) \
    X(int, aggregates)          \
    X(int*, held)

struct Hold {
    HOLD_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        const double* ball = balls + at(item, d + 1);
        int* rows = held + at(item, aggregates);
        for (int g = lane(); g < aggregates; g += LANES) rows[g] = 0;
        barrier();
        for (int tile = 0; tile < tiles_for(points); ++tile) {
            const Bits inside =
                present(tile, points) & ~below(ball[d], tile_distance2(tiles, tile, ball, d));
            for (Bits rest = own_points(inside); rest; rest &= rest - 1) {
                const int site = tile * TILE + lowest(rest);
                shared_add(rows + aggregate_of[site], copies[site]);
            }
        }
    }
};

#define OVERLAY_ARGS(X)       \
    X(int, d)                 \
    X(const double*, balls)   \
    X(const double*, weights) \
    X(int, count)             \
    X(const double*, tiles)   \
    X(double*, covers)        \
    X(double*, excesses)

struct Overlay {
    OVERLAY_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        Pack cover = 0.0, excess = HUGE_VALUE;
        for (int j = 0; j < count; ++j) {
            const double* ball = balls + at(j, d + 1);
            const Pack far2 = tile_distance2(tiles, item, ball, d);
            cover = cover + if_less(ball[d], far2, 0.0, weights[j]);
            excess = lesser<Pack>(sqrt(far2) - sqrt(ball[d]), excess);
        }
        store(covers + at(item, TILE), cover);
        store(excesses + at(item, TILE), excess);
    }
};
