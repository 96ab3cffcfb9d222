// anneal: lower the soft maximum of some balls, under the shares and the sizes. One crew per try.
//
// A cluster's *soft radius* is the norm of its rows' distances at a sharpness q, and a row's *cost*
// is what it adds to the q-th power of that. Each point is shared among the clusters by their
// *appeals*, which fall with the cost and rise with the multipliers of the point's colours. A step
// moves the multipliers towards valid clusters, and more slowly the centres and the radii.
//
// It proves nothing, so float32 will do. The outliers are one more cluster, which has no ball.
#pragma once
#include "core/coarse.h"
#include "core/crew.h"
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
    ROLLED
    for (; times > 0; --times) x = sqrtf(x);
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

// The sum of a tile's numbers, which it clears.
HOT float drained(float* numbers) {
    const float sum = folded(load(numbers));
    store(numbers, Coarse(0.0f));
    return sum;
}

// The teams of a crew share out so many tiles, and then each adds up some sums over all of them.
// The host takes fewer, which stay in its cache.
constexpr int BATCH_TILES = 64, CACHED_TILES = 16;

struct Anneal {
    ANNEAL_ARGS(AS_FIELD)
    struct Shared {
        float scales2[MAX_K], costs[MAX_K], worsts[MOST_TEAMS];
        Mask takers[BATCH_TILES];
    };

    // What each point of a tile adds up for a cluster. The *flux* is how its rows answer the
    // factor. The first three are kept for each tile of a batch, with its part in place of the
    // rows.
    enum { ROWS, COST, WEIGHT, FLUX, PULL };

    struct Try {
        Shared& s;
        float *balls, *states;
        float* sums;        // [cluster][one of the above, with a pull for each axis][point]
        float* tallies;     // [cluster][rule][rows, flux]
        float* velocities;  // as `balls`
        float* factors;     // [kind][cluster]
        float* shares;      // [tile of a batch][cluster][one of the first three][point]
        float sharpness, cheap2, dear2, all_costs, indifference;
    };

    HOT const float* tile_at(int tile) const { return tiles + at(tile, d + 2) * TILE; }
    HOT float* sums_of(const Try& a, int j) const { return a.sums + j * (PULL + d) * TILE; }
    HOT float* tallies_of(const Try& a, int j) const { return a.tallies + 2 * j * rules; }
    HOT float* state_of(const Try& a, int j, int rule) const {
        return a.states + (j * rules + rule) * RULE_STATE_FIELDS;
    }

    // A row's cost is its distance times the ball's scale, to the sharpness. The scales make the
    // clusters' costs stand to each other as their terms of the objective do.
    HOT void set_scales(Try& a) const {
        float top = 0;
        for (int j = lane(); j < k; j += LANES) top = greater(a.balls[j * (d + 1) + d], top);
        top = clipped(-team_least(-top), SHORTEST, LONGEST);
        const bool is_flat = halves == LARGEST || halves >= 2 * a.sharpness;
        for (int j = lane(); j < k; j += LANES) {
            float& radius = a.balls[j * (d + 1) + d];
            const float ratio = (radius = clipped(radius, LEAST_RATIO * top, top)) / top;
            const float root = halved_root(ratio, doublings + 1);
            const float rim = is_flat ? ratio : whole_power(root, halves < 0 ? -halves : halves);
            a.s.scales2[j] = (rim / radius) * (rim / radius);
            a.s.costs[j] = squared(greater(rim * rim, a.cheap2), doublings - 1);
        }
    }

    // A share's rule rewards the rows of its colour, and charges all rows by the share.
    HOT void set_factors(const Try& a, int j) const {
        float offset = state_of(a, j, rules - 1)[RULE_MULTIPLIER];
        for (int rule = 0; rule < rules - 1; ++rule) {
            const float multiplier = state_of(a, j, rule)[RULE_MULTIPLIER];
            offset -= multiplier * rule_ends[2 * (j * rules + rule) + (multiplier < 0)];
        }
        for (int kind = lane(); kind < kinds; kind += LANES) {
            float sum = offset;
            for (int c = 0; c < columns; ++c)
                sum += state_of(a, j, kind_colors[kind * columns + c])[RULE_MULTIPLIER];
            a.factors[kind * clusters + j] = grown(sum);
        }
    }

    HOT Coarse scaled2(const Try& a, const float* tile, int j) const {
        const float* center = a.balls + j * (d + 1);
        Coarse sum = load(tile + (d + 1) * TILE);
        ROLLED
        for (int t = 0; t < d; ++t) {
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

    HOT float* kept_of(const Try& a, int nth, int j) const {
        return a.shares + (nth * clusters + j) * FLUX * TILE;
    }

    // Returns the clusters that take anything of the `nth` tile of a batch.
    HOT Mask share(const Try& a, const float* tile, int kind, int nth, bool sharpening) const {
        Coarse best = 0.0f, all = 0.0f;
        for (int j = 0; j < clusters; ++j) {
            const Coarse cost = j < k ? cost_of(a, scaled2(a, tile, j)) : Coarse(a.all_costs);
            const Coarse appeal = Coarse(a.factors[kind * clusters + j]) / (cost + a.indifference);
            store(kept_of(a, nth, j), appeal), best = greater(appeal, best);
        }
        best = Coarse(1.0f) / best;
        Mask takers = 0;
        for (int j = 0; j < clusters; ++j) {
            const Coarse lead = load(kept_of(a, nth, j)) * best - LEAST_APPEAL;
            if (!below(Coarse(0.0f), lead)) continue;
            const Coarse claim = squared(greater<Coarse>(lead, 0.0f), 2);
            store(kept_of(a, nth, j), claim), all = all + claim, takers |= 1ull << j;
        }
        all = Coarse(1.0f) / all;
        for (Mask left = takers; left; left &= left - 1) {
            const int j = lowest_choice(left);
            float* own = kept_of(a, nth, j);
            const Coarse part = load(own) * all;
            store(own + ROWS * TILE, part);
            if (j == k) break;
            const Coarse far2 = scaled2(a, tile, j), cost = cost_of(a, far2);
            const Coarse paid = part * load(tile + d * TILE) * cost;
            store(own + COST * TILE, sharpening ? paid * cost : paid);
            store(own + WEIGHT * TILE, paid * (Coarse(1.0f) / far2));
        }
        return takers;
    }

    // Add a term for each of some tiles of a batch, in their order. A card fetches several at once.
    template <class Term>
    static HOT void add_up(float* to, Mask batch_tiles, Term term) {
        constexpr int AT_ONCE = LANES > 1 ? 4 : 1;
        Coarse sum = load(to), terms[AT_ONCE];
        while (batch_tiles) {
            const int first = lowest_choice(batch_tiles);
            for (int n = 0; n < AT_ONCE; ++n, batch_tiles &= batch_tiles - 1) {
                terms[n] = term(batch_tiles ? lowest_choice(batch_tiles) : first);
                if (!batch_tiles) terms[n] = 0.0f;
            }
            for (int n = 0; n < AT_ONCE; ++n) sum = sum + terms[n];
        }
        store(to, sum);
    }

    HOT void tally(const Try& a, int j, int kind) const {
        float *sums = sums_of(a, j), *own = tallies_of(a, j);
        const float taken = drained(sums + ROWS * TILE), flux = 4 * drained(sums + FLUX * TILE);
        for (int c = lane(); c <= columns; c += LANES) {
            const int rule = c < columns ? kind_colors[kind * columns + c] : rules - 1;
            own[2 * rule] += taken, own[2 * rule + 1] += flux;
        }
    }

    // The rows and the flux of cluster j, from those that it `takes` of the tiles from `first` on.
    HOT void add_rows(const Try& a, int j, Mask takes, int first, int end, int kind) const {
        const auto part = [&](int nth) { return load(kept_of(a, nth, j) + ROWS * TILE); };
        const auto taken = [&](int nth) {
            return part(nth) * load(tile_at(first + nth) + d * TILE);
        };
        ROLLED
        for (; kind < kinds && kind_starts[kind] < end; ++kind) {
            const int until = kind_starts[kind + 1] - first;
            const Mask own = until < BATCH_TILES ? takes & ((1ull << until) - 1) : takes;
            add_up(sums_of(a, j) + ROWS * TILE, own, taken);
            add_up(sums_of(a, j) + FLUX * TILE, own,
                   [&](int nth) { return taken(nth) - taken(nth) * part(nth); });
            if (takes ^= own; kind_starts[kind + 1] <= end) tally(a, j, kind);
        }
    }

    // Its cost, its weight or one of its pulls.
    HOT void add_to_ball(const Try& a, int j, int field, Mask takes, int first) const {
        float* sum = sums_of(a, j) + field * TILE;
        if (field < PULL)
            return add_up(sum, takes,
                          [&](int nth) { return load(kept_of(a, nth, j) + field * TILE); });
        const float center = a.balls[j * (d + 1) + field - PULL];
        add_up(sum, takes, [&](int nth) {
            const Coarse step = load(tile_at(first + nth) + (field - PULL) * TILE) - center;
            return load(kept_of(a, nth, j) + WEIGHT * TILE) * step;
        });
    }

    // The tiles from `first` up to `end`, of which the first is of this kind.
    HOT void share_batch(const Try& a, int first, int end, int first_kind, bool sharpening) const {
        ROLLED
        for (int tile = first + team_number(), kind = first_kind; tile < end; tile += crew_size()) {
            while (tile >= kind_starts[kind + 1]) ++kind;
            const Mask takers = share(a, tile_at(tile), kind, tile - first, sharpening);
            if (lane() == 0) a.s.takers[tile - first] = takers;
        }
        crew_barrier();
        ROLLED
        for (int j = 0, turn = 0; j < clusters; ++j) {
            const Mask takes =
                mask_where(end - first, [&](int nth) { return a.s.takers[nth] >> j & 1; });
            const auto is_ours = [&] {
                return (turn = turn ? turn - 1 : crew_size() - 1) == team_number();
            };
            if (is_ours()) add_rows(a, j, takes, first, end, first_kind);
            ROLLED
            for (int field = COST; takes && j < k && field < PULL + d; ++field)
                if (field != FLUX && is_ours()) add_to_ball(a, j, field, takes, first);
        }
        crew_barrier();
    }

    HOT void move_ball(const Try& a, int j, bool sharpening) const {
        float *sums = sums_of(a, j), *ball = a.balls + j * (d + 1);
        float* velocity = a.velocities + j * (d + 1);
        const float pace = CENTER_PACE / a.sharpness / (drained(sums + WEIGHT * TILE) + 1e-30f);
        ROLLED
        for (int t = 0; t < d; ++t) {
            const float pull = drained(sums + (PULL + t) * TILE);
            if (lane() == 0) ball[t] += velocity[t] = INERTIA * velocity[t] + pace * pull;
        }
        const float root =
            halved_root(drained(sums + COST * TILE) + 1e-30f, doublings + sharpening);
        if (lane()) return;
        const float radius = root / sqrtf(a.s.scales2[j]);
        velocity[d] = INERTIA * velocity[d] + RADIUS_PACE * (radius / ball[d] - 1);
        ball[d] = sharpening ? radius : ball[d] * (1 + velocity[d]);
    }

    // Returns the share of the cluster's rows by which it breaks a rule at most.
    HOT float move_multipliers(const Try& a, int j) const {
        float *own = tallies_of(a, j), worst = 0;
        const float size = own[2 * (rules - 1)], all_flux = own[2 * rules - 1];
        barrier();
        ROLLED
        for (int rule = lane(); rule < rules; rule += LANES) {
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
        barrier();
        return worst / greater(size, 1.0f);
    }

    HOT void run(int item, Workspace<Shared> space) const {
        Try a{space.shared, balls + at(item, k * (d + 1)),
              rule_states + at(item, clusters * rules * RULE_STATE_FIELDS), (float*)space.scratch};
        a.tallies = sums_of(a, clusters), a.velocities = tallies_of(a, clusters);
        a.factors = a.velocities + k * (d + 1);
        a.shares = a.sums + tiles_for(int(a.factors - a.sums) + kinds * clusters) * TILE;
        for (float* x = a.sums + crew_lane(); x < a.factors; x += crew_lanes()) *x = 0;
        a.sharpness = float(1 << doublings);
        a.cheap2 = halved_root(CHEAP, doublings - 1), a.dear2 = halved_root(DEAR, doublings - 1);
        const int batch = LANES > 1 ? BATCH_TILES : CACHED_TILES, all_tiles = kind_starts[kinds];
        float worst = 0;
        ROLLED
        for (int step = 1; step <= steps; ++step) {
            const bool sharpening = sharpens && step == steps;
            if (team_number() == crew_size() - 1) set_scales(a);
            for (int j = team_number(); j < clusters; j += crew_size()) set_factors(a, j);
            crew_barrier();
            a.all_costs = 0;
            for (int j = 0; j < k; ++j) a.all_costs += a.s.costs[j];
            a.indifference = INDIFFERENCE * a.all_costs / rows;
            ROLLED
            for (int first = 0, kind = 0; first < all_tiles; first += batch) {
                while (first >= kind_starts[kind + 1]) ++kind;
                share_batch(a, first, fewer(first + batch, all_tiles), kind, sharpening);
            }
            worst = 0;
            ROLLED
            for (int j = team_number(); j < clusters; j += crew_size()) {
                if (j < k) move_ball(a, j, sharpening);
                worst = greater(move_multipliers(a, j), worst);
            }
            crew_barrier();
        }
        worst = -team_least(-worst);
        if (lane() == 0) a.s.worsts[team_number()] = worst;
        crew_barrier();
        if (crew_lane()) return;
        for (int team = 1; team < crew_size(); ++team) worst = greater(a.s.worsts[team], worst);
        violations[item] = worst + 0.0f;
    }
};
