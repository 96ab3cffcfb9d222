// Pick a wave from the pool, by a counting sort that is cut off where the wave is full.
//
// grade: give each slot a key, from its role and its bound, and count the keys. One crew per page.
// rank: for each key, how many slots of earlier pages have it. One team per 32 keys.
// take: write the wave and the list of vacant slots, by key and then by slot. One team per page.
#pragma once
#include "core/crew.h"
#include "tree/record.h"

constexpr int GRADES = 256;  // equal parts of the range from the least bound to the cutoff
constexpr int KEY_BITS = 10;
constexpr int KEYS = 513;  // the grades of each role, and one for all vacant slots
static_assert(KEYS == VACANT * GRADES + 1 && KEYS < 1 << KEY_BITS);

#define GRADE_ARGS(X)        \
    X(const double*, bounds) \
    X(const Label*, roles)   \
    X(const int*, depths)    \
    X(int, used)             \
    X(double, least_bound)   \
    X(double, cutoff)        \
    X(int, deepest)          \
    X(int, by_bound)         \
    X(int*, keys)            \
    X(int*, key_counts)      \
    X(double*, page_bounds)  \
    X(int*, page_depths)

// Only the first `by_bound` grades of the queue go by the bound. Its other candidates follow by
// their depth, so that those at `deepest` end it.
struct Grade {
    GRADE_ARGS(AS_FIELD)
    struct Shared {
        double least[MOST_TEAMS];
        int counts[KEYS], depths[MOST_TEAMS];
    };

    HOT void run(int page, Workspace<Shared> space) const {
        Shared& s = space.shared;
        for (int key = crew_lane(); key < KEYS; key += crew_lanes()) s.counts[key] = 0;
        crew_barrier();
        const double per_grade = GRADES / greater(cutoff - least_bound, MARGIN * cutoff);
        const int begin = page * SLOT_PAGE, end = fewer(used, begin + SLOT_PAGE);
        double least = HUGE_VALUE;
        int depth = 0;
        for (int slot = begin + crew_lane(); slot < end; slot += crew_lanes()) {
            const double bound = bounds[slot];
            const int role = bound >= cutoff ? VACANT : roles[slot];
            const double above = (lesser(bound, cutoff) - least_bound) * per_grade;
            int grade = int(lesser(greater(above, 0.0), GRADES - 1.0));
            if (by_bound < GRADES && role != VACANT) {
                depth = more(depth, depths[slot]);
                if (role == QUEUED && grade >= by_bound)
                    grade = more(GRADES - 1 - more(deepest - depths[slot], 0), by_bound);
            }
            const int key = keys[slot] = fewer(role * GRADES + grade, KEYS - 1);
            shared_add(s.counts + key, 1);
            const bool counts = (role != VACANT) | (bound < 0);
            least = lesser(least, bound + HUGE_VALUE * !counts);
        }
        least = team_least(least), depth = -team_least(-depth);
        if (lane() == 0) s.least[team_number()] = least, s.depths[team_number()] = depth;
        crew_barrier();
        for (int key = crew_lane(); key < KEYS; key += crew_lanes())
            key_counts[at(page, KEYS) + key] = s.counts[key];
        if (!is_leader()) return;
        least = team_least(s.least[lane() % crew_size()]);
        depth = -team_least(-s.depths[lane() % crew_size()]);
        if (lane() == 0) page_bounds[page] = least, page_depths[page] = depth;
    }
};

#define RANK_ARGS(X)              \
    X(int, used)                  \
    X(const double*, page_bounds) \
    X(const int*, page_depths)    \
    X(int*, key_counts)           \
    X(int*, key_totals)           \
    X(double*, record)

struct Rank {
    RANK_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        const int pages = (used + SLOT_PAGE - 1) / SLOT_PAGE;
        const int begin = item * TILE + lane(), end = fewer(KEYS, (item + 1) * TILE);
        for (int key = begin; key < end; key += LANES) key_totals[key] = 0;
        for (int page = 0; page < pages; ++page) {
            int* counts = key_counts + at(page, KEYS);
            for (int key = begin; key < end; key += LANES) {
                const int own = counts[key];
                counts[key] = key_totals[key];
                key_totals[key] += own;
            }
        }
        if (item) return;
        double least = HUGE_VALUE;
        int depth = 0;
        for (int page = lane(); page < pages; page += LANES)
            least = lesser(least, page_bounds[page]), depth = more(depth, page_depths[page]);
        least = team_least(least), depth = -team_least(-depth);
        if (lane() == 0) record[LEAST_BOUND] = least, record[DEEPEST] = depth;
    }
};

#define TAKE_ARGS(X)          \
    X(int, used)              \
    X(const int*, keys)       \
    X(const int*, key_counts) \
    X(const int*, key_totals) \
    X(int, size)              \
    X(int, beam_size)         \
    X(int, tail_size)         \
    X(Label*, roles)          \
    X(int*, slots)            \
    X(int*, vacancies)        \
    X(double*, record)

// What the wave leaves of the beam joins the queue.
// Once the beam has died, the best of the queue are the next one. Up to `tail_size` come from the
// end of the queue.
struct Take {
    TAKE_ARGS(AS_FIELD)
    struct Shared {
        int positions[KEYS];  // where this page's next slot with each key goes
        int ends[VACANT + 1];
        int tail_begin, passed_over;  // where the end of the queue starts, and how many lie before
    };

    HOT void share_out(int page, Shared& s) const {
        int open[VACANT];
        for (int role = 0; role < VACANT; ++role)
            open[role] = sum_of_first(key_totals + role * GRADES, GRADES);
        const int beam = fewer(fewer(open[BEAM], more(beam_size, size - open[QUEUED])), size);
        const int queued = fewer(open[QUEUED], size - beam);
        if (lane()) return;
        s.ends[BEAM] = beam, s.ends[QUEUED] = beam + queued, s.ends[VACANT] = used;
        s.tail_begin = s.ends[QUEUED] - fewer(tail_size, queued),
        s.passed_over = open[QUEUED] - queued;
        if (page) return;
        record[BEAM_END] = fewer(beam_size, beam ? beam : queued);
        record[TAKEN] = s.ends[QUEUED];
        record[VACANCIES] = key_totals[KEYS - 1];
    }

    HOT void run(int page, Shared& s) const {
        if (record[LEAST_BOUND] < 0) {  // all stays as it is until `extend` has run again
            if (page == 0 && lane() == 0) record[TAKEN] = 0;
            return;
        }
        share_out(page, s);
        barrier();
        const int* earlier = key_counts + at(page, KEYS);
        for (int role = 0; role < VACANT; ++role) {
            int position = role ? s.ends[role - 1] : 0;
            for (int key = role * GRADES + lane(); key < (role + 1) * GRADES; key += LANES)
                s.positions[key] = claim(position, key_totals[key]) + earlier[key];
        }
        if (lane() == 0) s.positions[KEYS - 1] = earlier[KEYS - 1];
        const int end = fewer(used, (page + 1) * SLOT_PAGE);
        for (int slot = page * SLOT_PAGE + lane(); slot - lane() < end; slot += LANES) {
            const int key = slot < end ? keys[slot] : KEYS, role = key / GRADES;
            const Bits alike = lanes_alike(key, KEY_BITS);
            barrier();
            int position = slot < end ? s.positions[key] + popcount(alike & earlier_lanes()) : 0;
            barrier();
            if (slot >= end) continue;
            if (lane() == highest(alike)) s.positions[key] = position + 1;
            if (role == QUEUED && position >= s.tail_begin &&
                (position -= s.passed_over) < s.tail_begin)
                continue;
            if (position < s.ends[role])
                (role == VACANT ? vacancies : slots)[position] = slot;
            else if (role == BEAM)
                roles[slot] = QUEUED;
        }
    }
};
