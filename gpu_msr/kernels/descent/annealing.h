// anneal: lower the soft maximum of some balls, under the shares and the sizes. One team per try.
//
// A cluster's *soft radius* is the norm of its rows' distances at a sharpness q, and a row's *cost*
// is what it adds to the q-th power of that. Each point is shared among the clusters by their
// *appeals*, which fall with the cost and rise with the multipliers of the point's colours. A step
// moves the multipliers towards valid clusters, and more slowly the centres and the radii.
//
// It proves nothing, so float32 will do. The outliers are one more cluster, which has no ball.
#pragma once
#include "core/coarse.h"
#include "core/norm.h"

constexpr int MOST_DOUBLINGS = 9;
// Costs are about 1 for a whole cluster. Beyond `DEAR` they rise slowly, by a limited factor.
constexpr float CHEAP = 1e-12f, DEAR = 2e3f, MOST_SURCHARGE = 1e6f;
constexpr float INDIFFERENCE = 3.5f;  // mean costs of a row, below which the appeal hardly rises
constexpr float LEAST_APPEAL = 0.1f;  // of the best; a cluster with less gets nothing of a point
constexpr float LEAST_RATIO = 0.01f;  // of a radius to the largest, so that a lone point can grow
constexpr float SHORTEST = 1e-6f, LONGEST = 1e7f;  // radii
// Of the way to the soft radius, and over the sharpness of the way to the weighted mean.
constexpr float RADIUS_PACE = 0.12f, CENTER_PACE = 0.27f, INERTIA = 0.45f;
// A multiplier takes a share of Newton's step, which rises while the direction stays the same.
constexpr float LEAST_DAMPING = 0.007f, MOST_DAMPING = 1.4f;
constexpr float LEAST_CURVATURE = 0.25f;  // of the slope
constexpr float HASTENING = 1.2f, SLOWING = 0.65f;
constexpr float LONGEST_STEP = 1.5f, LARGEST_MULTIPLIER = 100.0f, LARGEST_EXPONENT = 30.0f;

// A cluster has a *rule* for the share of each colour, and a last one for its size. The multiplier
// of a rule is positive for its lower end, and negative for its upper end.
enum { RULE_MULTIPLIER, RULE_STEP, RULE_DAMPING, RULE_STATE_FIELDS };

// `tiles` is [tile][coordinate, then rows and spread][point], where the rows of a point lie at a
// mean squared distance of its spread. Those from one of `kind_starts` to the next have the same
// colours, `kind_colors` [kind][column]. `rule_ends` is [cluster][rule][lower, upper].
//
// `balls` is [try][ball][coordinate, then radius], and `rule_states` [try][cluster][rule][field].
// The sharpness is 2^doublings, and afterwards the radii are those for twice that if it `sharpens`.
#define ANNEAL_ARGS(X)         \
    X(int, d)                  \
    X(int, k)                  \
    X(int, clusters)           \
    X(int, rules)              \
    X(int, kinds)              \
    X(int, columns)            \
    X(int, rows)               \
    X(int, halves)             \
    X(int, doublings)          \
    X(int, sharpens)           \
    X(int, steps)              \
    X(const float*, tiles)     \
    X(const int*, kind_starts) \
    X(const int*, kind_colors) \
    X(const float*, rule_ends) \
    X(float*, balls)           \
    X(float*, rule_states)     \
    X(float*, violations)

HOT float halved_root(float x, int times) {
    ROLLED for (; times > 0; --times) x = sqrtf(x);
    return x;
}

template <class T>
HOT T squared(T x, int times) {
    for (int i = 0; i < MOST_DOUBLINGS - 1; ++i)  // so that it is unrolled, and needs no jump
        if (i < times) x = x * x;
    return x;
}

HOT float clipped(float x, float least, float most) { return lesser(greater(x, least), most); }

// About exp(x).
HOT float grown(float x) {
    const float part = clipped(x, -LARGEST_EXPONENT, LARGEST_EXPONENT) * 0.03125f;
    return squared(1 + part * (1 + part * 0.5f), 5);
}

// The sum of a tile's numbers, folded in half until one is left. It clears them.
HOT float drained(float* numbers) {
    float sums[TILE];
    for (int i = 0; i < TILE; ++i) sums[i] = numbers[i], numbers[i] = 0;
    for (int i = 0; i < 16; ++i) sums[i] += sums[i + 16];
    for (int i = 0; i < 8; ++i) sums[i] += sums[i + 8];
    for (int i = 0; i < 4; ++i) sums[i] += sums[i + 4];
    return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

struct Anneal {
    ANNEAL_ARGS(AS_FIELD)
    // All but the appeals, and a cluster's sums between barriers, belong to the lane of a cluster.
    struct Shared {
        alignas(64) float appeals[MAX_K + 1][TILE];
        float scales2[MAX_K], factors[MAX_K + 1], offsets[MAX_K + 1];
    };

    // What each point of a tile adds up for a cluster. The *flux* is how its rows answer the
    // factor.
    enum { ROWS, FLUX, COST, WEIGHT, PULL };

    struct Try {
        Shared& s;
        float *balls, *states;
        float* sums;        // [cluster][one of the above, with a pull for each axis][point]
        float* tallies;     // [cluster][rule][rows, flux]
        float* velocities;  // as `balls`
        float sharpness, cheap2, dear2, all_costs, indifference;
    };

    HOT float* sums_of(const Try& a, int j) const { return a.sums + j * (PULL + d) * TILE; }
    HOT float* tallies_of(const Try& a, int j) const { return a.tallies + 2 * j * rules; }
    HOT float* state_of(const Try& a, int j, int rule) const {
        return a.states + (j * rules + rule) * RULE_STATE_FIELDS;
    }

    // A row's cost is its distance times the ball's scale, to the sharpness. The scales make the
    // clusters' costs stand to each other as their terms of the objective do.
    HOT void set_scales(Try& a) const {
        float top = 0;
        for (int j = 0; j < k; ++j) top = greater(a.balls[j * (d + 1) + d], top);
        top = clipped(top, SHORTEST, LONGEST);
        barrier();
        const bool is_flat = halves == LARGEST || halves >= 2 * a.sharpness;
        for (int j = lane(); j < k; j += LANES) {
            float& radius = a.balls[j * (d + 1) + d];
            const float ratio = (radius = clipped(radius, LEAST_RATIO * top, top)) / top;
            const float root = halved_root(ratio, doublings + 1);
            const float rim = is_flat ? ratio : whole_power(root, halves < 0 ? -halves : halves);
            a.s.scales2[j] = (rim / radius) * (rim / radius);
            a.s.factors[j] = squared(greater(rim * rim, a.cheap2), doublings - 1);
        }
        barrier();
        a.all_costs = 0;
        for (int j = 0; j < k; ++j) a.all_costs += a.s.factors[j];
        a.indifference = INDIFFERENCE * a.all_costs / rows;
        barrier();
    }

    // A share's rule rewards the rows of its colour, and charges all rows by the share.
    HOT void set_offset(const Try& a, int j) const {
        float offset = state_of(a, j, rules - 1)[RULE_MULTIPLIER];
        for (int rule = 0; rule < rules - 1; ++rule) {
            const float multiplier = state_of(a, j, rule)[RULE_MULTIPLIER];
            offset -= multiplier * rule_ends[2 * (j * rules + rule) + (multiplier < 0)];
        }
        a.s.offsets[j] = offset;
    }

    HOT void set_factor(const Try& a, int j, int kind) const {
        float sum = a.s.offsets[j];
        for (int c = 0; c < columns; ++c)
            sum += state_of(a, j, kind_colors[kind * columns + c])[RULE_MULTIPLIER];
        a.s.factors[j] = grown(sum);
    }

    HOT Coarse scaled2(const Try& a, const float* tile, int j) const {
        const float* center = a.balls + j * (d + 1);
        Coarse sum = load(tile + (d + 1) * TILE);
        ROLLED for (int t = 0; t < d; ++t) {
            const Coarse step = load(tile + t * TILE) - center[t];
            sum = sum + step * step;
        }
        return greater<Coarse>(sum * a.s.scales2[j], a.cheap2);
    }

    HOT Coarse cost_of(const Try& a, const Coarse& far2) const {
        const Coarse near2 = lesser<Coarse>(far2, a.dear2);
        const Coarse surcharge = (far2 - near2) * (a.sharpness * 0.5f) + 1.0f;
        return squared(near2, doublings - 1) * lesser<Coarse>(surcharge, MOST_SURCHARGE);
    }

    static HOT void add(float* to, const Coarse& value) { store(to, load(to) + value); }

    HOT void share(const Try& a, const float* tile, bool sharpening) const {
        Coarse best = 0.0f, all = 0.0f;
        for (int j = 0; j < clusters; ++j) {
            const Coarse cost = j < k ? cost_of(a, scaled2(a, tile, j)) : Coarse(a.all_costs);
            const Coarse appeal = Coarse(a.s.factors[j]) / (cost + a.indifference);
            store(a.s.appeals[j], appeal), best = greater(appeal, best);
        }
        best = Coarse(1.0f) / best;
        Mask taking = 0;
        for (int j = 0; j < clusters; ++j) {
            const Coarse lead = load(a.s.appeals[j]) * best - LEAST_APPEAL;
            if (!below(Coarse(0.0f), lead)) continue;
            const Coarse claim = squared(greater<Coarse>(lead, 0.0f), 2);
            store(a.s.appeals[j], claim), all = all + claim, taking |= 1ull << j;
        }
        all = Coarse(1.0f) / all;
        for (; taking; taking &= taking - 1) {
            const int j = lowest_choice(taking);
            float* sums = sums_of(a, j);
            const Coarse part = load(a.s.appeals[j]) * all, taken = part * load(tile + d * TILE);
            add(sums + ROWS * TILE, taken), add(sums + FLUX * TILE, taken - taken * part);
            if (j == k) break;
            const Coarse far2 = scaled2(a, tile, j), cost = cost_of(a, far2);
            const Coarse paid = taken * cost, weight = paid * (Coarse(1.0f) / far2);
            add(sums + COST * TILE, sharpening ? paid * cost : paid);
            add(sums + WEIGHT * TILE, weight);
            ROLLED for (int t = 0; t < d; ++t)
                add(sums + (PULL + t) * TILE,
                    weight * (load(tile + t * TILE) - a.balls[j * (d + 1) + t]));
        }
    }

    HOT void tally(const Try& a, int j, int kind) const {
        float *sums = sums_of(a, j), *own = tallies_of(a, j);
        const float taken = drained(sums + ROWS * TILE), flux = 4 * drained(sums + FLUX * TILE);
        for (int c = 0; c <= columns; ++c) {
            const int rule = c < columns ? kind_colors[kind * columns + c] : rules - 1;
            own[2 * rule] += taken, own[2 * rule + 1] += flux;
        }
    }

    HOT void move_ball(const Try& a, int j, bool sharpening) const {
        float *sums = sums_of(a, j), *ball = a.balls + j * (d + 1);
        float* velocity = a.velocities + j * (d + 1);
        const float pace = CENTER_PACE / a.sharpness / (drained(sums + WEIGHT * TILE) + 1e-30f);
        ROLLED for (int t = 0; t < d; ++t) ball[t] += velocity[t] =
            INERTIA * velocity[t] + pace * drained(sums + (PULL + t) * TILE);
        const float root =
            halved_root(drained(sums + COST * TILE) + 1e-30f, doublings + sharpening);
        const float radius = root / sqrtf(a.s.scales2[j]);
        velocity[d] = INERTIA * velocity[d] + RADIUS_PACE * (radius / ball[d] - 1);
        ball[d] = sharpening ? radius : ball[d] * (1 + velocity[d]);
    }

    // Returns the share of the cluster's rows by which it breaks a rule at most.
    HOT float move_multipliers(const Try& a, int j) const {
        float *own = tallies_of(a, j), worst = 0;
        const float size = own[2 * (rules - 1)], all_flux = own[2 * rules - 1];
        ROLLED for (int rule = 0; rule < rules; ++rule) {
            const float *ends = rule_ends + 2 * (j * rules + rule), count = own[2 * rule];
            const float flux = own[2 * rule + 1], whole = rule < rules - 1 ? size : 1.0f;
            const float lack = ends[0] * whole - count, room = ends[1] * whole - count;
            float* state = state_of(a, j, rule);
            float &multiplier = state[RULE_MULTIPLIER], &step = state[RULE_STEP];
            float& damping = state[RULE_DAMPING];
            const bool lower = multiplier > 0 || (multiplier == 0 && lack > 0);
            const float slope = lower ? lack : room, end = rule < rules - 1 ? ends[!lower] : 0.0f;
            const float curvature = (1 - end) * (1 - end) * flux + end * end * (all_flux - flux);
            const float trend = step * slope;
            if (trend != 0) damping *= trend > 0 ? HASTENING : SLOWING;
            damping = clipped(damping, LEAST_DAMPING, MOST_DAMPING);
            const float least = fabsf(slope) * LEAST_CURVATURE + 1e-20f;
            step = (trend > 0 ? INERTIA * step : 0.0f) + damping * slope / (curvature + least);
            step = clipped(step, -LONGEST_STEP, LONGEST_STEP);
            multiplier = clipped(multiplier + step, -LARGEST_MULTIPLIER, LARGEST_MULTIPLIER);
            if (lower ? multiplier <= 0 : multiplier >= 0) multiplier = step = 0;
            worst = greater(greater(j < k ? lack : 0.0f, -room), worst);
            own[2 * rule] = own[2 * rule + 1] = 0;
        }
        return worst / greater(size, 1.0f);
    }

    HOT void run(int item, Workspace<Shared> space) const {
        Try a{space.shared, balls + at(item, k * (d + 1)),
              rule_states + at(item, clusters * rules * RULE_STATE_FIELDS), (float*)space.scratch};
        a.tallies = sums_of(a, clusters), a.velocities = tallies_of(a, clusters);
        for (float* x = a.sums + lane(); x < a.velocities + k * (d + 1); x += LANES) *x = 0;
        a.sharpness = float(1 << doublings);
        a.cheap2 = halved_root(CHEAP, doublings - 1), a.dear2 = halved_root(DEAR, doublings - 1);
        float worst = 0;
        ROLLED for (int step = 1; step <= steps; ++step) {
            const bool sharpening = sharpens && step == steps;
            set_scales(a);
            for (int j = lane(); j < clusters; j += LANES) set_offset(a, j);
            ROLLED for (int kind = 0; kind < kinds; ++kind) {
                for (int j = lane(); j < clusters; j += LANES) set_factor(a, j, kind);
                barrier();
                ROLLED for (int tile = kind_starts[kind]; tile < kind_starts[kind + 1]; ++tile)
                    share(a, tiles + at(tile, d + 2) * TILE, sharpening);
                barrier();
                for (int j = lane(); j < clusters; j += LANES) tally(a, j, kind);
            }
            worst = 0;
            for (int j = lane(); j < clusters; j += LANES) {
                if (j < k) move_ball(a, j, sharpening);
                worst = greater(move_multipliers(a, j), worst);
            }
            barrier();
        }
        worst = -team_least(-worst);
        if (lane() == 0) violations[item] = worst + 0.0f;
    }
};
