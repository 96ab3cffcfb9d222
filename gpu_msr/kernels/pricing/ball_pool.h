// The pool of balls over which the ascent takes its soft maximum; see ascent.py. It proves nothing.
//
// vary: a try near a good ball, or one that the host has given. One lane per try.
// admit: the best tries take the places of the balls that have long been of least use. One team.
// soften: the weight of each ball in the soft maximum. One team.
//
// `slots` lists the `pooled` balls, then the `tries`, and then the free slots. A ball is a centre
// and a radius, and has a *standing*: how near it has lately been to the best, in softnesses.
#pragma once
#include "pricing/ascent.h"
#include "pricing/clusters.h"

constexpr int MOST_SLOTS = 512;
constexpr int LANDMARK_CHOICES = 6;  // of which a try aims at the one nearest to its parent's rim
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

// What is drawn for a try, before its d normal numbers. The stride is a share of the radius.
enum { DRAWN_PARENT, DRAWN_STRIDE, DRAWN_AIMS, DRAWN_REACH, DRAWN_LANDMARK, DRAWN_FIELDS };

// The first `varied` tries of a round are drawn, and the others `given` as a centre and two radii.
// `odds` is the running sum of the balls' chances, and the landmarks are rows with duals.
#define VARIED_ARGS(X)          \
    X(int, tries)               \
    X(int, varied)              \
    X(int, landmark_count)      \
    X(double, least_stride)     \
    X(const double*, landmarks) \
    X(const double*, draws)     \
    X(const double*, given)     \
    X(const int*, slots)        \
    X(const int*, progress)     \
    X(const int*, odds)         \
    X(int*, parents)            \
    X(double*, boxes)           \
    X(double*, outcomes)
#define VARY_ARGS(X) POOLED_ARGS(X) VARIED_ARGS(X)

struct Vary : PooledArgs {
    VARIED_ARGS(AS_FIELD)

    HOT const double* landmark_for(const double* center, double radius, double drawn) const {
        const double* best = landmarks;
        double least = HUGE_VALUE;
        for (int i = 0; i < LANDMARK_CHOICES; ++i) {
            const double* row =
                landmarks + at((int(drawn * landmark_count) + i) % landmark_count, d);
            const double off = fabs(sqrt(distance2(row, center, d)) - radius);
            if (off < least) least = off, best = row;
        }
        return best;
    }

    // A step towards a landmark, or at random. The radius may change by as much, within its band.
    HOT void step_from(int slot, const double* drawn, double* box) const {
        const double *center = balls + at(slot, d + 1), radius = center[d];
        const double* landmark = landmark_for(center, radius, drawn[DRAWN_LANDMARK]);
        const double beyond = sqrt(distance2(landmark, center, d)) - radius;
        const bool aims = drawn[DRAWN_AIMS] > 0;
        double stride = (radius + least_stride) * drawn[DRAWN_STRIDE], length2 = 0;
        if (aims && beyond > 0 && beyond < 4 * stride) stride = beyond * drawn[DRAWN_REACH];
        for (int t = 0; t < d; ++t) {
            box[t] = aims ? landmark[t] - center[t] : drawn[DRAWN_FIELDS + t];
            length2 += box[t] * box[t];
        }
        const double factor = stride / greater(sqrt(length2), 0x1p-500);
        for (int t = 0; t < d; ++t) box[t] = center[t] + box[t] * factor;
        const double* range = band_ranges + band_of(radius) * RADIUS_FIELDS;
        const double least = range[LEAST_RADIUS], most = range[MOST_RADIUS];
        box[2 * d + LEAST_RADIUS] = lesser(greater(radius - stride, least), most);
        box[2 * d + MOST_RADIUS] = lesser(greater(radius + stride, least), most);
    }

    HOT void run(int item, Private) const {
        double* box = boxes + at(item, 2 * d + RADIUS_FIELDS);
        const int round = progress[ROUNDS_DONE];
        int parent = -1;
        if (item < varied) {
            const double* drawn = draws + at(round * varied + item, DRAWN_FIELDS + d);
            const int lot = int(drawn[DRAWN_PARENT] * odds[pooled - 1]);
            parent = Worth::first_with(0, pooled - 1, [&](int i) { return odds[i] > lot; });
            step_from(slots[parent], drawn, box);
        } else {
            const int nth = round * (tries - varied) + item - varied;
            const double* own = given + at(nth, d + RADIUS_FIELDS);
            for (int t = 0; t < d; ++t) box[t] = own[t];
            for (int end = 0; end < RADIUS_FIELDS; ++end) box[2 * d + end] = own[d + end];
        }
        for (int t = 0; t < d; ++t) box[d + t] = box[t];
        parents[item] = parent;
        outcomes[at(item, BOXED_FIELDS) + BEST_RADIUS] = box[2 * d + MOST_RADIUS];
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

    // By place in `slots`. Only the lane whose number a place has, modulo 32, touches these.
    struct Rated {
        double *earnings, *behind;
        int* bands;
        double hardness;  // one over the softness
    };

    HOT double earning_of(int slot) const {
        return worths[slot] - charge(radius_of(slot), halves, unit);
    }

    HOT Rated rated(const int* slots, int count, double* scratch) const {
        const Rated own{scratch, scratch + MOST_SLOTS, (int*)(scratch + 2 * MOST_SLOTS),
                        1 / plan[progress[STEPS_DONE] * PLAN_FIELDS + PLAN_SOFTNESS]};
        for (int i = lane(); i < count; i += LANES) {
            own.earnings[i] = earning_of(slots[i]), own.behind[i] = FAR_BEHIND;
            own.bands[i] = band_of(radius_of(slots[i]));
        }
        return own;
    }

    // The most that a rank of this kind earns.
    HOT double top_of(int kind, const Rated& own, int count) const {
        double top = may_go_unused[kind] ? 0.0 : -limit;
        for (int i = lane(); i < count; i += LANES)
            if (allows[kind * bands + own.bands[i]]) top = greater(own.earnings[i], top);
        return -team_least(-top);
    }

    // By how many softnesses a ball is behind that. `own` keeps its best over the kinds.
    HOT double behind(int kind, const Rated& own, int i, double top) const {
        if (!allows[kind * bands + own.bands[i]]) return FAR_BEHIND;
        const double gap = greater((own.earnings[i] - top) * own.hardness, FAR_BEHIND);
        own.behind[i] = greater(gap, own.behind[i]);
        return gap;
    }
};

#define ADMITTED_ARGS(X)   \
    X(int, tries)          \
    X(const int*, parents) \
    X(int*, slots)
#define ADMIT_ARGS(X) RATING_ARGS(X) ADMITTED_ARGS(X)

struct Admit : RatingArgs {
    ADMITTED_ARGS(AS_FIELD)

    // The largest number that so many keys reach.
    static HOT int threshold(const int* keys, int count, int wanted) {
        int found = 0;
        ROLLED for (int bit = 1 << 30; bit; bit >>= 1) {
            int reaching = 0;
            for (int i = lane(); i < count; i += LANES) reaching += keys[i] >= (found | bit);
            if (team_sum(reaching) >= wanted) found |= bit;
        }
        return found;
    }

    // A try must earn more than its parent. Of equal standings the earlier place wins.
    HOT void run(int, double* scratch) const {
        const int count = pooled + tries, kept = fewer(count, most_pooled);
        const Rated own = rated(slots, count, scratch);
        int *keys = (int*)(scratch + 3 * MOST_SLOTS), *before = keys + MOST_SLOTS;
        ROLLED for (int kind = 0; kind < kinds; ++kind) {
            const double top = top_of(kind, own, count);
            for (int i = lane(); i < count; i += LANES) behind(kind, own, i, top);
        }
        for (int i = lane(); i < count; i += LANES) {
            const int slot = before[i] = slots[i], parent = i < pooled ? -1 : parents[i - pooled];
            const bool gains =
                parent < 0 || own.earnings[i] > earning_of(slots[parent]) + 0x1p-30 * share;
            if (i >= pooled) standings[slot] = FAR_BEHIND, mean_weights[slot] = 0;
            standings[slot] = greater(own.behind[i], standings[slot]);
            const int grade = gains ? 1 + int((standings[slot] - FAR_BEHIND) * 256) : 0;
            keys[i] = grade * MOST_SLOTS + (MOST_SLOTS - 1 - i);
        }
        const int least = threshold(keys, count, kept);
        barrier();
        if (lane() == 0) ++progress[ROUNDS_DONE];
        int staying = 0;
        for (int first = 0; first < count; first += LANES) {
            const int i = first + lane();
            const bool stays = i < count && keys[i] >= least;
            const int place = claim(staying, stays);
            if (i < count) slots[stays ? place : kept + i - place] = before[i];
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
    X(double*, used_weights)      \
    X(int*, tally)                \
    X(double*, rescale)
#define SOFTEN_ARGS(X) RATING_ARGS(X) SOFTENED_ARGS(X)

// About exp(x) for x <= 0.
HOT double soft(double x) { return whole_power(greater(1 + x * 0.03125, 0.0), 32); }

struct Soften : RatingArgs {
    SOFTENED_ARGS(AS_FIELD)

    // At infinity there are as many balls as the duals say that it takes.
    HOT double balls_of(int kind, double top) const {
        if (halves != LARGEST) return alike[kind];
        const double total = folded_sum(cells, [&](int c) { return values[c] * kept_shares[c]; });
        const double takings = greater(top + share, share / 2);
        if (lane() == 0) *rescale = share / takings;
        return greater(total, 0.0) / takings;
    }

    HOT void run(int, double* scratch) const {
        const Rated own = rated(slots, pooled, scratch);
        double *parts = scratch + 3 * MOST_SLOTS, *weights = parts + MOST_SLOTS;
        for (int i = lane(); i < pooled; i += LANES) weights[i] = 0;
        ROLLED for (int kind = 0; kind < kinds; ++kind) {
            const double top = top_of(kind, own, pooled);
            for (int i = lane(); i < pooled; i += LANES) parts[i] = soft(behind(kind, own, i, top));
            double sum = folded_sum(pooled, [&](int i) { return parts[i]; });
            if (may_go_unused[kind]) sum += soft(-top * own.hardness);
            const double factor = balls_of(kind, top) / greater(sum, 1.0);
            for (int i = lane(); i < pooled; i += LANES) weights[i] += factor * parts[i];
        }
        int listed = 0, chances = 0;
        for (int first = 0; first < pooled; first += LANES) {
            const int i = first + lane();
            const bool exists = i < pooled, is_used = exists && weights[i] > LEAST_WEIGHT;
            const int chance =
                exists ? 8 + int(0x1p20 * soft(own.behind[i] * (1 / PARENT_SOFTNESS))) : 0;
            const int place = claim(listed, is_used), earlier = claim(chances, chance);
            if (!exists) continue;
            const int slot = slots[i];
            odds[i] = earlier + chance;
            standings[slot] = greater(own.behind[i], standings[slot] - FORGETTING);
            mean_weights[slot] += (weights[i] - mean_weights[slot]) * 0.0625;
            if (is_used) used[place] = slot, used_weights[place] = weights[i];
        }
        if (lane() == 0) *tally = listed;
    }
};
