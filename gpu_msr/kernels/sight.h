// Which side of a radius the sites of a tile, or the hulls of a block, lie on.
//
// The answers for sites are those of float64. The filter gives them where it is on and certain.
#pragma once
#include "coarse.h"

// All sites with their hulls, their colour counts and the rules for those.
#define SITE_ARGS(X)              \
    FRAME_ARGS(X)                 \
    X(const double*, tiles)       \
    X(int, points)                \
    X(const Bits*, planes)        \
    X(int, depth)                 \
    X(const double*, hulls)       \
    X(const double*, spreads)     \
    X(const Bits*, hull_planes)   \
    X(int, hull_depth)            \
    X(const float*, coarse_tiles) \
    X(int, colors)                \
    X(const double*, rules)       \
    X(int, min_size)

constexpr double HULL_MARGIN = 0x1p-30;

// The hulls that lie wholly within, or wholly beyond, `radius` of a centre.
HOT Bits hulls_within(const Pack& far2, const Pack& spread, double radius) {
    const Pack edge = greater<Pack>(radius * (1 - HULL_MARGIN) - spread, 0.0);
    return below(far2, edge * edge);
}

HOT Bits hulls_beyond(const Pack& far2, const Pack& spread, double radius) {
    const Pack edge = radius * (1 + HULL_MARGIN) + spread;
    return below(edge * edge, far2);
}

DEVICE Sides exact_sides(const double* tiles, int tile, const double* from, int d, double radius) {
    const Pack far2 = tile_distance2(tiles, tile, from, d);
    return {below(far2, radius * radius), below(radius * radius, far2)};
}

DEVICE Sides exact_hull_sides(const double* hulls, const double* spreads, int block,
                              const double* from, int d, double radius) {
    const Pack far2 = tile_distance2(hulls, block, from, d), spread = load(spreads + block * TILE);
    return {hulls_within(far2, spread, radius), hulls_beyond(far2, spread, radius)};
}

// A point to measure from. Its coarse coordinates are `stride` apart, or null without the filter.
struct Spot {
    const double* exact;
    const float* coarse;
    int stride;

    // Of no use without the filter.
    HOT Coarse coarse2(const float* tiles, int tile, int d) const {
        return coarse ? coarse_distance2(tiles, tile, coarse, d, stride) : Coarse(0.0f);
    }
};

template <class Args>
struct TileSight {
    const Args& a;
    const Spot from;
    const int tile;
    const Coarse far2;

    HOT TileSight(const Args& a, Spot from, int tile)
        : a(a), from(from), tile(tile), far2(from.coarse2(a.coarse_tiles, tile, a.d)) {}

    // Right for the points `among`.
    HOT Sides sides(const Edge& edge, Bits among = ~0u) const {
        if (from.coarse)
            if (const Sides found = edge.sides(far2); found.settle(among)) return found;
        return exact_sides(a.tiles, tile, from.exact, a.d, edge.radius);
    }

    HOT Pack exact2() const { return tile_distance2(a.tiles, tile, from.exact, a.d); }
};

template <class Args>
struct BlockSight {
    const Args& a;
    const Spot from;
    const int block;
    const Coarse far2;

    HOT BlockSight(const Args& a, Spot from, int block)
        : a(a), from(from), block(block), far2(from.coarse2(a.coarse_hulls, block, a.d)) {}

    // A hull that is near the edge is on neither side.
    HOT Sides sides(const Edge& edge) const {
        if (from.coarse) return edge.sides(far2, load(a.coarse_spreads + block * TILE));
        return exact_hull_sides(a.hulls, a.spreads, block, from.exact, a.d, edge.radius);
    }
};
