// Histograms of duals and of colour counts by distance, which a crew fills in shared memory.
//
// Duals are whole multiples of one power of two, so their sums are exact in any order.
#pragma once
#include "core/crew.h"
#include "core/hulls.h"
#include "core/norm.h"
#include "propagation/shares.h"

constexpr int MAX_BINS = 128;

#define EARNING_ARGS(X)                \
    X(int, d)                          \
    X(const double*, dual_tiles)       \
    X(const double*, dual_hulls)       \
    X(const double*, dual_spreads)     \
    X(const float*, dual_coarse_tiles) \
    X(const double*, duals)            \
    X(const double*, hull_duals)       \
    X(int, active)                     \
    SITE_ARGS(X)                       \
    X(int, halves)                     \
    X(double, unit)                    \
    X(int, outliers)                   \
    X(double, moat)                    \
    X(double, noise)                   \
    X(double, penalty)                 \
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

// The same bins for coarse distances.
struct CoarseBins {
    Edge range;                     // certainly in the first bin, and certainly in none
    float start, per_width, doubt;  // an offset errs by no more than the last

    HOT CoarseBins(const Bins& bins, const Gauge& gauge, double scale) {
        const float end = float(bins.end * scale);
        start = float(bins.start * scale), per_width = float(bins.per_width / scale);
        range = {0, gauge.least(start), gauge.most(end)};
        doubt = (gauge.error + 2 * gauge.drift * (end + fabsf(start))) * per_width;
    }

    HOT Coarse offsets(const Coarse& far2) const { return (sqrt(far2) - start) * per_width; }

    // Of points within the range, those whose bin is certain.
    HOT Bits certain(const Coarse& offsets) const {
        const Coarse off = offsets - ((offsets + 0x1.8p23f) - 0x1.8p23f);
        return below(Coarse(doubt * doubt), off * off);
    }
};

// The active sites, or all.
struct Tiled {
    const double *tiles, *hulls, *spreads;
    const float* coarse_tiles;
    int points;
};

// Each team of a crew calls `whole` with its tiles of a block that lie in the first bin, `first`
// with such points of any other tile, and `later` with its points in later bins, and with what
// gives one's bin and squared distance.
//
// A `Meter` has distances that change by no more than the point does, so that a hull can answer for
// its tile. If it has a filter, the squared distances are not given.
template <class Meter, class Whole, class First, class Later>
HOT void sort_into_bins(const Tiled& set, const Meter& meter, const Bins& bins, Whole whole,
                        First first, Later later) {
    const CoarseBins coarse(bins, meter.gauge, meter.scale);
    const bool filtered = Meter::FILTERS && meter.gauge.resolves(coarse.range.outer);
    for (OwnTiles ours(set.points); ours; ++ours) {
        const int block = ours.block();
        const Pack hull2 = meter.exact2(set.hulls, block),
                   spread = load(set.spreads + block * TILE);
        const Bits near = ours.tiles() & ~hulls_beyond(hull2, spread, bins.end);
        const Bits within = near & hulls_within(hull2, spread, bins.start);
        if (within) whole(block, within);
        for (Bits mixed = near & ~within; mixed; mixed &= mixed - 1) {
            const int tile = block * TILE + lowest(mixed);
            const Bits points = present(tile, set.points);
            if constexpr (Meter::FILTERS) {
                if (filtered) {
                    const Coarse far2 = meter.coarse2(set.coarse_tiles, tile),
                                 offsets = coarse.offsets(far2);
                    const Sides sides = coarse.range.sides(far2);
                    const Bits between = points & ~(sides.within | sides.beyond);
                    if (!(between & ~coarse.certain(offsets))) {
                        first(tile, sides.within);
                        later(
                            tile, between, [&](int point) { return int(own(offsets, point)) + 1; },
                            [](int) { return 0.0; });
                        continue;
                    }
                }
            }
            const Pack far2 = meter.exact2(set.tiles, tile);
            const Bits inner = bins.first(far2), between = points & bins.any(far2) & ~inner;
            first(tile, inner);
            if (!between) continue;
            const Pack offsets = bins.offsets(far2);
            later(
                tile, between, [&](int point) { return bins.bin(own(offsets, point)); },
                [&](int point) { return own(far2, point); });
        }
    }
}

// Afterwards `sums` has the duals up to each bin. `rims`, if given, gets each bin's largest
// squared distance. Duals are 0 where a tile or a block is padded.
template <class Args, class Meter>
HOT void sum_duals(const Args& a, const Meter& meter, const Bins& bins, double* sums,
                   double* rims) {
    crew_barrier();
    for (int b = crew_lane(); b < bins.count; b += crew_lanes()) sums[b] = 0;
    crew_barrier();
    MaskedSum inner;
    sort_into_bins(
        {a.dual_tiles, a.dual_hulls, a.dual_spreads, a.dual_coarse_tiles, a.active}, meter, bins,
        [&](int block, Bits tiles) { inner.add(a.hull_duals + at(block, TILE), tiles); },
        [&](int tile, Bits points) { inner.add(a.duals + at(tile, TILE), points); },
        [&](int tile, Bits points, auto bin_of, auto far2_of) {
            for (Bits rest = own_points(points); rest; rest &= rest - 1) {
                const int point = lowest(rest), b = bin_of(point);
                shared_add(sums + b, a.duals[at(tile, TILE) + point]);
                if (rims) shared_max(rims + b, far2_of(point));
            }
        });
    const double first = inner.total();
    if (lane() == 0 && first) shared_add(sums, first);
    crew_barrier();
    double earlier = 0;
    for (int b = lane(); is_leader() && b - lane() < bins.count; b += LANES) {
        const double own = b < bins.count ? sums[b] : 0.0;
        const double sum = earlier + (LANES > 1 ? team_sum_before(own) + own : own);
        if (b < bins.count) sums[b] = sum;
        earlier = from_lane(sum, LANES - 1);
    }
    crew_barrier();
}

// The same for the rows of all sites, as `counts` [bin][colour]; `nearest` is as `rims`, but the
// least.
template <class Args, class Meter>
HOT void count_rows(const Args& a, const Meter& meter, const Bins& bins, int* counts, double* rims,
                    double* nearest) {
    const int colors = a.colors;
    const auto add_to_first = [&](const Bits* planes, int depth, int tile, Bits points) {
        for (int h = lane(); points && h < colors; h += LANES)
            shared_add(counts + h, tally(planes, depth, colors, tile, h, points));
    };
    for (int i = crew_lane(); i < bins.count * colors; i += crew_lanes()) counts[i] = 0;
    crew_barrier();
    sort_into_bins(
        {a.tiles, a.hulls, a.spreads, a.coarse_tiles, a.points}, meter, bins,
        [&](int block, Bits tiles) { add_to_first(a.hull_planes, a.hull_depth, block, tiles); },
        [&](int tile, Bits points) { add_to_first(a.planes, a.depth, tile, points); },
        [&](int tile, Bits points, auto bin_of, auto far2_of) {
            const Bits* plane = a.planes + at(tile, colors) * a.depth;
            for (int h = 0; points && h < colors; ++h)
                for (int bit = 0; bit < a.depth; ++bit)
                    for (Bits rest = own_points(points & *plane++); rest; rest &= rest - 1) {
                        const int point = lowest(rest), b = bin_of(point);
                        shared_add(counts + b * colors + h, 1 << bit);
                        if (rims) shared_max(rims + b, far2_of(point));
                        if (nearest) shared_min(nearest + b, far2_of(point));
                    }
        });
    crew_barrier();
    for (int h = crew_lane(); h < colors; h += crew_lanes())
        for (int b = 1, sum = counts[h]; b < bins.count; ++b)
            counts[b * colors + h] = sum += counts[b * colors + h];
    crew_barrier();
}
