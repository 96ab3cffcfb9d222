// Arithmetic and tiles, written against the team interface.
//
// Points are stored in tiles of 32 as [tile][coordinate][point], so a team reads consecutive
// addresses. Every sum runs in index order, which keeps the backends equal bit for bit.
#pragma once

typedef unsigned long long Mask;  // one bit per cluster, and bit OUTLIER
typedef signed char Label;        // a cluster, or -1
constexpr int OUTLIER = 63;
constexpr int MAX_K = 63;
constexpr double HUGE_VALUE = 0x1p1000;
constexpr double MARGIN = 0x1p-36;  // relative rounding margin of every mask

// A kernel lists its arguments once, as X(type, name). The entry files and the Python launcher
// all derive its signature from that list.
#define AS_FIELD(type, name) type name;

template <class T>
HOT T lesser(const T& a, const T& b) {
    return if_less(a, b, a, b);
}
template <class T>
HOT T greater(const T& a, const T& b) {
    return if_less(b, a, a, b);
}
HOT int fewer(int a, int b) { return a < b ? a : b; }
HOT int more(int a, int b) { return a > b ? a : b; }
HOT long long at(int row, int width) { return (long long)row * width; }
HOT int lowest_choice(Mask mask) {
    return Bits(mask) ? lowest(Bits(mask)) : 32 + lowest(Bits(mask >> 32));
}
HOT int tiles_for(int points) { return (points + TILE - 1) / TILE; }

// Where coordinate t of a point lies in its tiles.
HOT long long in_tiles(int point, int t, int d) {
    return (at(point >> 5, d) + t) * TILE + (point & 31);
}

// Hand out consecutive numbers from `next` on, `count` to each lane. Returns this lane's first.
HOT int claim(int& next, int count) {
    const int first = next + team_sum_before(count);
    next = from_lane(first + count, LANES - 1);
    return first;
}

// The same for one number or none.
HOT int claim(int& next, bool wanted) {
    const Bits wanting = lanes_where(wanted);
    const int first = next + popcount(wanting & earlier_lanes());
    next += popcount(wanting);
    return first;
}

// The numbers below `count` that pass a test. Number j is tested by lane j % LANES.
template <class Test>
HOT Mask mask_where(int count, Test test) {
    Mask passed = 0;
    for (int first = 0; first < count; first += LANES)
        passed |= Mask(lanes_where(first + lane() < count && test(first + lane()))) << first;
    return passed;
}

// The sum of some terms in index order, each of which is worked out by one lane of a team.
template <class Term>
HOT double ordered_sum(int count, Term term) {
    double sum = 0;
    for (int first = 0; first < count; first += LANES) {
        const double own = first + lane() < count ? term(first + lane()) : 0.0;
        for (int l = 0; l < fewer(count - first, LANES); ++l) sum += from_lane(own, l);
    }
    return sum;
}

// The lanes that have the same value as this one, of so many bits.
HOT Bits lanes_alike(int value, int bits) {
    Bits alike = lanes_where(true);
    for (int b = 0; LANES > 1 && b < bits; ++b)
        alike &= lanes_where(value >> b & 1) ^ ((value >> b & 1) - 1);
    return alike;
}

// The points of a tile that exist: the last tile is padded.
HOT Bits present(int tile, int points) {
    const int left = points - tile * TILE;
    return left >= TILE ? ~0u : (1u << left) - 1;
}

template <class Point>
HOT Pack tile_distance2(const double* tiles, int tile, Point center, int d) {
    const double* from = tiles + at(tile, d) * TILE;
    Pack step = load(from) - center[0];
    Pack sum = step * step;
    for (int t = 1; t < d; ++t) {
        step = load(from + t * TILE) - center[t];
        sum = sum + step * step;
    }
    return sum;
}

// The same for the strip that starts at a point.
HOT Strip strip_distance2(const double* tiles, int first, const double* center, int d) {
    const double* from = tiles + in_tiles(first, 0, d);
    Strip step = load_strip(from) - center[0];
    Strip sum = step * step;
    for (int t = 1; t < d; ++t) {
        step = load_strip(from + t * TILE) - center[t];
        sum = sum + step * step;
    }
    return sum;
}

template <class Point>
HOT double distance2(const double* a, Point b, int d) {
    double sum = 0;
    for (int t = 0; t < d; ++t) sum += (a[t] - b[t]) * (a[t] - b[t]);
    return sum;
}

// How many rows of one colour some points of a tile stand for. Counts are stored as bit planes,
// [tile][colour][plane]: bit p of plane b is bit b of point p's count.
HOT int tally(const Bits* planes, int depth, int colors, int tile, int color, Bits points) {
    const Bits* plane = planes + (at(tile, colors) + color) * depth;
    int sum = 0;
    for (int b = 0; b < depth; ++b) sum += popcount(plane[b] & points) << b;
    return sum;
}

// The memory of a worker that has both kinds.
template <class Shared>
struct Workspace {
    Shared& shared;
    double* scratch;
};

// An array that one lane owns, interleaved with those of `lanes` lanes so that accesses coalesce.
struct Private {
    double* first;
    int lanes;
    HOT double& operator[](long long i) const { return first[LANES == 1 ? i : i * lanes]; }
    HOT Private operator+(long long i) const { return {&(*this)[i], lanes}; }
};
