// Which balls hold which sites. A ball is its centre's coordinates, then its squared radius.
//
// hold: the rows of each aggregate that a ball holds. One team per ball.
// overlay: the total weight of the balls that hold a site, and how far it lies from the ball that
// holds it best, as distance less radius. One team per tile of sites.
// holders: the balls that hold a site, and the one of those whose centre is nearest. One team per
// tile of sites.
#pragma once
#include "core/common.h"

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

#define HOLDERS_ARGS(X)     \
    X(int, d)               \
    X(const double*, balls) \
    X(int, count)           \
    X(const double*, tiles) \
    X(Mask*, holding)       \
    X(Label*, nearest)

// A site in no ball gets the label -1. Of centres that are as near but for rounding, the first
// wins.
struct Holders {
    HOLDERS_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        Mask* own_holding = holding + at(item, TILE);
        for (int point = lane(); point < TILE; point += LANES) own_holding[point] = 0;
        Pack least2 = HUGE_VALUE, label = -1.0;
        for (int j = 0; j < count; ++j) {
            const double* ball = balls + at(j, d + 1);
            const Pack far2 = tile_distance2(tiles, item, ball, d);
            const Bits inside = ~below(ball[d], far2);
            if (!inside) continue;
            for (int point = lane(); point < TILE; point += LANES)
                own_holding[point] |= Mask(inside >> point & 1) << j;
            const Pack held2 = if_less(ball[d], far2, HUGE_VALUE, far2);
            const Pack bar = least2 * (1 - MARGIN);
            label = if_less(held2, bar, double(j), label);
            least2 = if_less(held2, bar, held2, least2);
        }
        for (int point = lane(); point < TILE; point += LANES)
            nearest[at(item, TILE) + point] = Label(own(label, point));
    }
};
