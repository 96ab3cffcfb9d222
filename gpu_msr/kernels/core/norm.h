// The objective: the cost of some radii is their norm, (sum of r^p)^(1/p).
//
// The power p is a multiple of 1/2, so that products and square roots give the same bits anywhere.
// Every power is taken of a ratio to the largest radius, so nothing overflows.
#pragma once
#include "core/common.h"

// The `halves` of the powers infinity and 1; and of power 1 under a max size, where balls overlap.
enum { LARGEST = 0, SUM = 2, OVERLAPPING_SUM = -2 };

constexpr int ROOT_DIGITS = 8;  // of 1/m, for Newton's first guess; about four steps then remain

template <class T>
HOT T whole_power(T x, int exponent) {
    T result = 1.0;
    for (; exponent > 1; exponent >>= 1, x = x * x)
        if (exponent & 1) result = result * x;
    return exponent ? result * x : result;
}

// The m-th root for an odd m. After its first step, Newton's method falls towards it.
HOT double odd_root(double x, int m) {
    double y = 1, factor = x;
    for (int digit = 0, rest = 1; digit < ROOT_DIGITS; ++digit) {
        factor = sqrt(factor), rest *= 2;
        if (rest >= m) y *= factor, rest -= m;
    }
    for (bool first = true;; first = false) {
        const double next = y + (x / whole_power(y, m - 1) - y) / m;
        if (!first && !(next < y)) return y;
        y = next;
    }
}

// x^p, for a finite p.
template <class T>
HOT T power_of(const T& x, int halves) {
    const T whole = whole_power(x, more(halves / 2, 1));
    return halves % 2 ? whole * sqrt(x) : whole;
}

// The p-th root. Inlining it, and the next, would double the time that CUDA takes to compile.
DEVICE double root_of(double x, int halves) {
    int m = halves % 2 ? halves : halves / 2;
    if (halves % 2) x *= x;
    for (; m % 2 == 0; m /= 2) x = sqrt(x);
    return m <= 1 || !(x > 0) ? x : odd_root(x, m);
}

// (x / whole)^p
DEVICE double share_of(double x, double whole, int halves) { return power_of(x / whole, halves); }

// What a ball adds to the sum that a Lagrangian bound is about; see charges.py.
template <class T>
HOT T charge(const T& radius, int halves, double unit) {
    if (halves == SUM || halves == OVERLAPPING_SUM) return radius;
    return halves == LARGEST ? T(unit) : unit * power_of<T>(radius / unit, halves);
}

struct Norm {
    int halves;  // twice the power, or one of the above

    // Whether some optimum has disjoint balls. Every rule that rests on that asks here.
    HOT bool disjoint() const { return halves == SUM; }

    template <class T>
    HOT T raised(const T& x) const {
        return power_of(x, halves);
    }

    template <class Radius>
    HOT double of(int count, Radius radius) const {
        double sum = 0, top = 0;
        if (halves == SUM) {
            for (int j = 0; j < count; ++j) sum += radius(j);
            return sum;
        }
        for (int j = 0; j < count; ++j) top = greater<double>(radius(j), top);
        if (halves == LARGEST || top == 0) return top;
        for (int j = 0; j < count; ++j) sum += share_of(radius(j), top, halves);
        return top * root_of(sum, halves);
    }

    // The same for a whole team, whose lanes share out the terms.
    template <class Radius>
    HOT double by_team(int count, Radius radius) const {
        if (halves == SUM) return ordered_sum(count, radius);
        double top = 0;
        for (int j = lane(); j < count; j += LANES) top = greater<double>(radius(j), top);
        if (top = -team_least(-top); halves == LARGEST || top == 0) return top;
        const auto share = [&](int j) { return share_of(radius(j), top, halves); };
        return top * root_of(ordered_sum(count, share), halves);
    }

    HOT double plus(double a, double b) const {
        return halves == SUM ? a + b : of(2, [&](int j) { return j ? b : a; });
    }

    // The largest radius that can join a cost of `part` within a cost of `whole`, above power 1.
    HOT double room(double whole, double part) const {
        if (halves == LARGEST) return whole;
        return part < whole ? whole * root_of(1 - share_of(part, whole, halves), halves) : 0.0;
    }
};
