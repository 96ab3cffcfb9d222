// Float32 as a filter: distances that are coarse, with a bound on their error.
//
// Most distances only have to be on one side of some radius. The filter tells which, unless they
// are too near it, and only then are they computed in float64. So it changes no result, and the
// twins have none. docs/method.md derives the margins.
#pragma once
#include "core/common.h"

// Coarse coordinates are relative to an `origin` amid the sites, times a power of two.
#define FRAME_ARGS(X)        \
    X(const double*, origin) \
    X(double, scale)

constexpr float ROUNDOFF = 0x1p-24f;
constexpr float VANISHING = 0x1p-50f;  // far more than what underflow takes from a distance
// The filter is not worth trying on a length that is over so large, or under so many of its errors.
constexpr float LARGEST_LENGTH = 0x1p40f, LEAST_RESOLUTION = 0x1p11f;

template <class Args>
HOT float coarsened(const Args& a, double coordinate, int t) {
    return float((coordinate - a.origin[t]) * a.scale);
}

// The points that are certainly nearer than some radius, and those that are certainly farther.
struct Sides {
    Bits within, beyond;

    HOT bool settle(Bits points) const { return !(points & ~(within | beyond)); }
};

// A radius, and the coarse distances below and above which a point's side of it is certain.
struct Edge {
    double radius;
    float inner, outer;

    HOT Sides sides(const Coarse& far2) const {
        return {below(far2, Coarse(inner * inner)), below(Coarse(outer * outer), far2)};
    }

    // The same for balls of radii `spread`.
    HOT Sides sides(const Coarse& far2, const Coarse& spread) const {
        const Coarse least = greater<Coarse>(inner - spread, 0.0f), most = outer + spread;
        return {below(far2, least * least), below(most * most, far2)};
    }
};

// A coarse distance from some centres is within `error` plus `drift` times itself of the true one,
// with room for the few roundings of each use. A NaN, after an overflow, is on neither side.
struct Gauge {
    float error, drift;

    template <class Length>
    HOT Length least(const Length& length) const {
        return greater<Length>(length * (1 - drift) - error, 0.0f);
    }
    template <class Length>
    HOT Length most(const Length& length) const {
        return length * (1 + drift) + error;
    }
    HOT Edge edge(double radius, double scale) const {
        const float length = float(radius * scale);
        return {radius, least(length), most(length)};
    }

    // For centres that are up to so much farther from the origin.
    HOT Gauge widened(float length) const { return {error + 4 * ROUNDOFF * length, drift}; }

    HOT bool resolves(float length) const {
        return length < LARGEST_LENGTH && (error + drift * length) * LEAST_RESOLUTION < length;
    }
};

// Write a point's coarse coordinates in one lane: all, or each `stride`-th from the `first` on.
// Returns the largest magnitude among them as its bits, which are in the same order.
template <class Args>
HOT int coarsen(const Args& a, const double* __restrict__ point, float* __restrict__ coarse,
                int first = 0, int stride = 1) {
    int top = 0;
    for (int t = first; t < a.d; t += stride)
        top = more(top, bits_of(coarse[t] = coarsened(a, point[t], t)) & 0x7fffffff);
    return top;
}

// The gauge of a centre, from what `coarsen` has returned.
HOT Gauge own_gauge(int top, int d) {
    const Gauge at_origin{VANISHING, (d + 16) * ROUNDOFF};
    return at_origin.widened(sqrtf(float(d)) * float_of(top));
}

// That of the centres of all lanes.
HOT Gauge gauge_for(int top, int d) { return own_gauge(-team_least(-top), d); }

// Write the coarse coordinates of some centres, by a team. Returns their gauge.
template <class Args, class Center>
HOT Gauge coarsen_all(const Args& a, int count, Center center, float* coarse) {
    int top = 0;
    constexpr int SHARING = LANES > 1 ? 4 : 1;  // lanes for each centre, since those are often few
    for (int j = lane() / SHARING; j < count; j += LANES / SHARING)
        top = more(top, coarsen(a, center(j), coarse + at(j, a.d), lane() % SHARING, SHARING));
    barrier();
    return gauge_for(top, a.d);
}

HOT Coarse coarse_distance2(const float* tiles, int tile, const float* center, int d) {
    const float* from = tiles + at(tile, d) * TILE;
    Coarse step = load(from) - center[0];
    Coarse sum = step * step;
    for (int t = 1; t < d; ++t) {
        step = load(from + t * TILE) - center[t];
        sum = fused(step, step, sum);
    }
    return sum;
}

// The same from BALLS_AT_ONCE consecutive centres, which share their loads and overlap their waits.
HOT void coarse_distances2(const float* tiles, int tile, const float* centers, int d,
                           Coarse* far2) {
    const float* from = tiles + at(tile, d) * TILE;
    for (int n = 0; n < BALLS_AT_ONCE; ++n) far2[n] = 0.0f;
    for (int t = 0; t < d; ++t) add_squares(from + t * TILE, centers + t, d, far2);
}
