// The function that the multipliers of the moment bound maximise; see multipliers.py. It proves
// nothing.
//
// assemble: the quadratic form of some multipliers, without the product of the rows. One team.
//
// The kernels of matrices.h then add that product, factor the form, and solve for the rows.
#pragma once
#include "core/common.h"

// The multipliers are a slope for each of the `points`, and then these.
enum { PER_POINT, FOR_SLAB, OTHER_MULTIPLIERS };

constexpr double SPREAD_AXES = 16;  // over which the barrier's curvature in lambda is spread

// The ball holds `count` points, and its lift is from `low` to `high`. The `matrix` is the form.
#define BARRIER_ARGS(X)     \
    X(int, points)          \
    X(int, count)           \
    X(int, height)          \
    X(int, width)           \
    X(double, low)          \
    X(double, high)         \
    X(double*, multipliers) \
    X(double*, matrix)

// `lifted` is [point], as wide as the form.
#define ASSEMBLED_ARGS(X)    \
    X(const double*, lifted) \
    X(double*, scales)
#define ASSEMBLE_ARGS(X) BARRIER_ARGS(X) ASSEMBLED_ARGS(X)

struct Assemble {
    ASSEMBLE_ARGS(AS_FIELD)
    struct Shared {
        double linear[TILE];
    };

    HOT double& entry(int row, int column) const { return matrix[at(row, width) + column]; }

    HOT void run(int, Shared& s) const {
        const double per_point = multipliers[points + PER_POINT];
        const double for_slab = multipliers[points + FOR_SLAB];
        const int last = height - 1, lift = last - 1;
        for (int i = lane(); i < points; i += LANES)
            scales[i] = -per_point * multipliers[i] * multipliers[i];
        for (int i = lane(); i < height * width; i += LANES) matrix[i] = 0;
        for (int first = 0; first < height; first += TILE) {
            Pack sum = 0.0;
            for (int i = 0; i < points; ++i)
                sum = sum + load(lifted + at(i, width) + first) * multipliers[i];
            barrier();
            store(s.linear, sum * -per_point);
            for (int row = first + lane(); row < fewer(height, first + TILE); row += LANES)
                entry(row, row) = 1, entry(row, last) = s.linear[row - first];
        }
        barrier();
        if (lane()) return;
        entry(lift, lift) = for_slab, entry(lift, last) += (1 - for_slab * (low + high)) / 2;
        entry(last, last) =
            2 * entry(last, last) + for_slab * low * high - per_point * (points - count);
    }
};

// The natural logarithm, from square roots and the series of the inverse hyperbolic tangent.
HOT double logarithm(double x) {
    ROLLED
    for (int root = 0; root < 8; ++root) x = sqrt(x);
    const double z = (x - 1) / (x + 1), z2 = z * z;
    return 512 * z * (1 + z2 * (1.0 / 3 + z2 * (1.0 / 5 + z2 * (1.0 / 7))));
}

// `solved` is [row of the form]: a column for each point, and one for the lift itself.
#define SOLVED_ARGS(X)   \
    X(double, softness)  \
    X(int, solved_width) \
    X(const double*, solved)

// The barrier makes the ball random, with the form's minimum as its mean.
struct Barrier {
    BARRIER_ARGS(AS_FIELD)
    SOLVED_ARGS(AS_FIELD)

    HOT double pivot(int row) const { return matrix[at(row, width) + row]; }
    HOT const double* solved_row(int row) const { return solved + at(row, solved_width); }

    // Returns the value, or -HUGE_VALUE outside the domain. `curvatures` estimates the diagonal of
    // the negated Hessian, and is positive.
    HOT double evaluate(double* __restrict__ gradient, double* __restrict__ curvatures) const {
        const int last = height - 1;
        const double *slopes = multipliers, *means = solved_row(last);
        const double per_point = slopes[points + PER_POINT], tau = softness / last;
        Bits is_singular = !(per_point > 0);
        for (int row = lane(); row < last; row += LANES) is_singular |= !(pivot(row) > 0);
        if (team_or(is_singular)) return -HUGE_VALUE;

        double* const spans = curvatures;  // until they are used up
        for (int i = lane(); i <= points; i += LANES) spans[i] = 0;
        double pull2 = 0;
        for (int row = 0; row < last; ++row) {
            const double* own = solved_row(row);
            for (int i = lane(); i <= points; i += LANES) spans[i] += own[i] * own[i];
            const double pull = folded_sum(
                points, [&](int i) { return own[i] * (slopes[i] * (1 + slopes[i] * means[i])); });
            pull2 += pull * pull;
        }
        const auto moment = [&](int i) { return means[i] * means[i] + tau * spans[i]; };
        const double held = folded_sum(
            points, [&](int i) { return slopes[i] * (2 * means[i] + slopes[i] * moment(i)); });
        const double spread =
            folded_sum(points, [&](int i) { return slopes[i] * slopes[i] * spans[i]; });
        barrier();
        const double lift = means[points], lift_span = spans[points];
        barrier();
        for (int i = lane(); i < points; i += LANES) {
            const double tilt = 1 + 2 * (slopes[i] * means[i]);
            const double pull = tilt * tilt + 2 * tau * slopes[i] * slopes[i] * spans[i];
            gradient[i] = -2 * per_point * (means[i] + slopes[i] * moment(i));
            curvatures[i] = 2 * per_point * (moment(i) + per_point * spans[i] * pull) + 0x1p-100;
        }
        if (lane() == 0) {
            const double off_middle = lift - (low + high) / 2;
            gradient[points + PER_POINT] = count - points - held;
            gradient[points + FOR_SLAB] = (lift - low) * (lift - high) + tau * lift_span;
            curvatures[points + PER_POINT] =
                2 * pull2 + tau * spread * spread / SPREAD_AXES + 0x1p-100;
            curvatures[points + FOR_SLAB] =
                lift_span * (2 * off_middle * off_middle + tau * lift_span) + 0x1p-100;
        }
        barrier();
        const double logs = folded_sum(last, [&](int row) { return logarithm(pivot(row)); });
        const double value = pivot(last) + 2 * tau * logs;
        const double all =
            folded_sum(points + OTHER_MULTIPLIERS, [&](int i) { return curvatures[i]; });
        return fabs(value) + all < HUGE_VALUE ? value : -HUGE_VALUE;
    }
};
