// All sites, in tiles. Each tile has a bounding ball, its hull, and 32 hulls make a block.
#pragma once
#include "core/coarse.h"

// The sites with their hulls, their colour counts and the rules for those.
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
