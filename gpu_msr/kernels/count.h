// count: what the constraint says about a candidate. One team each, or several that
// share its sites; see sweeps.h.
//
// The question is always "can the clustering be valid if no cluster rises by `step`?". If not, some
// cluster must rise by that much, and splitting on which one pays more than the branching point.
#pragma once
#include "census.h"
#include "probes.h"
#include "record.h"
#include "scan.h"

#define COUNT_ARGS(X)           \
    POOL_ARGS(X)                \
    X(const double*, tiles)     \
    X(int, points)              \
    X(const Bits*, planes)      \
    X(int, depth)               \
    X(const double*, hulls)     \
    X(const double*, spreads)   \
    X(const Bits*, hull_planes) \
    X(int, hull_depth)          \
    X(int, colors)              \
    X(const double*, rules)     \
    X(int, min_size)            \
    X(int, widest)              \
    X(const int*, sites)        \
    X(const double*, rows)      \
    SWEEP_ARGS(X)               \
    X(const double*, record)    \
    X(const int*, seats)        \
    X(const Mask*, masks)       \
    X(const int*, slots)        \
    X(const double*, excesses)  \
    X(int, outliers)            \
    X(double, cutoff)           \
    X(double, leeway)           \
    X(int*, verdicts)           \
    X(double*, raised_bounds)   \
    X(int*, free_sites)         \
    X(Mask*, free_choices)      \
    X(Mask*, splits)            \
    X(double*, steps)

// Each verdict names the fields that it fills. The others are 0.
enum Verdict {
    PASSED,   // go on with the branching point
    RAISED,   // floors were raised in the candidate itself, which gives `raised_bounds`
    FREE,     // branch on the site in `free_sites`, with `free_choices`
    SPLIT,    // one of the clusters in `splits` rises by `steps`; if there is none, it is dead
    SETTLED,  // the same, unless the clustering is the one that `cover` gives
};

// Smaller steps refute more often, but then the search crawls through ranges of radii.
constexpr double STEP_OF_SLACK = 0.25, STEP_OF_EXCESS = 3;
constexpr int WIDEN_ROUNDS = 2;

struct Count {
    COUNT_ARGS(AS_FIELD)
    struct Shared {
        int histogram[HISTOGRAM];
        double floors[MAX_K];
    };
    using Masks = ::Masks<Count>;

    struct Answer {
        Verdict verdict;
        Mask split = 0;
        double step = 0, raised_bound = 0;
        int free_site = 0;
        Mask free_choices = 0;
    };

    // A candidate, and what its tests need.
    struct Case {
        Candidate c;
        Sweeps sweeps;
        int* histogram;
    };

    // Whether no optimum lies below the candidate with every rise in the window less than `step`.
    // If one may, and `free_site` is given, it gets a site that still has a choice, or -1.
    DEVICE bool refuted(Case& x, Window window, double step, int* free_site) const {
        const Result found = x.sweeps.test([&]() -> Result {
            Masks m(*this, x.c, x.sweeps, window, step);
            if (dominated(m) || !tighten(m) || !census_passes(m, x.histogram)) return {1, -1};
            return {0, free_site ? dearest_free_site(m) : -1};
        });
        if (free_site && !found.value) *free_site = found.site;
        return found.value;
    }

    // A large step that `holds` is true for, from one that it is true for up to the slack.
    template <class Holds>
    HOT double widen(double low, double slack, Holds holds) const {
        if (low >= slack || holds(slack)) return slack;
        double high = slack;
        for (int round = 0; round < WIDEN_ROUNDS; ++round) {
            const double middle = sqrt(low * high);
            (holds(middle) ? low : high) = middle;
        }
        return low;
    }

    HOT Mask can_rise(const Candidate& c, Window window, double step, double slack) const {
        Mask mask = 0;
        for (int j = window.first; j < window.first + window.size; ++j)
            mask |= Mask(step < slack && c.level(j) + step <= c.field(j, CEILING)) << j;
        return mask;
    }

    // The window is refuted at `step`. A cluster that is refuted on its own must rise itself, and
    // then there is nothing to split.
    HOT Answer repair(Case& x, Window window, double step) const {
        const Candidate& c = x.c;
        bool raised = false;
        for (int j = window.first; j < window.first + window.size; ++j) {
            const Window alone{j, 1};
            const auto fails = [&](double t) { return refuted(x, alone, t, nullptr); };
            const double slack = cutoff - c.bound(), least = lesser(step, slack);
            if (!fails(least)) continue;
            const double rise = widen(least, slack, fails), floor = c.level(j) + rise;
            if (!can_rise(c, alone, rise, slack)) return {SPLIT};
            barrier();
            if (lane() == 0) c.floor(j) = floor;
            barrier();
            raised = true;
        }
        if (raised) {
            Answer answer{RAISED};
            answer.raised_bound = c.bound();
            return answer;
        }
        const double slack = cutoff - c.bound();
        step = widen(step, slack, [&](double t) { return refuted(x, window, t, nullptr); });
        return {SPLIT, can_rise(c, window, step, slack), step};
    }

    HOT Window window_at(const Candidate& c, int first) const {
        return {first, fewer(widest, c.head[OPENED] - first)};
    }

    // Whether at most one clustering is left if no cluster rises by `step`.
    HOT bool settled(Case& x, double step) const {
        int free_site = -1;
        for (int first = 0; first < x.c.head[OPENED] && free_site < 0; first += widest)
            refuted(x, window_at(x.c, first), step, &free_site);
        return free_site < 0;
    }

    HOT Answer examine(Case& x, bool covered, double excess) const {
        const Candidate& c = x.c;
        const int opened = c.head[OPENED];
        const double slack = cutoff - c.bound();
        const double least = greater(STEP_OF_SLACK * slack, 4 * (leeway - 1) * cutoff);
        const double step = lesser(greater(STEP_OF_EXCESS * excess, least), slack);
        int free_site = -1;
        for (int first = 0; first < opened; first += widest) {
            const Window window = window_at(c, first);
            if (refuted(x, window, step, covered && free_site < 0 ? &free_site : nullptr))
                return step < slack ? repair(x, window, step) : Answer{SPLIT};
        }
        if (!covered) return {PASSED};
        if (free_site >= 0) {
            const Mask clusters = (Mask(1) << fewer(opened + 1, k)) - 1;
            Answer answer{FREE};
            answer.free_site = free_site;
            answer.free_choices = clusters | Mask(c.head[SPENT] < outliers) << OUTLIER;
            return answer;
        }
        const double rise = widen(step, slack, [&](double t) { return settled(x, t); });
        return {SETTLED, can_rise(c, {0, opened}, rise, slack), rise};
    }

    HOT int teams() const { return phase == SWEEP ? sweep_slices : 1; }  // per candidate
    HOT int items() const { return int(record[TAKEN]) * teams(); }

    // A candidate that `scan` has found dead is passed.
    HOT void run(int item, Shared& s) const {
        const int position = item / teams();
        if (phase != WHOLE && progress[position] == FINISHED) return;
        const Candidate stored(*this, slots[position]);
        Case x{stored, Sweeps(*this, position, item % teams()), s.histogram};
        x.c.floors = s.floors, x.c.floor_stride = 1;
        for (int j = lane(); j < stored.head[OPENED]; j += LANES) s.floors[j] = stored.floor(j);
        barrier();
        const bool covered = seats[position] == COVERED;
        const Answer answer =
            covered || masks[position] ? examine(x, covered, excesses[position]) : Answer{PASSED};
        barrier();
        if (phase == MERGE && lane() == 0)
            progress[position] = x.sweeps.stalled ? x.sweeps.known : FINISHED;
        if (x.sweeps.stalled || lane()) return;
        verdicts[position] = answer.verdict, raised_bounds[position] = answer.raised_bound;
        free_sites[position] = answer.free_site, free_choices[position] = answer.free_choices;
        splits[position] = answer.split, steps[position] = answer.step;
        for (int j = 0; answer.verdict == RAISED && j < stored.head[OPENED]; ++j)
            stored.floor(j) = s.floors[j];
    }
};
