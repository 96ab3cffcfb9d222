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

DEVICE Pack exact_distance2(const double* tiles, int tile, const double* from, int d) {
    return tile_distance2(tiles, tile, from, d) +
           0.0;  // or the sum would run in the result's memory
}

// Squared distances in float64, which are computed once, if at all.
class OnDemand {
    bool known = false;
    Pack far2 = 0.0;

   public:
    HOT const Pack& of(const double* tiles, int tile, const double* from, int d) {
        if (!known) far2 = exact_distance2(tiles, tile, from, d), known = true;
        return far2;
    }
};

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
    mutable OnDemand exact;

    HOT TileSight(const Args& a, Spot from, int tile)
        : a(a), from(from), tile(tile), far2(from.coarse2(a.coarse_tiles, tile, a.d)) {}

    // Right for the points `among`.
    HOT Sides sides(const Edge& edge, Bits among = ~0u) const {
        if (from.coarse)
            if (const Sides found = edge.sides(far2); found.settle(among)) return found;
        const double radius2 = edge.radius * edge.radius;
        return {below(exact2(), radius2), below(radius2, exact2())};
    }

    HOT const Pack& exact2() const { return exact.of(a.tiles, tile, from.exact, a.d); }
};

template <class Args>
struct BlockSight {
    const Args& a;
    const Spot from;
    const int block;
    const Coarse far2;
    mutable OnDemand exact;

    HOT BlockSight(const Args& a, Spot from, int block)
        : a(a), from(from), block(block), far2(from.coarse2(a.coarse_hulls, block, a.d)) {}

    // A hull that is near the edge is on neither side.
    HOT Sides sides(const Edge& edge) const {
        if (from.coarse) return edge.sides(far2, load(a.coarse_spreads + block * TILE));
        const Pack &exact2 = exact.of(a.hulls, block, from.exact, a.d),
                   spread = load(a.spreads + block * TILE);
        return {hulls_within(exact2, spread, edge.radius),
                hulls_beyond(exact2, spread, edge.radius)};
    }
};
