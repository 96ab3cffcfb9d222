// count: what the constraint says about a candidate. One team each, or several that
// share its sites; see sweeps.h.
//
// The question is always "can the clustering be valid if no cluster rises by `step`?". If not, some
// cluster must rise by that much, and splitting on which one pays more than the branching point.
#pragma once
#include "census.h"
#include "questions.h"
#include "record.h"
#include "scan.h"

#define COUNT_ARGS(X)               \
    POOL_ARGS(X)                    \
    SITE_ARGS(X)                    \
    X(const float*, coarse_hulls)   \
    X(const float*, coarse_spreads) \
    X(const float*, coarse_seats)   \
    X(const float*, guides)         \
    X(int, widest)                  \
    X(const int*, sites)            \
    X(const double*, rows)          \
    SWEEP_ARGS(X)                   \
    X(const double*, record)        \
    X(const int*, seats)            \
    X(const Mask*, masks)           \
    X(const int*, slots)            \
    X(const double*, excesses)      \
    X(int, outliers)                \
    X(double, cutoff)               \
    X(double, leeway)               \
    X(int*, verdicts)               \
    X(double*, raised_bounds)       \
    X(int*, free_sites)             \
    X(Mask*, free_choices)          \
    X(int*, asked)                  \
    X(int*, shareable)              \
    X(Mask*, splits)                \
    X(double*, steps)

// Each verdict names the fields that it fills. The others are 0, and `asked` is -1.
//
// Where balls may overlap, any verdict may come with `raised_bounds`. A free site then has the two
// choices that the ball in `asked` holds it or not, and `shareable` says whether the balls pass
// the union test as they stand.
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
// Overlapping balls are repaired by a few rows, so their tests start at a far smaller step.
constexpr double FINE_STEP = 1.0 / 256;
constexpr int FINE_ROUNDS = 3;
// For their steps the slack counts as at least this share of the cutoff. Steps that shrank with it
// would make the search crawl just where the incumbent is good.
constexpr double LEAST_SLACK = 0.06;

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
        int asked = -1;
        bool shareable = false;
    };

    // Whether no optimum lies below the candidate with every rise in the window less than `step`.
    // If one may, and `free_site` is given, it gets a site that still has a choice, or -1.
    DEVICE bool refuted(Case& x, Window window, double step, int* free_site) const {
        const Result found = x.sweeps.test([&]() -> Result {
            Masks m(*this, x, window, step);
            if (x.c.norm.disjoint() && (dominated(m) || !tighten(m))) return {1, -1};
            if (census_fails(m, x.histogram)) return {1, -1};
            return {0, free_site ? dearest_free_site(m) : -1};
        });
        if (free_site && !found.value) *free_site = found.site;
        return found.value;
    }

    // Narrow a range of steps, at whose lower end `holds` is true.
    template <class Holds>
    HOT void bisect(double& low, double& high, Holds holds) const {
        for (int round = 0; round < (halves == SUM ? WIDEN_ROUNDS : FINE_ROUNDS); ++round) {
            const double middle = sqrt(low * high);
            (holds(middle) ? low : high) = middle;
        }
    }

    // A large step that `holds` is true for, from one that it is true for up to the slack.
    template <class Holds>
    HOT double widen(double low, double slack, Holds holds) const {
        if (low >= slack || holds(slack)) return slack;
        bisect(low, slack, holds);
        return low;
    }

    // Where all balls have the largest radius, the first stands for all.
    HOT Mask can_rise(const Candidate& c, Window window, double step, double slack) const {
        const double room = c.room(step);
        Mask mask = 0;
        for (int j = window.first; j < window.first + window.size; ++j)
            mask |= Mask(step < slack && c.mark(j, room) <= c.field(j, CEILING)) << j;
        return halves == LARGEST ? mask & (0 - mask) : mask;
    }

    // A cluster that is refuted on its own must rise itself. PASSED if there is none.
    HOT Answer raise_floors(Case& x, Window window, double step) const {
        const Candidate& c = x.c;
        Answer answer{PASSED};
        for (int j = window.first; j < window.first + window.size; ++j) {
            const Window alone{j, 1};
            const auto fails = [&](double t) { return refuted(x, alone, t, nullptr); };
            const double slack = cutoff - c.bound(), least = lesser(step, slack);
            if (!fails(least)) continue;
            const double rise = widen(least, slack, fails), floor = c.mark(j, c.room(rise));
            if (!can_rise(c, alone, rise, slack)) return {SPLIT};
            barrier();
            if (lane() == 0) c.floor(j) = floor;
            barrier();
            answer.verdict = RAISED, answer.raised_bound = c.bound();
        }
        return answer;
    }

    // The window is refuted at `step`, so one of its clusters must rise.
    HOT Answer split(Case& x, Window window, double step) const {
        const double slack = cutoff - x.c.bound();
        step = widen(step, slack, [&](double t) { return refuted(x, window, t, nullptr); });
        return {SPLIT, can_rise(x.c, window, step, slack), step};
    }

    HOT Answer repair(Case& x, Window window, double step) const {
        const Answer floors = raise_floors(x, window, step);
        return floors.verdict == PASSED ? split(x, window, step) : floors;
    }

    // A share of the slack, but enough that the candidate's children differ from it.
    HOT double step_of(double share, double slack) const {
        const double whole = halves == SUM ? slack : greater(slack, LEAST_SLACK * cutoff);
        return lesser(greater(share * whole, 4 * (leeway - 1) * cutoff), slack);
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
        const double step =
            lesser(greater(STEP_OF_EXCESS * excess, step_of(STEP_OF_SLACK, slack)), slack);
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

    // Overlapping balls

    // The first set of choices that fails the union test with the balls as they stand, and in
    // `window` where it is; 0 if there is none.
    DEVICE Bits culprits_of(Case& x, double as_is, Window& window) const {
        for (int first = 0; first < x.c.head[OPENED]; first += widest) {
            window = window_at(x.c, first);
            const Result found = x.sweeps.test([&]() -> Result {
                return {double(census_fails(Masks(*this, x, window, as_is), x.histogram)), -1};
            });
            if (found.value) return Bits(found.value);
        }
        return 0;
    }

    // With `opening`, the question is about the first unopened ball.
    DEVICE Question ask(Case& x, Window window, double step, Bits culprits, bool opening) const {
        const Result found = x.sweeps.test([&]() -> Result {
            Masks m(*this, x, window, step);
            m.culprits = culprits;
            const Question question = opening ? opening_question(m) : dearest_question(m);
            return {double(question.cluster), question.site};
        });
        return {found.site, int(found.value)};
    }

    HOT Question ask_to_open(Case& x) const {
        const int opened = x.c.head[OPENED];
        return opened > 0 && opened < k ? ask(x, {0, 1}, AS_IS, 0, true) : Question();
    }

    // If there is none, no opened ball can hold more than it does without rising by `step`.
    HOT Question ask_anything(Case& x, double step) const {
        Question question;
        for (int first = 0; first < x.c.head[OPENED] && question.site < 0; first += widest)
            question = ask(x, window_at(x.c, first), step, 0, false);
        return question;
    }

    // The balls cover the working set, and pass the union test at the step `passing`.
    HOT Answer choose_question(Case& x, double passing, double slack) const {
        const int opened = x.c.head[OPENED];
        const double large = step_of(STEP_OF_SLACK, slack);
        Window window{0, 0};
        Question question;
        Answer answer{FREE};
        if (const Bits culprits = culprits_of(x, AS_IS, window))
            question = ask(x, window, passing, culprits, false);
        else if (const Bits alone = opened < k ? culprits_of(x, AS_IS_ALONE, window) : 0)
            question = ask(x, window, AS_IS, alone, true);
        else
            answer.shareable = opened > 0;
        if (question.site < 0) question = ask_anything(x, large);
        if (question.site < 0) question = ask_to_open(x);
        if (question.site >= 0) {
            answer.free_site = question.site, answer.free_choices = 3;
            answer.asked = question.cluster;
            return answer;
        }
        answer.verdict = SETTLED;
        answer.step = widen(large, slack, [&](double t) { return ask_anything(x, t).site < 0; });
        answer.split = can_rise(x.c, {0, opened}, answer.step, slack);
        return answer;
    }

    // A step that is refuted, but too small to split by, still raises the candidate's bound.
    HOT Answer examine_overlapping(Case& x, bool covered) const {
        const double bound = x.c.bound(), slack = cutoff - bound;
        const double fine = step_of(FINE_STEP, slack), large = step_of(STEP_OF_SLACK, slack);
        double failing = 0, passing = fine;
        for (int first = 0; first < x.c.head[OPENED] && !failing; first += widest) {
            const Window window = window_at(x.c, first);
            const auto fails = [&](double t) { return refuted(x, window, t, nullptr); };
            if (!fails(fine)) continue;
            if (fine >= slack) return {SPLIT};
            if (halves == LARGEST) return split(x, window, fine);
            const Answer floors = raise_floors(x, window, fine);
            if (floors.verdict != PASSED) return floors;
            if (fails(large)) return split(x, window, large);
            bisect(failing = fine, passing = large, fails);
        }
        Answer answer = covered ? choose_question(x, passing, slack) : Answer{PASSED};
        answer.raised_bound = bound + failing;
        return answer;
    }

    HOT int teams() const { return phase == SWEEP ? sweep_slices : 1; }  // per candidate
    HOT int items() const { return int(record[TAKEN]) * teams(); }

    HOT bool is_tight(const Candidate& c) const {
        Bits loose = 0;
        for (int w = lane(); w < c.head[LENGTH]; w += LANES) {
            const int symbol = c.symbols[w], j = owner_of(symbol);
            if (!places(symbol) || j == OUTLIER) continue;
            const double hold = c.radius(j) * leeway;
            loose |= distance2(rows + at(seat_of(symbol), d), c.center(j), d) > hold * hold;
        }
        return !team_or(loose);
    }

    // A candidate that `scan` has found dead is passed.
    HOT void run(int item, Workspace<Shared> space) const {
        const int position = item / teams();
        if (phase != WHOLE && progress[position] == FINISHED) return;
        Shared& s = space.shared;
        const Candidate stored(*this, slots[position]);
        Case x{stored, Sweeps(*this, position, item % teams()), s.histogram, space.scratch,
               (float*)(space.scratch + d)};
        const bool covered = seats[position] == COVERED;
        Answer answer{PASSED};
        if (covered || masks[position]) {
            const int opened = stored.head[OPENED];
            x.c.floors = s.floors, x.c.floor_stride = 1, x.tight = is_tight(stored);
            for (int j = lane(); j < opened; j += LANES) s.floors[j] = stored.floor(j);
            const auto center = [&](int j) { return stored.center(j); };
            x.gauge =
                coarsen_all(*this, opened, center, x.coarse);  // its barrier serves the floors too
            answer = stored.norm.disjoint() ? examine(x, covered, excesses[position])
                                            : examine_overlapping(x, covered);
        }
        barrier();
        if (phase == MERGE && lane() == 0)
            progress[position] = x.sweeps.stalled ? x.sweeps.known : FINISHED;
        if (x.sweeps.stalled || lane()) return;
        verdicts[position] = answer.verdict, raised_bounds[position] = answer.raised_bound;
        free_sites[position] = answer.free_site, free_choices[position] = answer.free_choices;
        asked[position] = answer.asked, shareable[position] = answer.shareable;
        splits[position] = answer.split, steps[position] = answer.step;
        for (int j = 0; answer.verdict == RAISED && j < stored.head[OPENED]; ++j)
            stored.floor(j) = s.floors[j];
    }
};
