// The team interface on the host: one thread, whose vector registers hold a whole tile.
#pragma once
#include <cmath>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define DEVICE __attribute__((noinline))
#define HOT inline __attribute__((always_inline))

typedef unsigned int Bits;  // one bit per point of a tile
constexpr int TILE = 32;
constexpr int LANES = 1;
constexpr bool KEEPS_STRIPS = true;  // see scan.h
constexpr int CACHED_BLOCKS = 48;    // see masks.h; they must fit on a thread's stack of 128 KB

HOT int lane() { return 0; }
HOT void barrier() {}
HOT Bits team_or(Bits bits) { return bits; }
HOT int team_sum(int value) { return value; }
HOT int team_sum_before(int) { return 0; }
template <class T>
HOT T team_least(T value) {
    return value;
}
HOT void atomic_add(int* to, int value) { __atomic_fetch_add(to, value, __ATOMIC_RELAXED); }
HOT Bits own_points(Bits points) { return points; }  // those that this lane looks after
HOT int popcount(Bits bits) { return __builtin_popcount(bits); }
HOT unsigned long long bits_of(double value) {
    unsigned long long bits;
    __builtin_memcpy(&bits, &value, sizeof bits);
    return bits;
}
HOT int lowest(Bits bits) { return __builtin_ctz(bits); }

// For memory that only this team writes.
template <class T>
HOT void shared_add(T* to, T value) {
    *to += value;
}
HOT void shared_min(double* to, double value) { *to = value < *to ? value : *to; }
HOT void shared_max(double* to, double value) { *to = value > *to ? value : *to; }

// Python sets this flag once it has no more use for the results of the launch that a thread is in.
inline thread_local const int* call_off_flag = nullptr;
HOT bool launch_is_called_off() { return __atomic_load_n(call_off_flag, __ATOMIC_RELAXED); }

// bench/gpu_load.py counts the coordinates that go into distances, in float32 and in float64.
#ifdef COUNT_DISTANCES
extern "C" {
__attribute__((visibility("default"))) inline long long msr_coordinates[2];
}
template <class Number>
HOT void note_coordinates(int count) {
    msr_coordinates[sizeof(Number) / 8] += count;
}
#else
template <class Number>
HOT void note_coordinates(int) {}
#endif

HOT void fetch_ahead(const void* from, int bytes) {
    for (int i = 0; i < bytes + 63 && i < 2048; i += 64) __builtin_prefetch((const char*)from + i);
}

#if defined(__AVX512F__)
constexpr int WIDTH = 8;
#elif defined(__AVX2__)
constexpr int WIDTH = 4;
#else
constexpr int WIDTH = 2;
#endif
typedef double Vector __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));

#if defined(__AVX512F__)
HOT Bits less(Vector a, Vector b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
HOT Bits signs(Vector a) { return _mm512_movepi64_mask((__m512i)a); }
HOT Vector root(Vector a) { return _mm512_maskz_sqrt_pd(0xff, a); }
#elif defined(__AVX2__)
HOT Bits less(Vector a, Vector b) { return _mm256_movemask_pd(_mm256_cmp_pd(a, b, _CMP_LT_OQ)); }
HOT Bits signs(Vector a) { return _mm256_movemask_pd(a); }
HOT Vector root(Vector a) { return _mm256_sqrt_pd(a); }
#elif defined(__SSE2__)
HOT Bits less(Vector a, Vector b) { return _mm_movemask_pd(_mm_cmplt_pd(a, b)); }
HOT Bits signs(Vector a) { return _mm_movemask_pd(a); }
HOT Vector root(Vector a) { return _mm_sqrt_pd(a); }
#else
HOT Bits less(Vector a, Vector b) { return (a[0] < b[0]) | (a[1] < b[1]) << 1; }
HOT Bits signs(Vector a) { return std::signbit(a[0]) | std::signbit(a[1]) << 1; }
HOT Vector root(Vector a) { return Vector{sqrt(a[0]), sqrt(a[1])}; }
#endif

#if defined(__clang__)
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
#define EACH_OF(count) _Pragma("GCC unroll 16") for (int i = 0; i < count; ++i)
#define EACH_PART EACH_OF(TILE / WIDTH)

#define PARTS_OF(expression)                 \
    Parts out;                               \
    EACH_OF(COUNT) out.part[i] = expression; \
    return out

// One number for each of COUNT * WIDTH consecutive points.
template <int COUNT>
struct Parts {
    Vector part[COUNT];
    Parts() = default;
    // GCC would copy the array as bytes, through the stack and the integer registers.
    HOT Parts(const Parts& other) { *this = other; }
    HOT Parts& operator=(const Parts& other) {
        EACH_OF(COUNT) part[i] = other.part[i];
        return *this;
    }
    HOT Parts(double value) { EACH_OF(COUNT) part[i] = value - Vector{}; }
    static HOT Parts from(const double* numbers) { PARTS_OF(((const Vector*)numbers)[i]); }

    friend HOT Parts operator+(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] + b.part[i]); }
    friend HOT Parts operator-(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] - b.part[i]); }
    friend HOT Parts operator*(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] * b.part[i]); }
    friend HOT Parts operator/(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] / b.part[i]); }
    friend HOT Parts sqrt(const Parts& a) { PARTS_OF(root(a.part[i])); }
    friend HOT Parts if_less(const Parts& a, const Parts& b, const Parts& yes, const Parts& no) {
        PARTS_OF(a.part[i] < b.part[i] ? yes.part[i] : no.part[i]);
    }

    // The points at which a < b.
    friend HOT Bits below(const Parts& a, const Parts& b) {
        Bits bits = 0;
        EACH_OF(COUNT) bits |= less(a.part[i], b.part[i]) << (i * WIDTH);
        return bits;
    }
};

// A pack is a tile. A strip is so much of one that a few strips fit into the registers.
constexpr int STRIP = 4 * WIDTH;
using Pack = Parts<TILE / WIDTH>;
using Strip = Parts<STRIP / WIDTH>;

HOT Pack load(const double* from) { return Pack::from(from); }
HOT Strip load_strip(const double* from) { return Strip::from(from); }
HOT void store(double* to, const Pack& a) { EACH_PART((Vector*)to)[i] = a.part[i]; }

// For each point of a strip, how often a < b.
struct Hits {
    decltype(Vector{} < Vector{}) negated[STRIP / WIDTH] = {};

    HOT void add_below(const Strip& a, const Strip& b) {
        EACH_OF(STRIP / WIDTH) negated[i] += a.part[i] < b.part[i];
    }

    // The points with at least so many.
    HOT Bits from(int count) const {
        Bits bits = 0;
        EACH_OF(STRIP / WIDTH) bits |= signs((Vector)(negated[i] + (count - 1))) << (i * WIDTH);
        return bits;
    }
};

HOT double if_less(double a, double b, double yes, double no) { return a < b ? yes : no; }

template <int COUNT>
HOT double pick(const Parts<COUNT>& a, int point) {
    return ((const double*)a.part)[point];
}

// The value of one of this lane's `own_points`.
HOT double own(const Pack& a, int point) { return pick(a, point); }

HOT double least_of(const Pack& a) {
    Vector parts = a.part[0];
    EACH_PART parts = a.part[i] < parts ? a.part[i] : parts;
    double least = parts[0];
    for (int l = 1; l < WIDTH; ++l) least = parts[l] < least ? parts[l] : least;
    return least;
}

// The sum over a tile, of numbers whose sums are exact in any order.
HOT double exact_sum(const Pack& a) {
    Vector parts = {};
    EACH_PART parts += a.part[i];
    double sum = 0;
    for (int l = 0; l < WIDTH; ++l) sum += parts[l];
    return sum;
}

// The first point with the largest value `among` some, which must not be none.
template <int COUNT>
HOT int largest(const Parts<COUNT>& a, Bits among) {
    int best = lowest(among);
    double top = pick(a, best);
    while (among &= among - 1) {
        const int point = lowest(among);
        const double value = pick(a, point);
        best = value > top ? point : best;
        top = value > top ? value : top;
    }
    return best;
}

// Term t goes to partial sum t % 32, and the 32 sums are folded in half until one is left.
// The terms must not depend on each other.
template <class Term>
HOT double folded_sum(int count, Term term) {
    double sums[TILE] = {};
    int first = 0;
    for (; first + TILE <= count; first += TILE) {
        INDEPENDENT for (int l = 0; l < TILE; ++l) sums[l] += term(first + l);
    }
    INDEPENDENT for (int l = 0; l < count - first; ++l) sums[l] += term(first + l);
    _Pragma("GCC unroll 5") for (int half = TILE / 2; half; half /= 2) {
        for (int l = 0; l < half; ++l) sums[l] += sums[l + half];
    }
    return sums[0];
}
