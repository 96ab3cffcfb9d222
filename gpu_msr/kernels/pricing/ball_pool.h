// The pool of balls over which the ascent takes its soft maximum; see ascent.py. It proves nothing.
//
// admit: the best tries take the places of the balls that have long been of least use. One crew.
// soften: the weight of each ball in the soft maximum. One crew.
//
// `slots` lists the `pooled` balls, then the `tries`, and then the free slots. A ball is a centre
// and a radius, and has a *standing*: how near it has lately been to the best, in softnesses.
#pragma once
#include "pricing/ascent.h"
#include "pricing/clusters.h"

constexpr int MOST_SLOTS = 512;
constexpr double FAR_BEHIND = -8000.0;   // softnesses
constexpr double FORGETTING = 0.02;      // of a standing, in each step
constexpr double PARENT_SOFTNESS = 3.0;  // times the softness, for drawing the balls to vary
constexpr double LEAST_WEIGHT = 0.001;   // a ball with less is not used

// `band_ranges` is [band]: its least and most radius.
#define POOLED_ARGS(X)            \
    X(int, d)                     \
    X(int, halves)                \
    X(int, pooled)                \
    X(int, bands)                 \
    X(const double*, band_ranges) \
    X(const double*, balls)

struct PooledArgs {
    POOLED_ARGS(AS_FIELD)

    HOT double radius_of(int slot) const { return balls[at(slot, d + 1) + d]; }
    HOT int band_of(double radius) const {
        int band = 0;
        for (int b = 1; b < bands; ++b) band += band_ranges[b * RADIUS_FIELDS] <= radius;
        return band;
    }
};

// Ranks with the same range are of one *kind*. `allows` is [kind][band].
#define RATED_ARGS(X)            \
    X(int, kinds)                \
    X(int, most_pooled)          \
    X(double, unit)              \
    X(double, limit)             \
    X(double, share)             \
    X(const double*, plan)       \
    X(const int*, allows)        \
    X(const int*, may_go_unused) \
    X(const double*, worths)     \
    X(int*, progress)            \
    X(double*, standings)        \
    X(double*, mean_weights)
#define RATING_ARGS(X) POOLED_ARGS(X) RATED_ARGS(X)

struct RatingArgs : PooledArgs {
    RATED_ARGS(AS_FIELD)

    // By place in `slots`, or by kind. A kind's *top* is the most that one of its ranks earns.
    struct Rated {
        double earnings[MOST_SLOTS], tops[MAX_K];
        int bands[MOST_SLOTS];
    };

    HOT double hardness() const {
        return 1 / plan[progress[STEPS_DONE] * PLAN_FIELDS + PLAN_SOFTNESS];
    }

    HOT void rate(const int* slots, int count, Rated& own) const {
        for (int i = crew_lane(); i < count; i += crew_lanes()) {
            const double radius = radius_of(slots[i]);
            own.earnings[i] = worths[slots[i]] - charge(radius, halves, unit);
            own.bands[i] = band_of(radius);
        }
        crew_barrier();
        ROLLED
        for (int kind = team_number(); kind < kinds; kind += crew_size()) {
            double top = may_go_unused[kind] ? 0.0 : -limit;
            for (int i = lane(); i < count; i += LANES)
                if (allows[kind * bands + own.bands[i]]) top = greater(own.earnings[i], top);
            if (top = -team_least(-top); lane() == 0) own.tops[kind] = top;
        }
        crew_barrier();
    }

    // By how many softnesses a ball is behind a top.
    HOT double behind(int kind, const Rated& own, int i, double hardness) const {
        if (!allows[kind * bands + own.bands[i]]) return FAR_BEHIND;
        return greater((own.earnings[i] - own.tops[kind]) * hardness, FAR_BEHIND);
    }
};

#define ADMITTED_ARGS(X)   \
    X(int, tries)          \
    X(const int*, parents) \
    X(int*, slots)
#define ADMIT_ARGS(X) RATING_ARGS(X) ADMITTED_ARGS(X)

struct Admit : RatingArgs {
    ADMITTED_ARGS(AS_FIELD)
    struct Shared : Rated {
        int keys[MOST_SLOTS], slots[MOST_SLOTS];
    };

    // The largest number that so many keys reach.
    static HOT int threshold(const int* keys, int count, int wanted) {
        int found = 0;
        ROLLED
        for (int bit = 1 << 30; bit; bit >>= 1) {
            int reaching = 0;
            for (int i = lane(); i < count; i += LANES) reaching += keys[i] >= (found | bit);
            if (team_sum(reaching) >= wanted) found |= bit;
        }
        return found;
    }

    // A try must earn more than its parent. Of equal standings the earlier place wins.
    HOT void run(int, Workspace<Shared> space) const {
        Shared& s = space.shared;
        const int count = pooled + tries, kept = fewer(count, most_pooled);
        const double hard = hardness();
        rate(slots, count, s);
        for (int i = crew_lane(); i < count; i += crew_lanes()) {
            const int slot = s.slots[i] = slots[i], parent = i < pooled ? -1 : parents[i - pooled];
            const bool gains = parent < 0 || s.earnings[i] > s.earnings[parent] + 0x1p-30 * share;
            double standing = i < pooled ? standings[slot] : FAR_BEHIND;
            ROLLED
            for (int kind = 0; kind < kinds; ++kind)
                standing = greater(behind(kind, s, i, hard), standing);
            if (standings[slot] = standing; i >= pooled) mean_weights[slot] = 0;
            const int grade = gains ? 1 + int((standing - FAR_BEHIND) * 256) : 0;
            s.keys[i] = grade * MOST_SLOTS + (MOST_SLOTS - 1 - i);
        }
        crew_barrier();
        if (!is_leader()) return;
        const int least = threshold(s.keys, count, kept);
        if (lane() == 0) ++progress[ROUNDS_DONE];
        int staying = 0;
        for (int first = 0; first < count; first += LANES) {
            const int i = first + lane();
            const bool stays = i < count && s.keys[i] >= least;
            const int place = claim(staying, stays);
            if (i < count) slots[stays ? place : kept + i - place] = s.slots[i];
        }
    }
};

// `alike` has the ranks of each kind. It lists the `used` balls for `move_duals`, and leaves their
// number in `tally`. At infinity only the duals' ratios count, so `rescale` gets the factor by
// which the best ball earns nothing.
#define SOFTENED_ARGS(X)          \
    X(int, cells)                 \
    X(const double*, alike)       \
    X(const double*, values)      \
    X(const double*, kept_shares) \
    X(const int*, slots)          \
    X(int*, odds)                 \
    X(int*, used)                 \
    X(float*, used_weights)       \
    X(int*, tally)                \
    X(double*, rescale)
#define SOFTEN_ARGS(X) RATING_ARGS(X) SOFTENED_ARGS(X)

// About exp(x) for x <= 0.
HOT double soft(double x) { return whole_power(greater(1 + x * 0.03125, 0.0), 32); }

struct Soften : RatingArgs {
    SOFTENED_ARGS(AS_FIELD)
    struct Shared : Rated {
        double behind[MOST_SLOTS], weights[MOST_SLOTS], factors[MAX_K];
        int chances[MOST_SLOTS];
    };

    // At infinity there are as many balls as the duals say that it takes.
    HOT double balls_of(int kind, double top) const {
        if (halves != LARGEST) return alike[kind];
        const double total = folded_sum(cells, [&](int c) { return values[c] * kept_shares[c]; });
        const double takings = greater(top + share, share / 2);
        if (lane() == 0 && kind == kinds - 1) *rescale = share / takings;
        return greater(total, 0.0) / takings;
    }

    // `parts` is [kind][place]: the weights, but for a factor of each kind.
    HOT void weigh(Shared& s, double* parts) const {
        const double hard = hardness();
        for (int i = crew_lane(); i < pooled; i += crew_lanes())
            s.behind[i] = FAR_BEHIND, s.weights[i] = 0;
        ROLLED
        for (int kind = 0; kind < kinds; ++kind) {
            for (int i = crew_lane(); i < pooled; i += crew_lanes()) {
                const double gap = behind(kind, s, i, hard);
                parts[kind * pooled + i] = soft(gap), s.behind[i] = greater(gap, s.behind[i]);
            }
        }
        crew_barrier();
        ROLLED
        for (int kind = team_number(); kind < kinds; kind += crew_size()) {
            double sum = folded_sum(pooled, [&](int i) { return parts[kind * pooled + i]; });
            if (may_go_unused[kind]) sum += soft(-s.tops[kind] * hard);
            const double factor = balls_of(kind, s.tops[kind]) / greater(sum, 1.0);
            if (lane() == 0) s.factors[kind] = factor;
        }
        crew_barrier();
        ROLLED
        for (int kind = 0; kind < kinds; ++kind) {
            for (int i = crew_lane(); i < pooled; i += crew_lanes())
                s.weights[i] += s.factors[kind] * parts[kind * pooled + i];
        }
    }

    HOT void run(int, Workspace<Shared> space) const {
        Shared& s = space.shared;
        rate(slots, pooled, s);
        weigh(s, space.scratch);
        for (int i = crew_lane(); i < pooled; i += crew_lanes()) {
            const int slot = slots[i];
            s.chances[i] = 8 + int(0x1p20 * soft(s.behind[i] * (1 / PARENT_SOFTNESS)));
            standings[slot] = greater(s.behind[i], standings[slot] - FORGETTING);
            mean_weights[slot] += (s.weights[i] - mean_weights[slot]) * 0.0625;
        }
        crew_barrier();
        if (!is_leader()) return;
        int listed = 0, chances = 0;
        for (int i = lane(); i - lane() < pooled; i += LANES) {
            const int chance = i < pooled ? s.chances[i] : 0;
            const bool is_used = chance && s.weights[i] > LEAST_WEIGHT;
            const int place = claim(listed, is_used), earlier = claim(chances, chance);
            if (chance) odds[i] = earlier + chance;
            if (is_used) used[place] = slots[i], used_weights[place] = float(s.weights[i]);
        }
        if (lane() == 0) *tally = listed;
    }
};
