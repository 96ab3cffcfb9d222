// file: give each child of a wave a slot and an order for `extend`. One team per page of the wave.
//
// The children take the vacant slots in order, and then those from `first_new` on. The wave's own
// slots are not among those, so a parent can be marked vacant here, and still be read by `extend`.
#pragma once
#include "tree/extend.h"
#include "tree/record.h"

#define FILE_ARGS(X)             \
    X(const double*, record)     \
    X(const int*, slots)         \
    X(const int*, seats)         \
    X(const Mask*, masks)        \
    X(int, colors)               \
    X(const int*, asked)         \
    X(const int*, fates)         \
    X(const int*, page_children) \
    X(const int*, vacancies)     \
    X(const int*, support)       \
    X(const int*, strings)       \
    X(int, k)                    \
    X(int, max_symbols)          \
    X(int, max_entries)          \
    X(int, first_new)            \
    X(Label*, roles)             \
    X(int*, depths)              \
    X(int*, orders)

constexpr int LOAD_BITS = 5, LOADS = 1 << LOAD_BITS;

struct File {
    FILE_ARGS(AS_FIELD)
    struct Shared {
        int turns[LOADS];  // the next for each load
    };

    // The size of the support that a child will probably move.
    HOT int load_of(int nth) const {
        const int *order = orders + at(nth, ORDER_FIELDS), j = owner_of(order[CHOICE]);
        if (j >= strings[at(order[PARENT], STRING_FIELDS + max_symbols) + OPENED]) return 0;
        const int* ends = support + at(order[PARENT], k + max_entries);
        return fewer(ends[j] - (j ? ends[j - 1] : 0), LOADS - 1);
    }

    // Children of like load take their turns together, so that the lanes of a team stay in step.
    HOT void sort_by_load(int begin, int end, Shared& s) const {
        for (int load = lane(); load < LOADS; load += LANES) s.turns[load] = 0;
        barrier();
        for (int nth = begin + lane(); nth < end; nth += LANES)
            shared_add(s.turns + load_of(nth), 1);
        barrier();
        for (int load = lane(), next = begin; load < LOADS; load += LANES)
            s.turns[load] = claim(next, s.turns[load]);
        for (int nth = begin + lane(); nth - lane() < end; nth += LANES) {
            const int load = nth < end ? load_of(nth) : LOADS;
            const Bits alike = lanes_alike(load, LOAD_BITS + 1);
            barrier();
            const int turn = nth < end ? s.turns[load] + popcount(alike & earlier_lanes()) : 0;
            barrier();
            if (nth >= end) continue;
            if (lane() == highest(alike)) s.turns[load] = turn + 1;
            orders[at(turn, ORDER_FIELDS) + IN_TURN] = nth;
        }
    }

    HOT void run(int page, Shared& s) const {
        const int begin = page * WAVE_PAGE, end = fewer(int(record[TAKEN]), begin + WAVE_PAGE);
        const int vacant = int(record[VACANCIES]);
        const int first = sum_of_first(page_children, page);
        int next = first;
        for (int position = begin + lane(); position - lane() < end; position += LANES) {
            Mask mask = position < end ? masks[position] : 0;
            int nth = claim(next, choices_in(mask));
            if (position >= end) continue;
            const int parent = slots[position];
            const Role role = position < record[BEAM_END] ? BEAM : QUEUED;
            roles[parent] = fates[position] == AGAIN ? role : VACANT;
            for (; mask; mask &= mask - 1, ++nth) {
                const int child = slot_of_child(nth, vacancies, vacant, first_new);
                roles[child] = role, depths[child] = depths[parent] + 1;
                int* order = orders + at(nth, ORDER_FIELDS);
                order[PARENT] = parent, order[CHILD] = child, order[POSITION] = position;
                order[SEAT] = seats[position];
                order[CHOICE] = lowest_choice(mask);
                if (colors && asked[position] >= 0)
                    order[CHOICE] = asked[position] + (order[CHOICE] ? OUTSIDE : HELD);
            }
        }
        sort_by_load(first, next, s);
    }
};
