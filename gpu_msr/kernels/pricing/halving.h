// halve: cut the open boxes of one level into those of the next, for `box`. One team per page.
//
// A box is a low corner, a high corner, the least and most radius, and a band. A level that would
// take the boxes of all beyond `most_boxes` has none, and the one before it is then the last.
#pragma once
#include "pricing/earn.h"

constexpr int BOX_PAGE = 512;
// A range of radii is cut into bins, so it may be longer than a side.
constexpr double RADIUS_WEIGHT = 0.25;

#define HALVE_ARGS(X)          \
    X(int, d)                  \
    X(int, fewest)             \
    X(int, most_boxes)         \
    X(const double*, outcomes) \
    X(double*, boxes)          \
    X(int*, descent)

// All boxes of level 0 are open. They are halved again and again until they are `fewest`.
struct Halve {
    HALVE_ARGS(AS_FIELD)
    struct Shared {
        int parents[LANES];
    };

    HOT int parent_count() const { return descent[LEVEL_SIZES + descent[WEIGHED_LEVEL]]; }
    HOT int items() const { return more((parent_count() + BOX_PAGE - 1) / BOX_PAGE, 1); }

    HOT bool is_open(int parent) const {
        return !descent[WEIGHED_LEVEL] || outcomes[at(parent, BOXED_FIELDS) + UPPER] > NO_BALL;
    }

    HOT int open_among(int begin, int end) const {
        int count = 0;
        for (int parent = begin + lane(); parent < end; parent += LANES) count += is_open(parent);
        return team_sum(count);
    }

    // Across its longest side, where the range of radii counts as one.
    HOT void keep_half(double* box, bool upper) const {
        int axis = 0;
        for (int t = 1; t < d; ++t)
            if (box[d + t] - box[t] > box[d + axis] - box[axis]) axis = t;
        const bool radii = (box[2 * d + MOST_RADIUS] - box[2 * d + LEAST_RADIUS]) * RADIUS_WEIGHT >
                           box[d + axis] - box[axis];
        double &low = box[radii ? 2 * d + LEAST_RADIUS : axis],
               &high = box[radii ? 2 * d + MOST_RADIUS : d + axis];
        (upper ? low : high) = (low + high) / 2;
    }

    HOT void run(int page, Shared& s) const {
        const int level = descent[WEIGHED_LEVEL] + 1, width = 2 * d + BOX_FIELDS;
        const int count = parent_count(), begin = page * BOX_PAGE;
        const double* __restrict__ parents = boxes + at((level - 1) % 2 * most_boxes, width);
        int next = open_among(0, begin), cuts = 1, left = most_boxes;
        const int open = next + open_among(begin, count);
        while (open && open << cuts < fewest) ++cuts;
        for (int earlier = 1; earlier < level; ++earlier) left -= descent[LEVEL_SIZES + earlier];
        const bool fits = open << cuts <= left;
        if (page == 0 && lane() == 0)
            descent[MADE_LEVEL] = level, descent[LEVEL_SIZES + level] = fits ? open << cuts : 0;
        for (int first = begin; fits && first < fewer(count, begin + BOX_PAGE); first += LANES) {
            const int own = first + lane(), before = next;
            const bool is_cut = own < count && is_open(own);
            const int place = claim(next, is_cut);
            if (is_cut) s.parents[place - before] = own;
            barrier();
            for (int part = lane(); part < (next - before) << cuts; part += LANES) {
                const double* parent = parents + at(s.parents[part >> cuts], width);
                double* box = boxes + at(level % 2 * most_boxes + (before << cuts) + part, width);
                for (int t = 0; t < width; ++t) box[t] = parent[t];
                for (int cut = cuts - 1; cut >= 0; --cut) keep_half(box, part >> cut & 1);
            }
            barrier();
        }
    }
};
