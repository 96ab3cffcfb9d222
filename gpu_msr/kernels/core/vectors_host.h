// The host's vector registers, as numbers for some consecutive points.
#pragma once
#include <cmath>
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#define HOT inline __attribute__((always_inline))

typedef unsigned int Bits;  // one bit per point of a tile

#if defined(__AVX512F__)
constexpr int WIDTH = 8;  // in float64
#elif defined(__AVX2__)
constexpr int WIDTH = 4;
#else
constexpr int WIDTH = 2;
#endif
typedef double Doubles __attribute__((vector_size(8 * WIDTH), aligned(8), may_alias));
typedef float Floats __attribute__((vector_size(8 * WIDTH), aligned(4), may_alias));

// `signs` has the sign bit of each number, and `less` is that of a comparison.
#if defined(__AVX512F__)
HOT Bits signs(Doubles a) { return _mm512_movepi64_mask((__m512i)a); }
HOT Bits signs(Floats a) { return _mm512_movepi32_mask((__m512i)a); }
HOT Bits less(Doubles a, Doubles b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
HOT Bits less(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LT_OQ); }
HOT Doubles root(Doubles a) { return _mm512_maskz_sqrt_pd(0xff, a); }
HOT Floats root(Floats a) { return _mm512_maskz_sqrt_ps(0xffff, a); }
HOT Floats fused(Floats a, Floats b, Floats c) { return _mm512_fmadd_ps(a, b, c); }
#else
#if defined(__AVX2__)
HOT Bits signs(Doubles a) { return _mm256_movemask_pd(a); }
HOT Bits signs(Floats a) { return _mm256_movemask_ps(a); }
HOT Doubles root(Doubles a) { return _mm256_sqrt_pd(a); }
HOT Floats root(Floats a) { return _mm256_sqrt_ps(a); }
HOT Floats fused(Floats a, Floats b, Floats c) { return _mm256_fmadd_ps(a, b, c); }
#elif defined(__SSE2__)
HOT Bits signs(Doubles a) { return _mm_movemask_pd(a); }
HOT Bits signs(Floats a) { return _mm_movemask_ps(a); }
HOT Doubles root(Doubles a) { return _mm_sqrt_pd(a); }
HOT Floats root(Floats a) { return _mm_sqrt_ps(a); }
HOT Floats fused(Floats a, Floats b, Floats c) { return a * b + c; }
#else
HOT Bits signs(Doubles a) { return std::signbit(a[0]) | std::signbit(a[1]) << 1; }
HOT Bits signs(Floats a) {
    return std::signbit(a[0]) | std::signbit(a[1]) << 1 | std::signbit(a[2]) << 2 |
           std::signbit(a[3]) << 3;
}
HOT Doubles root(Doubles a) { return Doubles{sqrt(a[0]), sqrt(a[1])}; }
HOT Floats root(Floats a) { return Floats{sqrtf(a[0]), sqrtf(a[1]), sqrtf(a[2]), sqrtf(a[3])}; }
HOT Floats fused(Floats a, Floats b, Floats c) { return a * b + c; }
#endif
HOT Bits less(Doubles a, Doubles b) { return signs((Doubles)(a < b)); }
HOT Bits less(Floats a, Floats b) { return signs((Floats)(a < b)); }
#endif

template <class Number>
struct Register;
template <>
struct Register<double> {
    using Vector = Doubles;
};
template <>
struct Register<float> {
    using Vector = Floats;
};

#define EACH_OF(count) _Pragma("GCC unroll 16") for (int i = 0; i < count; ++i)

#define PARTS_OF(expression)                 \
    Parts out;                               \
    EACH_OF(COUNT) out.part[i] = expression; \
    return out

// One number for each of some consecutive points.
template <class Number, int POINTS>
struct Parts {
    using Vector = typename Register<Number>::Vector;
    static constexpr int SIZE = 8 * WIDTH / sizeof(Number), COUNT = POINTS / SIZE;

    Vector part[COUNT];
    Parts() = default;
    // GCC would copy the array as bytes, through the stack and the integer registers.
    HOT Parts(const Parts& other) { *this = other; }
    HOT Parts& operator=(const Parts& other) {
        EACH_OF(COUNT) part[i] = other.part[i];
        return *this;
    }
    HOT Parts(Number value) { EACH_OF(COUNT) part[i] = value - Vector{}; }
    static HOT Parts from(const Number* numbers) { PARTS_OF(((const Vector*)numbers)[i]); }

    friend HOT Parts operator+(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] + b.part[i]); }
    friend HOT Parts operator-(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] - b.part[i]); }
    friend HOT Parts operator*(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] * b.part[i]); }
    friend HOT Parts operator/(const Parts& a, const Parts& b) { PARTS_OF(a.part[i] / b.part[i]); }
    friend HOT Parts sqrt(const Parts& a) { PARTS_OF(root(a.part[i])); }
    friend HOT Parts if_less(const Parts& a, const Parts& b, const Parts& yes, const Parts& no) {
        PARTS_OF(a.part[i] < b.part[i] ? yes.part[i] : no.part[i]);
    }

    // a b + c, in one rounding or two. So it is for the filter alone.
    friend HOT Parts fused(const Parts& a, const Parts& b, const Parts& c) {
        PARTS_OF(::fused(a.part[i], b.part[i], c.part[i]));
    }

    // The points at which a < b.
    friend HOT Bits below(const Parts& a, const Parts& b) {
        Bits bits = 0;
        EACH_OF(COUNT) bits |= less(a.part[i], b.part[i]) << (i * SIZE);
        return bits;
    }

    friend HOT Number pick(const Parts& a, int point) { return ((const Number*)a.part)[point]; }

    // The value of one of this lane's `own_points`.
    friend HOT Number own(const Parts& a, int point) { return pick(a, point); }

    // The first point with the largest value `among` some, which must not be none.
    friend HOT int largest(const Parts& a, Bits among) {
        int best = __builtin_ctz(among);
        Number top = pick(a, best);
        while (among &= among - 1) {
            const int point = __builtin_ctz(among);
            const Number value = pick(a, point);
            best = value > top ? point : best;
            top = value > top ? value : top;
        }
        return best;
    }
};

// A word for each point of a tile.
struct Marks {
    typedef Bits Vector __attribute__((vector_size(8 * WIDTH), aligned(4), may_alias));
    static constexpr int SIZE = 2 * WIDTH, COUNT = 32 / SIZE;
    using Parts = Marks;

    Vector part[COUNT];
    Marks() = default;
    HOT Marks(const Marks& other) { *this = other; }
    HOT Marks& operator=(const Marks& other) {
        EACH_OF(COUNT) part[i] = other.part[i];
        return *this;
    }
    HOT Marks(Bits value) { EACH_OF(COUNT) part[i] = value + Vector{}; }
    static HOT Marks from(const Bits* words) { PARTS_OF(((const Vector*)words)[i]); }

    friend HOT Marks operator&(const Marks& a, const Marks& b) { PARTS_OF(a.part[i] & b.part[i]); }
    friend HOT Marks operator|(const Marks& a, const Marks& b) { PARTS_OF(a.part[i] | b.part[i]); }
    friend HOT Marks operator-(const Marks& a, const Marks& b) { PARTS_OF(a.part[i] - b.part[i]); }
    friend HOT Marks operator~(const Marks& a) { PARTS_OF(~a.part[i]); }
    friend HOT Marks operator>>(const Marks& a, int shift) { PARTS_OF(a.part[i] >> shift); }
    friend HOT Marks if_zero(const Marks& a, const Marks& yes, const Marks& no) {
        PARTS_OF(a.part[i] == 0 ? yes.part[i] : no.part[i]);
    }
    friend HOT Bits pick(const Marks& a, int point) { return ((const Bits*)a.part)[point]; }

    // The points that have any of some bits.
    friend HOT Bits having(const Marks& a, Bits bits) {
        Bits without = 0;
#if defined(__AVX512F__)
        EACH_OF(COUNT)
        without |= Bits(_mm512_testn_epi32_mask((__m512i)a.part[i], _mm512_set1_epi32(bits)))
                   << (i * SIZE);
#else
        EACH_OF(COUNT) without |= signs((Floats)((a.part[i] & bits) == 0)) << (i * SIZE);
#endif
        return ~without;
    }
};

// A mark on some points, and 0 on the others.
HOT Marks marked(Bits points, Bits mark) {
    using Parts = Marks;
    using Vector = Marks::Vector;
    constexpr int COUNT = Marks::COUNT;
    Vector bit;
    for (int l = 0; l < Marks::SIZE; ++l) bit[l] = 1u << l;
    PARTS_OF((points & bit << i * Marks::SIZE) == 0 ? Vector{} : mark + Vector{});
}

// For each point of some parts, how often a < b.
template <class Numbers>
struct Hits {
    using Vector = typename Numbers::Vector;
    decltype(Vector{} < Vector{}) negated[Numbers::COUNT] = {};

    HOT void add_below(const Numbers& a, const Numbers& b) {
        EACH_OF(Numbers::COUNT) negated[i] += a.part[i] < b.part[i];
    }

    // The points with at least so many.
    HOT Bits from(int count) const {
        Bits bits = 0;
        EACH_OF(Numbers::COUNT)
        bits |= signs((Vector)(negated[i] + (count - 1))) << (i * Numbers::SIZE);
        return bits;
    }

    // The same as 1 or 0 for each point.
    HOT Numbers each_from(int count) const {
        Numbers out;
        EACH_OF(Numbers::COUNT) out.part[i] = negated[i] <= -count ? 1 - Vector{} : Vector{};
        return out;
    }
};
