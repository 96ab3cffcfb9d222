// The team interface on the host: one thread, whose vector registers hold a whole tile.
#pragma once
#include "core/vectors_host.h"

#define DEVICE __attribute__((noinline))
#define ROLLED

constexpr int TILE = 32;
constexpr int LANES = 1;
constexpr bool KEEPS_STRIPS = true;  // see scan.h
constexpr int CACHED_BLOCKS = 48;    // see masks.h; they must fit on a thread's stack of 128 KB
constexpr int HELD_AXES = 0;         // the registers are too few; see node_view.h
constexpr int BALLS_AT_ONCE = 2;     // see coarse.h

HOT int lane() { return 0; }
HOT void barrier() {}
HOT int team_number() { return 0; }
HOT int crew_size() { return 1; }
HOT void crew_barrier() {}
HOT Bits lanes_where(bool condition) { return condition; }
HOT Bits earlier_lanes() { return 0; }
template <class T>
HOT T from_lane(T value, int) {
    return value;
}
HOT int squad_size() { return 1; }
HOT void squad_barrier() {}
template <class T>
HOT T from_squad(T value, int) {
    return value;
}
HOT Bits team_or(Bits bits) { return bits; }
HOT int team_sum(int value) { return value; }
template <class T>
HOT T team_sum_before(T) {
    return 0;
}
template <class T>
HOT T team_least(T value) {
    return value;
}
HOT void atomic_add(int* to, int value) { __atomic_fetch_add(to, value, __ATOMIC_RELAXED); }
HOT Bits own_points(Bits points) { return points; }  // those that this lane looks after
HOT int popcount(Bits bits) { return __builtin_popcount(bits); }
template <class To, class From>
HOT To same_bits(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    __builtin_memcpy(&to, &from, sizeof to);
    return to;
}
HOT unsigned long long bits_of(double value) { return same_bits<unsigned long long>(value); }
HOT int bits_of(float value) { return same_bits<int>(value); }
HOT float float_of(int bits) { return same_bits<float>(bits); }
HOT double double_of(long long bits) { return same_bits<double>(bits); }
HOT int highest(Bits bits) { return 31 - __builtin_clz(bits); }
HOT int lowest(Bits bits) { return __builtin_ctz(bits); }

// For memory that only this team or its crew writes.
template <class T>
HOT void shared_add(T* to, T value) {
    *to += value;
}
HOT void shared_min(double* to, double value) { *to = value < *to ? value : *to; }
HOT void shared_max(double* to, double value) { *to = value > *to ? value : *to; }

// Python sets this flag once it has no more use for the results of the launch that a thread is in.
inline thread_local const int* call_off_flag = nullptr;
HOT bool launch_is_called_off() { return __atomic_load_n(call_off_flag, __ATOMIC_RELAXED); }

HOT void fetch_ahead(const void* from, int bytes) {
    for (int i = 0; i < bytes + 63 && i < 2048; i += 64) __builtin_prefetch((const char*)from + i);
}

#if defined(__clang__)
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
#define EACH_PART EACH_OF(TILE / WIDTH)

// A pack is a tile. A strip is so much of one that a few strips fit into the registers.
constexpr int STRIP = 4 * WIDTH;
using Pack = Parts<double, TILE>;
using Strip = Parts<double, STRIP>;
using Coarse = Parts<float, TILE>;

HOT Pack load(const double* from) { return Pack::from(from); }
HOT Coarse load(const float* from) { return Coarse::from(from); }
HOT Marks load(const Bits* from) { return Marks::from(from); }
HOT Strip load_strip(const double* from) { return Strip::from(from); }
HOT void store(double* to, const Pack& a) { EACH_PART((Doubles*)to)[i] = a.part[i]; }
HOT void store(float* to, const Coarse& a) { EACH_OF(Coarse::COUNT)((Floats*)to)[i] = a.part[i]; }

template <class Value>
HOT Coarse coarse_of(Value of_point) {
    alignas(64) float values[TILE];
    for (int point = 0; point < TILE; ++point) values[point] = of_point(point);
    return load(values);
}

// Add the squared steps from some numbers, which are `stride` apart, to a tile's. Register by
// register, or they would run out.
HOT void add_squares(const float* from, const float* numbers, int stride, Coarse* sums) {
    static_assert(BALLS_AT_ONCE == 2);
    const float a = numbers[0], b = numbers[stride];
    EACH_OF(Coarse::COUNT) {
        const Floats x = ((const Floats*)from)[i], step_a = x - a, step_b = x - b;
        sums[0].part[i] = fused(step_a, step_a, sums[0].part[i]);
        sums[1].part[i] = fused(step_b, step_b, sums[1].part[i]);
    }
}

HOT double if_less(double a, double b, double yes, double no) { return a < b ? yes : no; }
HOT float if_less(float a, float b, float yes, float no) { return a < b ? yes : no; }

// For each value that some points have, call `visit` with it and with those points.
template <class Visit>
HOT void for_each_value(const Marks& a, Bits points, Visit visit) {
    for (Bits alike; points; points &= ~alike) {
        const Bits value = pick(a, lowest(points));
        visit(value, alike = points & ~having(a - value, ~0u));
    }
}

HOT double least_of(const Pack& a) {
    Doubles parts = a.part[0];
    EACH_PART parts = a.part[i] < parts ? a.part[i] : parts;
    double least = parts[0];
    for (int l = 1; l < WIDTH; ++l) least = parts[l] < least ? parts[l] : least;
    return least;
}

// The sum of a tile's numbers, folded in half until one is left.
HOT float folded(const Coarse& a) {
    alignas(64) float sums[TILE];
    store(sums, a);
    for (int i = 0; i < 16; ++i) sums[i] += sums[i + 16];
    for (int i = 0; i < 8; ++i) sums[i] += sums[i + 8];
    for (int i = 0; i < 4; ++i) sums[i] += sums[i + 4];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

// The sum of some numbers of several tiles, whose sums are exact in any order.
struct MaskedSum {
    using Words = decltype(Doubles{} < Doubles{});
    Doubles parts[2] = {};

    HOT void add(const double* numbers, Bits points) {
        Words bit;
        for (int l = 0; l < WIDTH; ++l) bit[l] = 1ll << l;
        const Words all = (long long)points + Words{};
        EACH_PART parts[i % 2] +=
            (all & bit << i * WIDTH) != 0 ? ((const Doubles*)numbers)[i] : Doubles{};
    }

    HOT double total() const {
        double sum = 0;
        for (int l = 0; l < WIDTH; ++l) sum += parts[0][l] + parts[1][l];
        return sum;
    }
};

// Term t goes to partial sum t % 32, and the 32 sums are folded in half until one is left.
// The terms must not depend on each other.
template <class Term>
HOT double folded_sum(int count, Term term) {
    double sums[TILE] = {};
    int first = 0;
    for (; first + TILE <= count; first += TILE) {
        INDEPENDENT
        for (int l = 0; l < TILE; ++l) sums[l] += term(first + l);
    }
    INDEPENDENT
    for (int l = 0; l < count - first; ++l) sums[l] += term(first + l);
    _Pragma("GCC unroll 5") for (int half = TILE / 2; half; half /= 2) {
        for (int l = 0; l < half; ++l) sums[l] += sums[l + half];
    }
    return sums[0];
}
