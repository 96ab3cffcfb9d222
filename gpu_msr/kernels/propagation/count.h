// count: what the constraint says about a candidate. One crew each.
//
// The question is always "can the clustering be valid if no cluster rises by `step`?". If not, some
// cluster must rise by that much, and splitting on which one pays more than the branching point.
#pragma once
#include "propagation/census.h"
#include "propagation/questions.h"
#include "tree/record.h"
#include "tree/scan.h"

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

DEVICE bool make_pass(const Masks& m) {
    crew_barrier();
    const Pass pass = m.pass;
    if (pass.kind == Pass::NONE_LEFT) return false;
    if (pass.kind == Pass::CENSUS && !launch_is_called_off()) record_own_tiles(m);
    if (pass.kind == Pass::PROBE) {
        const Farthest own =
            launch_is_called_off() ? Farthest{0, -1} : probe_own_tiles(m, pass.probe);
        if (lane() == 0) m.probed[team_number()] = own;
    }
    crew_barrier();
    return true;
}

// The tests of one candidate.
struct Examiner {
    Masks& m;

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
    DEVICE bool refuted(Window window, double step, int* free_site) {
        m.pose(window, step);
        if (m.c.norm.disjoint() && (dominated(m) || !tighten(m))) return true;
        if (census_fails(m)) return true;
        if (free_site) *free_site = dearest_free_site(m);
        return false;
    }

    // Narrow a range of steps, at whose lower end `holds` is true.
    template <class Holds>
    HOT void bisect(double& low, double& high, Holds holds) {
        for (int round = 0; round < (m.halves == SUM ? WIDEN_ROUNDS : FINE_ROUNDS); ++round) {
            const double middle = sqrt(low * high);
            (holds(middle) ? low : high) = middle;
        }
    }

    // A large step that `holds` is true for, from one that it is true for up to the slack.
    template <class Holds>
    HOT double widen(double low, double slack, Holds holds) {
        if (low >= slack || holds(slack)) return slack;
        bisect(low, slack, holds);
        return low;
    }

    // Where all balls have the largest radius, the first stands for all.
    HOT Mask can_rise(Window window, double step, double slack) {
        const double room = m.room(step);
        const int end = window.first + window.size;
        Mask mask = 0;
        for (int j = window.first + lane(); step < slack && j - lane() < end; j += LANES)
            mask |= Mask(lanes_where(j < end && m.c.mark(j, room) <= m.c.field(j, CEILING)))
                    << (j - lane());
        return m.halves == LARGEST ? mask & (0 - mask) : mask;
    }

    // A cluster that is refuted on its own must rise itself. PASSED if there is none.
    HOT Answer raise_floors(Window window, double step) {
        Answer answer{PASSED};
        for (int j = window.first; j < window.first + window.size; ++j) {
            const Window alone{j, 1};
            const auto fails = [&](double t) { return refuted(alone, t, nullptr); };
            const double slack = m.cutoff - m.bound, least = lesser(step, slack);
            if (!fails(least)) continue;
            const double rise = widen(least, slack, fails), floor = m.c.mark(j, m.room(rise));
            if (!can_rise(alone, rise, slack)) return {SPLIT};
            m.raise_floor(j, floor);
            answer.verdict = RAISED, answer.raised_bound = m.bound;
        }
        return answer;
    }

    // The window is refuted at `step`, so one of its clusters must rise.
    HOT Answer split(Window window, double step) {
        const double slack = m.cutoff - m.bound;
        step = widen(step, slack, [&](double t) { return refuted(window, t, nullptr); });
        return {SPLIT, can_rise(window, step, slack), step};
    }

    HOT Answer repair(Window window, double step) {
        const Answer floors = raise_floors(window, step);
        return floors.verdict == PASSED ? split(window, step) : floors;
    }

    // A share of the slack, but enough that the candidate's children differ from it.
    HOT double step_of(double share, double slack) {
        const double whole = m.halves == SUM ? slack : greater(slack, LEAST_SLACK * m.cutoff);
        return lesser(greater(share * whole, 4 * (m.leeway - 1) * m.cutoff), slack);
    }

    HOT Window window_at(int first) { return {first, fewer(m.widest, m.opened - first)}; }

    // Whether at most one clustering is left if no cluster rises by `step`.
    HOT bool settled(double step) {
        int free_site = -1;
        for (int first = 0; first < m.opened && free_site < 0; first += m.widest)
            refuted(window_at(first), step, &free_site);
        return free_site < 0;
    }

    HOT Answer examine(bool covered, double excess) {
        const int opened = m.opened;
        const double slack = m.cutoff - m.bound;
        const double step =
            lesser(greater(STEP_OF_EXCESS * excess, step_of(STEP_OF_SLACK, slack)), slack);
        int free_site = -1;
        for (int first = 0; first < opened; first += m.widest) {
            const Window window = window_at(first);
            if (refuted(window, step, covered && free_site < 0 ? &free_site : nullptr))
                return step < slack ? repair(window, step) : Answer{SPLIT};
        }
        if (!covered) return {PASSED};
        if (free_site >= 0) {
            const Mask clusters = (Mask(1) << fewer(opened + 1, m.k)) - 1;
            Answer answer{FREE};
            answer.free_site = free_site;
            answer.free_choices = clusters | Mask(m.c.head[SPENT] < m.outliers) << OUTLIER;
            return answer;
        }
        const double rise = widen(step, slack, [&](double t) { return settled(t); });
        return {SETTLED, can_rise({0, opened}, rise, slack), rise};
    }

    // Overlapping balls

    // The first set of choices that fails the union test with the balls as they stand, and in
    // `window` where it is; 0 if there is none.
    DEVICE Bits culprits_of(double as_is, Window& window) {
        for (int first = 0; first < m.opened; first += m.widest) {
            m.pose(window = window_at(first), as_is);
            if (const Bits failing = census_fails(m)) return failing;
        }
        return 0;
    }

    // With `opening`, the question is about the first unopened ball.
    DEVICE Question ask(Window window, double step, Bits culprits, bool opening) {
        m.pose(window, step, culprits);
        return opening ? opening_question(m) : dearest_question(m);
    }

    HOT Question ask_to_open() {
        const int opened = m.opened;
        return opened > 0 && opened < m.k ? ask({0, 1}, AS_IS, 0, true) : Question();
    }

    // If there is none, no opened ball can hold more than it does without rising by `step`.
    HOT Question ask_anything(double step) {
        Question question;
        for (int first = 0; first < m.opened && question.site < 0; first += m.widest)
            question = ask(window_at(first), step, 0, false);
        return question;
    }

    // The balls cover the working set, and pass the union test at the step `passing`.
    HOT Answer choose_question(double passing, double slack) {
        const int opened = m.opened;
        const double large = step_of(STEP_OF_SLACK, slack);
        Window window{0, 0};
        Question question;
        Answer answer{FREE};
        if (const Bits culprits = culprits_of(AS_IS, window))
            question = ask(window, passing, culprits, false);
        else if (const Bits alone = opened < m.k ? culprits_of(AS_IS_ALONE, window) : 0)
            question = ask(window, AS_IS, alone, true);
        else
            answer.shareable = opened > 0;
        if (question.site < 0) question = ask_anything(large);
        if (question.site < 0) question = ask_to_open();
        if (question.site >= 0) {
            answer.free_site = question.site, answer.free_choices = 3;
            answer.asked = question.cluster;
            return answer;
        }
        answer.verdict = SETTLED;
        answer.step = widen(large, slack, [&](double t) { return ask_anything(t).site < 0; });
        answer.split = can_rise({0, opened}, answer.step, slack);
        return answer;
    }

    // A step that is refuted, but too small to split by, still raises the candidate's bound.
    HOT Answer examine_overlapping(bool covered) {
        const double bound = m.bound, slack = m.cutoff - bound;
        const double fine = step_of(FINE_STEP, slack), large = step_of(STEP_OF_SLACK, slack);
        double failing = 0, passing = fine;
        for (int first = 0; first < m.opened && !failing; first += m.widest) {
            const Window window = window_at(first);
            const auto fails = [&](double t) { return refuted(window, t, nullptr); };
            if (!fails(fine)) continue;
            if (fine >= slack) return {SPLIT};
            if (m.halves == LARGEST) return split(window, fine);
            const Answer floors = raise_floors(window, fine);
            if (floors.verdict != PASSED) return floors;
            if (fails(large)) return split(window, large);
            bisect(failing = fine, passing = large, fails);
        }
        Answer answer = covered ? choose_question(passing, slack) : Answer{PASSED};
        answer.raised_bound = bound + failing;
        return answer;
    }
};

struct Count : CountArgs {
    using Shared = Masks;

    HOT int items() const { return int(record[TAKEN]); }

    HOT void run(int item, Workspace<Shared> space) const {
        if (is_leader()) {
            lead(item, space);
            if (crew_size() > 1) post(space.shared, {Pass::NONE_LEFT, {}});
        } else {
            while (make_pass(space.shared)) {
            }
        }
    }

    // A candidate that `scan` has found dead is passed.
    HOT void lead(int position, Workspace<Shared> space) const {
        Masks& m = space.shared;
        Examiner examiner{m};
        const bool covered = seats[position] == COVERED;
        Examiner::Answer answer{PASSED};
        if (covered || masks[position]) {
            m.take_up(*this, slots[position], space.scratch);
            answer = m.c.norm.disjoint() ? examiner.examine(covered, excesses[position])
                                         : examiner.examine_overlapping(covered);
        }
        barrier();
        if (lane() || launch_is_called_off()) return;  // its passes have then been skipped
        verdicts[position] = answer.verdict, raised_bounds[position] = answer.raised_bound;
        free_sites[position] = answer.free_site, free_choices[position] = answer.free_choices;
        asked[position] = answer.asked, shareable[position] = answer.shareable;
        splits[position] = answer.split, steps[position] = answer.step;
        for (int j = 0; answer.verdict == RAISED && j < m.opened; ++j)
            m.c.field(j, FLOOR) = m.floors[j];
    }
};
