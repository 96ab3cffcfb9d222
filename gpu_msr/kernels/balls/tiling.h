// Turn the caller's rows into sites.
//
// locate: two keys to sort a row by. One lane per row.
// compare: whether a row differs from the one before it in some order. One lane per row.
// arrange: write a tile of sites, and its hull. One team per tile.
#pragma once
#include "core/coarse.h"

#define LOCATE_ARGS(X)     \
    X(const double*, rows) \
    X(int, d)              \
    X(int, axis_count)     \
    X(const int*, axes)    \
    X(const double*, lows) \
    X(double, per_cell)    \
    X(int, cell_count)     \
    X(const Mask*, spaced) \
    X(Mask*, curve_keys)   \
    X(Mask*, hashes)

// Its key is its cell on a Z-order curve through some axes, where `spaced` spreads out the bits
// of a cell's number along one axis. Copies of a point have the same hash.
struct Locate {
    LOCATE_ARGS(AS_FIELD)

    HOT void run(int item, Private) const {
        const double* row = rows + at(item, d);
        Mask key = 0, hash = 0;
        for (int i = 0; i < axis_count; ++i) {
            const double cell = greater(row[axes[i]] - lows[i], 0.0) * per_cell;
            key = key << 1 | spaced[int(lesser(cell, cell_count - 1.0))];
        }
        for (int t = 0; t < d; ++t) {
            hash = (hash ^ bits_of(row[t] + 0.0)) * 0x9E3779B97F4A7C15;  // -0.0 becomes 0.0
            hash ^= hash >> 29;
        }
        curve_keys[item] = key, hashes[item] = hash;
    }
};

#define COMPARE_ARGS(X)    \
    X(const double*, rows) \
    X(int, d)              \
    X(const int*, order)   \
    X(Label*, differs)

struct Compare {
    COMPARE_ARGS(AS_FIELD)

    HOT void run(int item, Private) const {
        const double *row = rows + at(order[item], d),
                     *last = rows + at(order[more(item - 1, 0)], d);
        bool any = item == 0;
        for (int t = 0; t < d; ++t) any |= row[t] != last[t];
        differs[item] = any;
    }
};

#define ARRANGE_ARGS(X)     \
    X(const double*, rows)  \
    X(int, d)               \
    X(int, points)          \
    X(int, merged)          \
    X(const int*, row_of)   \
    X(int, with_hulls)      \
    X(double*, tiles)       \
    X(double*, hulls)       \
    X(double*, spreads)     \
    FRAME_ARGS(X)           \
    X(float*, coarse_tiles) \
    X(float*, coarse_hulls) \
    X(float*, coarse_spreads)

// The last site pads the last tile. Unless the sites are `merged`, each is the row of its number.
// A hull is centred in its tile's bounding box, and a little too large so that rounding cannot
// matter. Sites with hulls also get coarse copies.
struct Arrange {
    ARRANGE_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int tile, Shared&) const {
        double* columns = tiles + at(tile, d) * TILE;
        for (int point = lane(); point < TILE; point += LANES) {
            const int site = fewer(tile * TILE + point, points - 1);
            const double* row = rows + at(merged ? row_of[site] : site, d);
            for (int t = 0; t < d; ++t) columns[t * TILE + point] = row[t];
        }
        if (!with_hulls) return;
        Pack far2 = 0.0;
        for (int t = 0; t < d; ++t) {
            const Pack column = load(columns + t * TILE);
            const double middle = (least_of(column) - least_of(0.0 - column)) / 2;
            for (int point = lane(); point < TILE; point += LANES)
                coarse_tiles[in_tiles(tile * TILE, t, d) + point] =
                    coarsened(*this, own(column, point), t);
            if (lane() == 0) {
                hulls[in_tiles(tile, t, d)] = middle + 0.0;
                coarse_hulls[in_tiles(tile, t, d)] = coarsened(*this, middle + 0.0, t);
            }
            far2 = far2 + (column - middle) * (column - middle);
        }
        const double spread = sqrt(0.0 - least_of(0.0 - far2)) * (1 + 0x1p-30);
        if (lane() == 0)
            spreads[tile] = spread, coarse_spreads[tile] = float(spread * scale * (1 + 0x1p-10));
    }
};
