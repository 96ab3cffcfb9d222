// Which of many balls hold which of many sites, as bits, and products with that matrix.
//
// Both kernels serve the matrix and its transpose: the balls are the items and the sites are in
// tiles, or the other way round. A site is then a ball of radius 0.
//
// relate: for an item, a word for each tile. One team per item.
// gather: the sum of the values that an item's words mark. One team per item.
#pragma once
#include "core/common.h"

// An item is its coordinates, then its squared radius. `tiled_radii2` fills whole tiles.
#define RELATE_ARGS(X)             \
    X(int, d)                      \
    X(int, points)                 \
    X(const double*, balls)        \
    X(const double*, tiles)        \
    X(const double*, tiled_radii2) \
    X(Bits*, words)

struct Relate {
    RELATE_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        const double* ball = balls + at(item, d + 1);
        for (int tile = 0; tile < tiles_for(points); ++tile) {
            const Pack reach2 = load(tiled_radii2 + at(tile, TILE)) + ball[d];
            const Bits outside = below(reach2, tile_distance2(tiles, tile, ball, d));
            if (lane() == 0)
                words[at(item, tiles_for(points)) + tile] = present(tile, points) & ~outside;
        }
    }
};

// The `values` fill whole tiles. They are multiples of one power of two, so their sums are exact.
#define GATHER_ARGS(X)       \
    X(int, points)           \
    X(const Bits*, words)    \
    X(const double*, values) \
    X(double*, sums)

struct Gather {
    GATHER_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        const Bits* own = words + at(item, tiles_for(points));
        MaskedSum sum;
        for (int tile = 0; tile < tiles_for(points); ++tile)
            if (own[tile]) sum.add(values + at(tile, TILE), own[tile]);
        const double total = sum.total();
        if (lane() == 0) sums[item] = total;
    }
};
