// A candidate under `count`, and which side of a radius the sites and their hulls lie on.
//
// All lanes need the same of it, so it lives in shared memory, with a copy of the arguments.
// Distances are measured from *spots*: the centres, one more point, and the witnesses from the last
// one back. The answers for sites are those of float64. The filter gives them where it is certain.
#pragma once
#include "tree/candidate.h"
#include "core/hulls.h"
#include "core/crew.h"

// `max_size` is 0 if there is none.
#define COUNT_ARGS(X)               \
    POOL_ARGS(X)                    \
    SITE_ARGS(X)                    \
    X(const float*, coarse_hulls)   \
    X(const float*, coarse_spreads) \
    X(const float*, coarse_seats)   \
    X(const float*, guides)         \
    X(int, widest)                  \
    X(int, max_size)                \
    X(const int*, sites)            \
    X(const double*, rows)          \
    X(const double*, record)        \
    X(const int*, seats)            \
    X(const Mask*, masks)           \
    X(const int*, slots)            \
    X(const double*, excesses)      \
    X(int, outliers)                \
    X(double, cutoff)               \
    X(double, leeway)               \
    X(int*, verdicts)               \
    X(double*, raised_bounds)       \
    X(int*, free_sites)             \
    X(Mask*, free_choices)          \
    X(int*, asked)                  \
    X(int*, shareable)              \
    X(Mask*, splits)                \
    X(double*, steps)

struct CountArgs {
    COUNT_ARGS(AS_FIELD)
};

constexpr int RECENT = 64;  // the last so many witnesses may shade or tether overlapping balls

// The coarse spots and the histogram are in shared memory if they have at most so many numbers.
constexpr int SHARED_COORDINATES = 320, SHARED_ENTRIES = 512;

// A coarse spot is padded with zeros to whole groups of four, which a warp reads at once.
struct alignas(16) Four {
    float x[4];
};

// A tile of coarse sites or hulls. Its first HELD_AXES coordinates stay in registers.
struct CoarseTile {
    const float* from;
    int number, d;
    Coarse held[4];

    HOT CoarseTile(const float* tiles, int number, int d)
        : from(tiles + at(number, d) * TILE), number(number), d(d) {
        for (int t = 0; t < HELD_AXES; ++t) held[t] = t < d ? load(from + t * TILE) : Coarse(0.0f);
    }

    HOT Coarse distance2(const float* spot) const {
        Coarse sum = 0.0f;
        if constexpr (HELD_AXES > 0) {
            const Four first = *(const Four*)spot;
            for (int t = 0; t < HELD_AXES; ++t)
                sum = fused(held[t] - first.x[t], held[t] - first.x[t], sum);
        }
        ROLLED
        for (int t = HELD_AXES; t < d; ++t) {
            const Coarse step = load(from + t * TILE) - spot[t];
            sum = fused(step, step, sum);
        }
        return sum;
    }
};

struct Case : CountArgs {
    Candidate c;  // with its floors in `floors`, where higher ones are tried out
    double floors[MAX_K];
    double bound, noise;
    int opened, length, pitch;  // the last is the numbers of a coarse spot
    bool tight;     // whether every ball holds its own witnesses, as it does unless it got stuck
    bool filtered;  // in the present test
    Gauge of_centers;
    int* histogram;
    double* middle;  // the one more point
    float* spots;
    alignas(16) float shared_spots[SHARED_COORDINATES];
    int shared_histogram[SHARED_ENTRIES];

    // `scratch` has room for the coarse spots, the middle and the histogram; see counting.py.
    HOT void take_up(const CountArgs& a, int slot, double* scratch) {
        const Candidate stored(a, slot);
        const double stored_bound = stored.bound_by_team();
        if (lane() == 0) {
            static_cast<CountArgs&>(*this) = a;
            c = stored, c.floors = floors, c.floor_stride = 1;
            opened = stored.head[OPENED], length = stored.head[LENGTH];
            bound = stored_bound, noise = MARGIN * cutoff, pitch = (d + 3) / 4 * 4;
            middle = scratch + at(k + 1 + RECENT, pitch / 2);
            const bool few_spots = (k + 1 + fewer(length, RECENT)) * pitch <= SHARED_COORDINATES;
            const bool few_entries =
                colors * more(1 << fewer(k, widest + 1), TILE) <= SHARED_ENTRIES;
            spots = few_spots ? shared_spots : (float*)scratch;
            histogram = few_entries ? shared_histogram : (int*)(middle + d);
        }
        barrier();
        int top = 0;
        for (int j = lane(); j < opened; j += LANES) {
            floors[j] = stored.floor(j);
            top = more(top, coarsen(a, stored.center(j), coarse_spot(j)));
            for (int t = d; t < pitch; ++t) coarse_spot(j)[t] = 0;
        }
        for (int w = lane(); w < fewer(length, RECENT); w += LANES) {
            const float* from = coarse_seats + in_tiles(seat_of(recent(w)), 0, d);
            for (int t = 0; t < pitch; ++t)
                coarse_spot(witness_spot(w))[t] = t < d ? from[t * TILE] : 0.0f;
        }
        const Gauge gauge = gauge_for(top, d);
        const bool holds_all = is_tight();
        if (lane() == 0) of_centers = gauge, tight = holds_all;
        barrier();
    }

    HOT bool is_tight() const {
        bool loose = false;
        for (int w = lane(); w < length; w += LANES) {
            const int symbol = c.symbols[w], j = owner_of(symbol);
            if (!places(symbol) || j == OUTLIER) continue;
            const double hold = c.radius(j) * leeway;
            loose |= distance2(point_of(symbol), c.center(j), d) > hold * hold;
        }
        return !lanes_where(loose);
    }

    HOT void raise_floor(int j, double floor) {
        barrier();
        if (lane() == 0) floors[j] = floor, bound = c.bound();
        barrier();
    }

    HOT double room(double step) const { return c.room(step, bound); }

    HOT int blocks() const { return tiles_for(tiles_for(points)); }

    // Witnesses

    HOT int recent(int w) const { return c.symbols[length - 1 - w]; }
    HOT const double* point_of(int symbol) const { return rows + at(seat_of(symbol), d); }

    // Of the 32 witnesses from the `first`-th from the end on, those that pass a test.
    template <class Test>
    HOT Bits recent_where(int first, Test test) const {
        const int count = fewer(length - first, TILE);
        Bits bits = 0;
        for (int w = lane(); w - lane() < count; w += LANES)
            bits |= lanes_where(w < count && test(recent(first + w))) << (w - lane());
        return bits;
    }

    // Spots. A cluster's number is that of its centre, and only recent witnesses are coarse.

    HOT int middle_spot() const { return k; }
    HOT int witness_spot(int w) const { return k + 1 + w; }
    HOT float* coarse_spot(int spot) const { return spots + spot * pitch; }
    HOT const double* exact_spot(int spot) const {
        return spot < k ? c.center(spot) : spot == k ? middle : point_of(recent(spot - k - 1));
    }

    template <class Point>
    HOT void place_middle(const Point& point) {
        barrier();
        for (int t = lane(); t < pitch; t += LANES)
            coarse_spot(k)[t] = t < d ? coarsened(*this, middle[t] = point[t], t) : 0.0f;
        barrier();
    }

    HOT float coarse_distance(int spot, int other) const {
        const float *a = coarse_spot(spot), *b = coarse_spot(other);
        float sum = 0;
        if constexpr (HELD_AXES > 0) {
            const Four first = *(const Four*)a, second = *(const Four*)b;
            for (int t = 0; t < HELD_AXES; ++t)
                sum += (first.x[t] - second.x[t]) * (first.x[t] - second.x[t]);
        }
        ROLLED
        for (int t = HELD_AXES; t < d; ++t) sum += (a[t] - b[t]) * (a[t] - b[t]);
        return sqrtf(sum);
    }

    // Sides. `far2` has the coarse distances from the spot, which are of no use without the filter.

    HOT CoarseTile sites_of(int tile) const { return {coarse_tiles, tile, d}; }
    HOT CoarseTile hulls_of(int block) const { return {coarse_hulls, block, d}; }
    HOT Coarse coarse2(const CoarseTile& tile, int spot) const {
        return tile.distance2(coarse_spot(spot));
    }

    DEVICE Pack exact2(int tile, int spot) const {
        // Without the 0, the sum would run in the result's memory.
        return tile_distance2(tiles, tile, exact_spot(spot), d) + 0.0;
    }

    DEVICE Sides exact_sides(int tile, int spot, double radius) const {
        const Pack far2 = tile_distance2(tiles, tile, exact_spot(spot), d);
        return {below(far2, radius * radius), below(radius * radius, far2)};
    }

    // Right for the points `among`.
    HOT Sides sides(int tile, int spot, const Coarse& far2, const Edge& edge, Bits among) const {
        if (const Sides found = edge.sides(far2); filtered && found.settle(among)) return found;
        return exact_sides(tile, spot, edge.radius);
    }
    HOT Sides sides(const CoarseTile& tile, int spot, const Edge& edge, Bits among) const {
        return sides(tile.number, spot, coarse2(tile, spot), edge, among);
    }

    DEVICE Sides exact_hull_sides(int block, int spot, double radius) const {
        const Pack far2 = tile_distance2(hulls, block, exact_spot(spot), d);
        const Pack spread = load(spreads + block * TILE);
        return {hulls_within(far2, spread, radius), hulls_beyond(far2, spread, radius)};
    }

    // A hull that is near the edge is on neither side.
    HOT Sides hull_sides(int block, int spot, const Coarse& far2, const Edge& edge) const {
        if (!filtered) return exact_hull_sides(block, spot, edge.radius);
        return edge.sides(far2, load(coarse_spreads + block * TILE));
    }
};
