// What becomes of each candidate of a wave.
//
// decide: its fate, from what `scan` and `count` have found. One team per page of the wave.
// nominate: list those that go through `cover`. One team per page of the wave.
// judge: what `cover` has found for one of those. One team each.
#pragma once
#include "propagation/count.h"
#include "tree/scan.h"

#define DECIDE_ARGS(X)              \
    X(const double*, record)        \
    X(const int*, slots)            \
    X(const double*, excesses)      \
    X(int, colors)                  \
    X(const int*, verdicts)         \
    X(const Mask*, splits)          \
    X(const Mask*, free_choices)    \
    X(const double*, raised_bounds) \
    X(double, cutoff)               \
    X(double*, bounds)              \
    X(int*, seats)                  \
    X(Mask*, masks)                 \
    X(int*, fates)                  \
    X(int*, page_children)          \
    X(int*, page_tries)             \
    X(int*, page_near_misses)

// Each page also gets its number of children and of tries, and its near miss: the position of the
// branching candidate with the least excess, or -1. With `colors` 0, `count` has not run.
struct Decide {
    DECIDE_ARGS(AS_FIELD)
    struct Shared {};

    HOT int items() const { return wave_pages(record); }

    HOT Fate fate_of(int position) const {
        const bool covered = seats[position] == COVERED;
        if (!colors) return covered ? FINAL : BRANCH;
        const int verdict = verdicts[position];
        double& bound = bounds[slots[position]];
        bound = greater(bound, raised_bounds[position]);
        if (verdict == PASSED) return BRANCH;
        if (verdict == RAISED) {
            if (bound >= cutoff) masks[position] = 0;
            return covered ? AGAIN : BRANCH;
        }
        seats[position] = -1;  // a free site gets its seat later
        masks[position] = verdict == FREE ? free_choices[position] : splits[position];
        if (!covered || (verdict == SPLIT && !splits[position])) return BRANCH;
        return verdict == SETTLED ? FINAL : TRY;
    }

    HOT void run(int page, Shared&) const {
        const int begin = page * WAVE_PAGE, end = fewer(int(record[TAKEN]), begin + WAVE_PAGE);
        int children = 0, tries = 0, nearest = end;
        double least = HUGE_VALUE;
        for (int position = begin + lane(); position < end; position += LANES) {
            const int fate = fates[position] = fate_of(position);
            tries += fate >= TRY;
            children += choices_in(masks[position]);
            if (excesses[position] < least && excesses[position] >= 0 && masks[position])
                least = excesses[position], nearest = position;
        }
        children = team_sum(children), tries = team_sum(tries);
        nearest = team_least(least == team_least(least) ? nearest : end);
        if (lane()) return;
        page_children[page] = children, page_tries[page] = tries;
        page_near_misses[page] = nearest < end ? nearest : -1;
    }
};

#define NOMINATE_ARGS(X)       \
    X(const int*, slots)       \
    X(const double*, excesses) \
    X(const int*, page_tries)  \
    X(int, most_tries)         \
    X(int, near_misses)        \
    X(int, k)                  \
    X(int, colors)             \
    X(int*, page_near_misses)  \
    X(int*, fates)             \
    X(int*, tried)             \
    X(int*, tried_positions)   \
    X(int*, counts)            \
    X(double*, record)

// The tries beyond `most_tries` wait for another wave, so they must have no children. A few near
// misses are tried as well, because the sites that they miss make better branching points.
struct Nominate {
    NOMINATE_ARGS(AS_FIELD)
    struct Shared {};

    HOT int items() const { return more(wave_pages(record), 1); }

    HOT void enlist(int nth, int position) const {
        tried[nth] = slots[position], tried_positions[nth] = position;
        for (int i = 0; i < k * colors; ++i) counts[at(nth, k * colors) + i] = 0;
    }

    // Returns how many are tried in all.
    HOT int add_near_misses(int count) const {
        const int pages = wave_pages(record);
        for (const int most = count + near_misses; count < most; ++count) {
            int best = -1;
            for (int page = 0; page < pages; ++page) {
                const int position = page_near_misses[page];
                if (position >= 0 && (best < 0 || excesses[position] < excesses[best]))
                    best = position;
            }
            if (best < 0) break;
            enlist(count, best);
            page_near_misses[best / WAVE_PAGE] = -1;
        }
        return count;
    }

    HOT void run(int page, Shared&) const {
        const int begin = page * WAVE_PAGE, end = fewer(int(record[TAKEN]), begin + WAVE_PAGE);
        if (begin < end && page_tries[page]) {
            int next = sum_of_first(page_tries, page);
            for (int position = begin + lane(); position - lane() < end; position += LANES) {
                const bool wants = position < end && fates[position] >= TRY;
                const int nth = claim(next, wants);
                if (wants && nth < most_tries) enlist(nth, position);
                if (wants && nth >= most_tries) fates[position] = AGAIN;
            }
        }
        if (page) return;
        const int tries = fewer(sum_of_first(page_tries, wave_pages(record)), most_tries);
        if (lane() == 0) record[TRIED] = add_near_misses(tries);
    }
};

#define JUDGE_ARGS(X)              \
    POOL_ARGS(X)                   \
    X(const double*, record)       \
    X(const int*, tried)           \
    X(const int*, tried_positions) \
    X(const double*, bounds)       \
    X(int, slices)                 \
    X(const double*, far2)         \
    X(const int*, farthest)        \
    X(const int*, first_open)      \
    X(const int*, counts)          \
    X(const int*, shareable)       \
    X(int, colors)                 \
    X(const double*, rules)        \
    X(int, min_size)               \
    X(int, outliers)               \
    X(double, leeway)              \
    X(double, best_cost)           \
    X(double, closed_gap)          \
    X(int*, fates)                 \
    X(Mask*, masks)                \
    X(int*, page_children)         \
    X(double*, tried_radii)        \
    X(int*, wanted)                \
    X(double*, findings)

// One row of `findings`. A clustering that may be valid IS_BETTER if it beats the incumbent. It
// IS_UNRESOLVED if it is final, and yet its cost is more than `closed_gap` times its bound: its
// balls have converged, so that can only come from rounding their centres.
enum { ITS_SLOT, ITS_BOUND, ITS_COST, IS_FINAL, IS_BETTER, IS_UNRESOLVED, FINDING_FIELDS };

// One row of `wanted` has each cluster's farthest site if that sticks out, and then the site that
// sends the candidate back to be scanned again; -1 stands for none.
//
// `tried_radii` has the radii with which its centres hold the clustering. Overlapping balls under
// a constraint keep all that they hold, since the host has yet to share the rows among them.
struct Judge {
    JUDGE_ARGS(AS_FIELD)
    struct Shared {};

    HOT int items() const { return int(record[TRIED]); }

    HOT bool shares_rows(const Candidate& c) const { return colors && !c.norm.disjoint(); }

    HOT bool may_be_valid(int item, const Candidate& c) const {
        if (shares_rows(c)) return shareable[tried_positions[item]];
        int left_out = 0;
        for (int j = lane(); colors && j < c.head[OPENED]; j += LANES) {
            const int* has = counts + (at(item, k) + j) * colors;
            left_out += int(lesser(least_drops(rules, colors, has, has, min_size), outliers + 1.0));
        }
        return c.head[OPENED] && c.head[SPENT] + team_sum(left_out) <= outliers;
    }

    HOT void run(int item, Shared&) const {
        const int slot = tried[item], position = tried_positions[item], fate = fates[position];
        const Candidate c(*this, slot);
        const long long first = at(item, slices);
        double* radii = tried_radii + at(item, k);
        for (int j = lane(); j < k; j += LANES) {
            long long top = first * k + j;
            for (long long slice = first + 1; slice < first + slices; ++slice)
                if (far2[slice * k + j] > far2[top]) top = slice * k + j;
            const bool keeps = shares_rows(c) && j < c.head[OPENED];
            radii[j] = sqrt(greater(far2[top], keeps ? c.hold2(j, leeway) : 0.0));
            const bool sticks_out = far2[top] >= 0 && far2[top] > c.hold2(j, leeway);
            wanted[at(item, k + 1) + j] = sticks_out ? farthest[top] : -1;
        }
        const bool valid = may_be_valid(item, c);
        barrier();
        if (lane()) return;
        const double cost = c.norm.of(k, [&](int j) { return radii[j]; });
        int open = -1;
        for (int slice = 0; fate >= TRY && slice < slices && open < 0; ++slice)
            open = first_open[first + slice];
        wanted[at(item, k + 1) + k] = open;
        if (open >= 0) {
            atomic_add(page_children + position / WAVE_PAGE, -choices_in(masks[position]));
            fates[position] = AGAIN, masks[position] = 0;
        }
        const bool last = fate == FINAL && open < 0;
        double* found = findings + at(item, FINDING_FIELDS);
        found[ITS_SLOT] = slot, found[ITS_BOUND] = bounds[slot], found[ITS_COST] = cost;
        found[IS_FINAL] = last, found[IS_BETTER] = valid && cost < best_cost;
        found[IS_UNRESOLVED] = valid && last && cost > bounds[slot] * closed_gap;
    }
};
