// Histograms of prizes and of colour counts by distance, which a team fills in shared memory.
//
// Prizes are whole multiples of one power of two, so their sums are exact in any order.
#pragma once
#include "shares.h"
#include "sight.h"
#include "sweeps.h"

constexpr int MAX_BINS = 128;

#define EARNING_ARGS(X)           \
    X(int, d)                     \
    X(const double*, prize_tiles) \
    X(const double*, prizes)      \
    X(int, prized)                \
    X(const double*, tiles)       \
    X(int, points)                \
    X(const Bits*, planes)        \
    X(int, depth)                 \
    X(const double*, hulls)       \
    X(const double*, spreads)     \
    X(const Bits*, hull_planes)   \
    X(int, hull_depth)            \
    X(int, colors)                \
    X(const double*, rules)       \
    X(int, min_size)              \
    X(int, outliers)              \
    X(double, moat)               \
    X(double, noise)              \
    X(double, penalty)            \
    X(int, bins)

// Bin 0 takes the distances up to `start`, and bin b those up to start + b * width.
struct Bins {
    int count;
    double start, end, per_width;

    HOT Bins(int count, double start, double width)
        : count(count), start(start), end(start + (count - 1) * width), per_width(1 / width) {}

    HOT double start2() const { return start < 0 ? -1.0 : start * start; }
    HOT Bits first(const Pack& far2) const { return ~below(start2(), far2); }
    HOT Bits any(const Pack& far2) const { return ~below(end * end, far2); }

    // For the points in later bins than the first; `bin` makes one of these a number.
    HOT Pack offsets(const Pack& far2) const { return (sqrt(far2) - start) * per_width; }
    HOT int bin(double offset) const { return int(lesser(greater(offset, 0.0), count - 2.0)) + 1; }
};

// Afterwards `sums` has the prizes up to each bin. `rims`, if given, gets each bin's largest
// squared distance.
template <class Args, class Distance2>
HOT void sum_prizes(const Args& a, Distance2 distance2_of, const Bins& bins, double* sums,
                    double* rims) {
    barrier();
    for (int b = lane(); b < bins.count; b += LANES) sums[b] = 0;
    barrier();
    Pack inner = 0.0;
    for (int tile = 0; tile < tiles_for(a.prized); ++tile) {
        const double* prizes = a.prizes + at(tile, TILE);  // 0 where the tile is padded
        const Pack far2 = distance2_of(a.prize_tiles, tile);
        inner = inner + if_less(bins.start2(), far2, 0.0, load(prizes));
        const Bits later = bins.any(far2) & ~bins.first(far2);
        if (!later) continue;
        const Pack offsets = bins.offsets(far2);
        for (Bits rest = own_points(later); rest; rest &= rest - 1) {
            const int point = lowest(rest), b = bins.bin(own(offsets, point));
            shared_add(sums + b, prizes[point]);
            if (rims) shared_max(rims + b, own(far2, point));
        }
    }
    const double first = exact_sum(inner);
    barrier();
    if (lane() == 0) {
        double sum = first;
        for (int b = 0; b < bins.count; ++b) sums[b] = sum += sums[b];
    }
    barrier();
}

// The same for the rows of all sites, as `counts` [bin][colour]; `nearest` is as `rims`, but the
// least. The distance must change by no more than the point does, so that a hull can answer for its
// tile.
template <class Args, class Distance2>
HOT void count_rows(const Args& a, Distance2 distance2_of, const Bins& bins, int* counts,
                    double* rims, double* nearest) {
    const int colors = a.colors, tiles = tiles_for(a.points);
    for (int i = lane(); i < bins.count * colors; i += LANES) counts[i] = 0;
    barrier();
    for (int block = 0; block < tiles_for(tiles); ++block) {
        const Pack hull2 = distance2_of(a.hulls, block), spread = load(a.spreads + block * TILE);
        const Bits near = present(block, tiles) & ~hulls_beyond(hull2, spread, bins.end);
        const Bits within = near & hulls_within(hull2, spread, bins.start);
        for (int h = lane(); within && h < colors; h += LANES)
            counts[h] += tally(a.hull_planes, a.hull_depth, colors, block, h, within);
        for (Bits mixed = near & ~within; mixed; mixed &= mixed - 1) {
            const int tile = block * TILE + lowest(mixed);
            const Pack far2 = distance2_of(a.tiles, tile);
            const Bits first = bins.first(far2);
            const Bits later = present(tile, a.points) & bins.any(far2) & ~first;
            for (int h = lane(); first && h < colors; h += LANES)
                counts[h] += tally(a.planes, a.depth, colors, tile, h, first);
            if (!later) continue;
            const Pack offsets = bins.offsets(far2);
            const Bits* plane = a.planes + at(tile, colors) * a.depth;
            for (int h = 0; h < colors; ++h)
                for (int bit = 0; bit < a.depth; ++bit)
                    for (Bits rest = own_points(later & *plane++); rest; rest &= rest - 1) {
                        const int point = lowest(rest), b = bins.bin(own(offsets, point));
                        shared_add(counts + b * colors + h, 1 << bit);
                        if (rims) shared_max(rims + b, own(far2, point));
                        if (nearest) shared_min(nearest + b, own(far2, point));
                    }
        }
    }
    barrier();
    for (int h = lane(); h < colors; h += LANES)
        for (int b = 1; b < bins.count; ++b) counts[b * colors + h] += counts[(b - 1) * colors + h];
    barrier();
}
