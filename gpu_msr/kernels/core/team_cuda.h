// The team interface on CUDA: a warp, whose lanes hold one point of a tile each.
#pragma once

#define DEVICE __device__ __noinline__
#define HOT __device__ __forceinline__
#define ROLLED _Pragma("unroll 1")  // for a loop that is mostly short, or not entered

typedef unsigned int Bits;   // one bit per point of a tile
typedef double Pack;         // this lane's share of one number per point of a tile
typedef double Strip;        // the same for a part of a tile, which here is all of it
typedef float Coarse;        // a pack in float32
typedef unsigned int Marks;  // a pack of words
constexpr int TILE = 32;
constexpr int STRIP = 32;
constexpr int LANES = 32;
constexpr bool KEEPS_STRIPS = false;  // shared memory is too small; see scan.h
constexpr int CACHED_BLOCKS = 0;      // a lane has no memory to spare; see masks.h
constexpr int HELD_AXES = 4;          // see node_view.h
constexpr int BALLS_AT_ONCE = 4;      // see coarse.h
constexpr Bits WARP = 0xffffffffu;

HOT int lane() { return threadIdx.x % LANES; }
HOT void barrier() { __syncwarp(WARP); }  // only this orders memory; a shuffle or a vote does not
HOT int team_number() { return threadIdx.x / LANES; }  // a crew is a block; see crew.h
HOT int crew_size() { return blockDim.x / LANES; }
HOT void crew_barrier() { __syncthreads(); }
HOT void atomic_add(int* to, int value) { atomicAdd(to, value); }
HOT Bits own_points(Bits points) { return points & 1u << lane(); }  // those of this lane
HOT int popcount(Bits bits) { return __popc(bits); }
HOT unsigned long long bits_of(double value) { return __double_as_longlong(value); }
HOT int bits_of(float value) { return __float_as_int(value); }
HOT float float_of(int bits) { return __int_as_float(bits); }
HOT double double_of(long long bits) { return __longlong_as_double(bits); }
HOT int highest(Bits bits) { return 31 - __clz(bits); }
HOT int lowest(Bits bits) { return __ffs(bits) - 1; }

// For memory that only this team or its crew writes. The extremes take no negative numbers.
template <class T>
HOT void shared_add(T* to, T value) {
    atomicAdd(to, value);
}
HOT void shared_min(double* to, double value) {
    atomicMin((unsigned long long*)to, (unsigned long long)__double_as_longlong(value));
}
HOT void shared_max(double* to, double value) {
    atomicMax((unsigned long long*)to, (unsigned long long)__double_as_longlong(value));
}

HOT bool launch_is_called_off() { return false; }  // an item that may be long runs on the host

HOT void fetch_ahead(const void*, int) {}  // other warps hide the wait

// The lanes for which a condition holds, and those before this one.
HOT Bits lanes_where(bool condition) { return __ballot_sync(WARP, condition); }
HOT Bits earlier_lanes() { return (1u << lane()) - 1; }

template <class T>
HOT T from_lane(T value, int source) {
    return __shfl_sync(WARP, value, source);
}

// A block has as many squads as a team has lanes; see workers.h. `from_squad` gives the value of
// lane ^ `flip`.
HOT int squad_size() { return crew_size(); }
HOT Bits squad_lanes() { return WARP >> (LANES - squad_size()) << (lane() & -squad_size()); }
HOT void squad_barrier() {
    if (squad_size() > 1) __syncwarp(squad_lanes());
}
template <class T>
HOT T from_squad(T value, int flip) {
    return __shfl_xor_sync(squad_lanes(), value, flip);
}

// From Ampere on, one instruction reduces a word across the team.
#if __CUDA_ARCH__ >= 800
HOT Bits team_or(Bits bits) { return __reduce_or_sync(WARP, bits); }
HOT int team_sum(int value) { return __reduce_add_sync(WARP, value); }
HOT int team_least(int value) { return __reduce_min_sync(WARP, value); }
#else
template <class Word, class Merge>
HOT Word reduced(Word value, Merge merge) {
    for (int step = LANES / 2; step; step /= 2)
        value = merge(value, __shfl_xor_sync(WARP, value, step));
    return value;
}
HOT Bits team_or(Bits bits) {
    return reduced(bits, [](Bits a, Bits b) { return a | b; });
}
HOT int team_sum(int value) {
    return reduced(value, [](int a, int b) { return a + b; });
}
HOT int team_least(int value) {
    return reduced(value, [](int a, int b) { return a < b ? a : b; });
}
#endif

HOT Bits team_least(Bits value) { return team_least(int(value ^ 1u << 31)) ^ 1u << 31; }
HOT long long team_least(long long value) {
    const int high = team_least(int(value >> 32));
    return high * (1ll << 32) + team_least(int(value >> 32) == high ? Bits(value) : ~0u);
}

// Floats are ordered as their bits are, once those after a minus sign are flipped. That is undone
// in the same way. It needs no float64 unit, of which most cards have few.
HOT int ordered(int bits) { return bits ^ (bits >> 31 & 0x7fffffff); }
HOT long long ordered(long long bits) { return bits ^ (bits >> 63 & 0x7fffffffffffffff); }

HOT float team_least(float value) { return float_of(ordered(team_least(ordered(bits_of(value))))); }
HOT double team_least(double value) {
    return double_of(ordered(team_least(ordered((long long)bits_of(value)))));
}

// The sum over the lanes before this one, of numbers whose sums are exact.
template <class T>
HOT T team_sum_before(T value) {
    T sum = value;
    for (int step = 1; step < LANES; step *= 2) {
        const T earlier = __shfl_sync(WARP, sum, (lane() - step) & (LANES - 1));
        if (lane() >= step) sum += earlier;
    }
    return sum - value;
}

// Term t goes to partial sum t % 32, and the 32 sums are folded in half until one is left.
template <class Term>
HOT double folded_sum(int count, Term term) {
    double sum = 0;
    for (int t = lane(); t < count; t += LANES) sum += term(t);
    for (int step = LANES / 2; step; step /= 2) sum += __shfl_xor_sync(WARP, sum, step);
    return sum;
}

HOT Pack load(const double* from) { return from[lane()]; }
HOT Coarse load(const float* from) { return from[lane()]; }
HOT Marks load(const Bits* from) { return from[lane()]; }
HOT Strip load_strip(const double* from) { return from[lane()]; }
HOT void store(double* to, Pack a) { to[lane()] = a; }
HOT void store(float* to, Coarse a) { to[lane()] = a; }
HOT double if_less(double a, double b, double yes, double no) { return a < b ? yes : no; }
HOT float if_less(float a, float b, float yes, float no) { return a < b ? yes : no; }

template <class Value>
HOT Coarse coarse_of(Value of_point) {
    return of_point(lane());
}

// a b + c, in one rounding. So it is for the filter alone.
HOT Coarse fused(Coarse a, Coarse b, Coarse c) { return fmaf(a, b, c); }

// Add the squared steps from some numbers, which are `stride` apart, to a tile's.
HOT void add_squares(const float* from, const float* numbers, int stride, Coarse* sums) {
    const Coarse x = load(from);
    for (int n = 0; n < BALLS_AT_ONCE; ++n) {
        const Coarse step = x - numbers[n * stride];
        sums[n] = fused(step, step, sums[n]);
    }
}

// The points at which a < b.
HOT Bits below(Pack a, Pack b) { return __ballot_sync(WARP, a < b); }
HOT Bits below(Coarse a, Coarse b) { return __ballot_sync(WARP, a < b); }

// A mark on some points, and 0 on the others; and the points that have any of some bits.
HOT Marks marked(Bits points, Bits mark) { return points >> lane() & 1 ? mark : 0; }
HOT Bits having(Marks a, Bits bits) { return __ballot_sync(WARP, a & bits); }
HOT Marks if_zero(Marks a, Marks yes, Marks no) { return a ? no : yes; }

// For each value that some points have, one lane calls `visit` with it and with those points.
template <class Visit>
HOT void for_each_value(Marks a, Bits points, Visit visit) {
    Bits own = 0;
    for (Bits alike; points; points &= ~alike) {
        alike = points & __ballot_sync(WARP, a == __shfl_sync(WARP, a, lowest(points)));
        if (lane() == lowest(points)) own = alike;
    }
    if (own) visit(a, own);
}

// For each point of a strip or a tile, how often a < b.
template <class Numbers>
struct Hits {
    int own = 0;

    HOT void add_below(Numbers a, Numbers b) { own += a < b; }

    // The points with at least so many.
    HOT Bits from(int count) const { return __ballot_sync(WARP, own >= count); }

    // The same as 1 or 0 for each point.
    HOT Numbers each_from(int count) const { return own >= count; }
};

template <class Number>
HOT Number pick(Number a, int point) {
    return __shfl_sync(WARP, a, point);
}

// The value of one of this lane's `own_points`, which needs no other lane.
template <class Number>
HOT Number own(Number a, int) {
    return a;
}

HOT double least_of(Pack a) { return team_least(a); }

// The sum of a tile's numbers, folded in half until one is left.
HOT float folded(Coarse a) {
    for (int step = LANES / 2; step; step /= 2) a += __shfl_xor_sync(WARP, a, step);
    return a;
}

// The sum of some numbers of several tiles, whose sums are exact in any order.
struct MaskedSum {
    double own = 0;

    HOT void add(const double* numbers, Bits points) {
        if (own_points(points)) own += numbers[lane()];
    }

    HOT double total() {
        for (int step = LANES / 2; step; step /= 2) own += __shfl_xor_sync(WARP, own, step);
        return own;
    }
};

// The first point with the largest value `among` some, which must not be none.
template <class Number>
HOT int largest(Number a, Bits among) {
    const Number any = pick(a, lowest(among));
    const Number top = -team_least(-(among >> lane() & 1 ? a : any));
    return lowest(among & ~below(a, top));
}
