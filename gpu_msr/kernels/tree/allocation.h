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
    X(int, first_new)            \
    X(Label*, roles)             \
    X(int*, depths)              \
    X(int*, orders)

struct File {
    FILE_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int page, Shared&) const {
        const int begin = page * WAVE_PAGE, end = fewer(int(record[TAKEN]), begin + WAVE_PAGE);
        const int vacant = int(record[VACANCIES]);
        int next = sum_of_first(page_children, page);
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
    }
};
