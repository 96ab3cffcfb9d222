// ascend: judge a trial of the multipliers, and choose the next, by projected L-BFGS. One team.
//
// No multiplier may be negative. It proves nothing.
#pragma once
#include "moments/barrier.h"

constexpr int REMEMBERED = 6;  // steps
constexpr double FIRST_STEP = 0.3, SHORTENING = 0.4;
constexpr double SUFFICIENT = 1e-4;  // of the rise that the gradient promises
constexpr double RETREAT = 0.7;      // of lambda, until the first form is definite
constexpr int MOST_SHORTENINGS = 12, MOST_RETREATS = 60, MOST_STEPS = 40;
// An ascent ends if so many steps gain less than such a share of the softness.
constexpr int LOOK_BACK = 6;
constexpr double STALLED = 0.02;

// The rows of `vectors`. Each remembered step has two more: how far it moved, and how far the
// gradient fell.
enum { BEST, GRADIENT, CURVATURES, NEW_GRADIENT, NEW_CURVATURES, DIRECTION, VECTORS };

// What `tallies` counts: the points that were accepted, the trials since then that were not, and
// the steps that were remembered since the memory was last cleared.
enum { ENDED, ACCEPTED, REFUSED, STORED, TALLIES };

// `values` has that of each accepted point, and `products` that of each remembered step's rows.
#define ASCENDING_ARGS(X) \
    X(double*, vectors)   \
    X(int*, tallies)      \
    X(double*, values)    \
    X(double*, products)
#define ASCEND_ARGS(X) BARRIER_ARGS(X) SOLVED_ARGS(X) ASCENDING_ARGS(X)

struct Ascend : Barrier {
    ASCENDING_ARGS(AS_FIELD)
    struct Shared {};

    HOT int size() const { return points + OTHER_MULTIPLIERS; }
    HOT double* vector(int row) const { return vectors + at(row, size()); }
    HOT double* moved(int step) const { return vector(VECTORS + 2 * (step % REMEMBERED)); }
    HOT double* bent(int step) const { return moved(step) + size(); }
    HOT double dot(const double* a, const double* b) const {
        return folded_sum(size(), [&](int i) { return a[i] * b[i]; });
    }

    // A multiplier goes to the same lane every time, so the vectors need no barriers.
    template <class Step>
    HOT void each(Step step) const {
        for (int i = lane(); i < size(); i += LANES) step(i);
    }

    // The two-loop recursion, on the multipliers that are free to move.
    HOT void aim(int stored) const {
        const double *best = vector(BEST), *gradient = vector(GRADIENT);
        double *direction = vector(DIRECTION), *inverse = vector(NEW_CURVATURES);
        double shares[REMEMBERED], length = FIRST_STEP;
        const auto is_free = [&](int i) { return (best[i] > 0) | (gradient[i] > 0) ? 1.0 : 0.0; };
        const double* curvatures = vector(CURVATURES);
        each([&](int i) {
            direction[i] = gradient[i] * is_free(i), inverse[i] = is_free(i) / curvatures[i];
        });
        const int oldest = more(stored - REMEMBERED, 0);
        ROLLED
        for (int step = stored - 1; step >= oldest; --step) {
            const double share = dot(moved(step), direction) / products[step % REMEMBERED];
            const double* own = bent(step);
            shares[step - oldest] = share;
            each([&](int i) { direction[i] -= share * own[i]; });
        }
        if (stored) {
            const double* last = bent(stored - 1);
            const double bending =
                folded_sum(size(), [&](int i) { return last[i] * inverse[i] * last[i]; });
            if (bending > 0) length = products[(stored - 1) % REMEMBERED] / bending;
        }
        each([&](int i) { direction[i] *= inverse[i] * length; });
        ROLLED
        for (int step = oldest; step < stored; ++step) {
            const double share =
                shares[step - oldest] - dot(bent(step), direction) / products[step % REMEMBERED];
            const double* own = moved(step);
            each([&](int i) { direction[i] += share * own[i]; });
        }
        each([&](int i) { direction[i] *= is_free(i); });
    }

    HOT bool rises(double value, double before) const {
        const double *best = vector(BEST), *gradient = vector(GRADIENT);
        const double promised =
            folded_sum(size(), [&](int i) { return gradient[i] * (multipliers[i] - best[i]); });
        return value - before > SUFFICIENT * greater(promised, 0.0);
    }

    // Returns whether the step to the trial is remembered, as the next after those `stored`.
    HOT bool remember(int stored) const {
        const auto move = [&](int i) { return multipliers[i] - vector(BEST)[i]; };
        const auto bend = [&](int i) { return vector(GRADIENT)[i] - vector(NEW_GRADIENT)[i]; };
        const double product = folded_sum(size(), [&](int i) { return move(i) * bend(i); });
        if (!(product > 0)) return false;
        each([&](int i) { moved(stored)[i] = move(i), bent(stored)[i] = bend(i); });
        if (lane() == 0) products[stored % REMEMBERED] = product;
        return true;
    }

    HOT void accept() const {
        each([&](int i) {
            vector(BEST)[i] = multipliers[i], vector(GRADIENT)[i] = vector(NEW_GRADIENT)[i];
            vector(CURVATURES)[i] = vector(NEW_CURVATURES)[i];
        });
    }

    // A smaller lambda and a larger nu make the form definite.
    HOT void retreat(int refused) const {
        double *per_point = multipliers + points + PER_POINT, &for_slab = per_point[FOR_SLAB];
        for (int i = 0; i < refused; ++i) *per_point *= RETREAT;
        for_slab = for_slab > 0 ? for_slab / RETREAT : 1.0;
        tallies[REFUSED] = refused, tallies[ENDED] = refused == MOST_RETREATS;
    }

    HOT void run(int, Shared&) const {
        if (tallies[ENDED]) return;
        int accepted = tallies[ACCEPTED], refused = tallies[REFUSED] + 1, stored = tallies[STORED];
        const double value = evaluate(vector(NEW_GRADIENT), vector(NEW_CURVATURES));
        const bool is_better =
            value > -HUGE_VALUE && (!accepted || rises(value, values[accepted - 1]));
        bool ends = false;
        barrier();
        if (is_better) {
            stored += accepted && remember(stored);
            accept();
            if (lane() == 0) values[accepted] = value;
            ends = accepted == MOST_STEPS ||
                   (accepted >= LOOK_BACK &&
                    value - values[accepted - LOOK_BACK] < STALLED * softness);
            ++accepted, refused = 0;
        } else if (!accepted) {
            return lane() ? void() : retreat(refused);
        } else if (refused == MOST_SHORTENINGS) {
            ends = !stored, stored = refused = 0;
        }
        barrier();
        if (!refused) aim(stored);
        each([&](int i) {
            if (refused) vector(DIRECTION)[i] *= SHORTENING;
            multipliers[i] = greater(vector(BEST)[i] + vector(DIRECTION)[i], 0.0);
        });
        if (lane()) return;
        tallies[ENDED] = ends, tallies[ACCEPTED] = accepted;
        tallies[REFUSED] = refused, tallies[STORED] = stored;
    }
};
