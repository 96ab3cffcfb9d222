// count: what the constraint says about a candidate. One team each.
//
// The question is always "can the clustering be valid if no cluster rises by `step`?". If not, some
// cluster must rise by that much, and splitting on which one pays more than the branching point.
#pragma once
#include "census.h"
#include "probes.h"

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
    X(const int*, slots)        \
    X(const double*, excesses)  \
    X(int, outliers)            \
    X(double, cutoff)           \
    X(double, stretch)          \
    X(int*, verdicts)           \
    X(Mask*, splits)            \
    X(double*, steps)

// A verdict is one of these, or else a site to branch on, with its choices in `splits`.
enum {
    PASSED = -1,   // go on with the branching point
    RAISED = -2,   // floors were raised in place; `steps` holds the new bound
    SPLIT = -3,    // one of the clusters in `splits` rises by `steps`; none means dead
    SETTLED = -4,  // the same, unless the clustering is the one that `cover` gives
};

// Smaller steps refute more often, but then the search crawls through ranges of radii.
constexpr double STEP_OF_SLACK = 0.25, STEP_OF_EXCESS = 3;
constexpr int WIDEN_ROUNDS = 2;

struct Count {
    COUNT_ARGS(AS_FIELD)
    struct Shared {
        int histogram[HISTOGRAM];
    };
    using Masks = ::Masks<Count>;

    // Whether no optimum lies below the candidate with every rise in the window less than `step`.
    // If one may, and `free_site` is given, it gets a site that still has a choice, or -1.
    DEVICE bool refuted(const Candidate& c, Window window, double step, Shared& s,
                        int* free_site) const {
        Masks masks(*this, c, window, step);
        if (dominated(masks) || !tighten(masks) || !census_passes(masks, s.histogram)) return true;
        if (free_site) *free_site = dearest_free_site(masks);
        return false;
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

    HOT void report(int item, int verdict, Mask split, double step) const {
        if (lane() == 0) verdicts[item] = verdict, splits[item] = split, steps[item] = step;
    }

    HOT Mask can_rise(const Candidate& c, Window window, double step, double slack) const {
        Mask mask = 0;
        for (int j = window.first; j < window.first + window.size; ++j)
            mask |= Mask(step < slack && c.level(j) + step <= c.field(j, CEILING)) << j;
        return mask;
    }

    // The window is refuted at `step`. A cluster that is refuted on its own must rise itself, and
    // then there is nothing to split.
    HOT void repair(int item, const Candidate& c, Window window, double step, Shared& s) const {
        bool raised = false;
        for (int j = window.first; j < window.first + window.size; ++j) {
            const Window alone{j, 1};
            const auto fails = [&](double t) { return refuted(c, alone, t, s, nullptr); };
            const double slack = cutoff - c.bound(), least = lesser(step, slack);
            if (!fails(least)) continue;
            const double rise = widen(least, slack, fails), floor = c.level(j) + rise;
            if (!can_rise(c, alone, rise, slack)) return report(item, SPLIT, 0, 0);
            barrier();
            if (lane() == 0) c.field(j, FLOOR) = floor;
            barrier();
            raised = true;
        }
        if (raised) return report(item, RAISED, 0, c.bound());
        const double slack = cutoff - c.bound();
        step = widen(step, slack, [&](double t) { return refuted(c, window, t, s, nullptr); });
        report(item, SPLIT, can_rise(c, window, step, slack), step);
    }

    HOT Window window_at(const Candidate& c, int first) const {
        return {first, fewer(widest, c.head[OPENED] - first)};
    }

    // Whether at most one clustering is left if no cluster rises by `step`.
    HOT bool settled(const Candidate& c, double step, Shared& s) const {
        int free_site = -1;
        for (int first = 0; first < c.head[OPENED] && free_site < 0; first += widest)
            refuted(c, window_at(c, first), step, s, &free_site);
        return free_site < 0;
    }

    // An excess below 0 says that the scan found no branching point.
    HOT void run(int item, Shared& s) const {
        const Candidate c(*this, slots[item]);
        const int opened = c.head[OPENED];
        const bool covered = excesses[item] < 0;
        const double slack = cutoff - c.bound();
        const double least = greater(STEP_OF_SLACK * slack, 4 * (stretch - 1) * cutoff);
        const double step = lesser(greater(STEP_OF_EXCESS * excesses[item], least), slack);
        int free_site = -1;
        for (int first = 0; first < opened; first += widest) {
            const Window window = window_at(c, first);
            if (!refuted(c, window, step, s, covered && free_site < 0 ? &free_site : nullptr))
                continue;
            return step < slack ? repair(item, c, window, step, s) : report(item, SPLIT, 0, 0);
        }
        if (!covered) return report(item, PASSED, 0, 0);
        if (free_site >= 0) {
            const Mask clusters = (Mask(1) << fewer(opened + 1, k)) - 1;
            return report(item, free_site, clusters | Mask(c.head[SPENT] < outliers) << OUTLIER, 0);
        }
        const double rise = widen(step, slack, [&](double t) { return settled(c, t, s); });
        report(item, SETTLED, can_rise(c, {0, opened}, rise, slack), rise);
    }
};
