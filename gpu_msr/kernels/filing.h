// file: give each child of a wave a slot and an order for `extend`. One team per page of the wave.
//
// The children take the vacant slots in order, and then those from `used` on. The wave's own slots
// are not among those, so a parent can be marked vacant here, and still be read by `extend`.
#pragma once
#include "extend.h"
#include "record.h"

#define FILE_ARGS(X)             \
    X(const double*, record)     \
    X(const int*, slots)         \
    X(const int*, seats)         \
    X(const Mask*, masks)        \
    X(const int*, fates)         \
    X(const int*, page_children) \
    X(const int*, vacancies)     \
    X(int, used)                 \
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
        for (int place = begin + lane(); place - lane() < end; place += LANES) {
            Mask mask = place < end ? masks[place] : 0;
            int nth = claim(next, choices_in(mask));
            if (place >= end) continue;
            const int parent = slots[place];
            const Role role = place < record[DETOUR_END] ? DETOUR
                              : place < record[BEAM_END] ? BEAM
                                                         : QUEUED;
            roles[parent] = fates[place] == AGAIN ? role : VACANT;
            for (; mask; mask &= mask - 1, ++nth) {
                const int child = slot_of_child(nth, vacancies, vacant, used);
                roles[child] = role, depths[child] = depths[parent] + 1;
                int* order = orders + at(nth, ORDER_FIELDS);
                order[PARENT] = parent, order[CHILD] = child, order[PLACE] = place;
                order[SEAT] = seats[place];
                order[CHOICE] = lowest_choice(mask);
            }
        }
    }
};
