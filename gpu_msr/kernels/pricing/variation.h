// vary: a try for the pool of ball_pool.h, as a box without extent. One lane per try.
//
// This is heuristic pricing for duals on cells, and proves nothing.
#pragma once
#include "core/random.h"
#include "pricing/ball_pool.h"

constexpr int LANDMARK_CHOICES = 6;  // of which a try aims at the one nearest to its parent's rim
constexpr int STRIDE_OCTAVES = 6;    // below half of a ball's radius

// The numbers of a try's stream. Its landmarks follow, and then a random direction.
enum { DRAWN_PARENT, DRAWN_OCTAVE, DRAWN_STRIDE, DRAWN_AIMS, DRAWN_REACH, DRAWN_FIELDS };

// The first `varied` tries of a round lie near a good ball, and the others are fresh. `odds` is the
// running sum of the balls' chances, and the landmarks are rows with duals. Without landmarks, all
// tries are `given` as a centre and two radii.
#define VARIED_ARGS(X)          \
    X(int, tries)               \
    X(int, varied)              \
    X(Mask, first_counter)      \
    X(int, landmark_count)      \
    X(double, least_stride)     \
    X(const double*, landmarks) \
    X(const double*, given)     \
    X(const int*, slots)        \
    X(const int*, progress)     \
    X(const int*, odds)         \
    X(int*, parents)            \
    X(double*, boxes)           \
    X(double*, outcomes)
#define VARY_ARGS(X) POOLED_ARGS(X) VARIED_ARGS(X)

struct Vary : PooledArgs {
    VARIED_ARGS(AS_FIELD)

    HOT const double* landmark(const Stream& drawn, int nth) const {
        return landmarks + at(drawn.choice(DRAWN_FIELDS + nth, landmark_count), d);
    }

    HOT const double* landmark_for(const double* center, double radius, const Stream& drawn) const {
        const double* best = landmarks;
        double least = HUGE_VALUE;
        for (int i = 0; i < LANDMARK_CHOICES; ++i) {
            const double* row = landmark(drawn, i);
            const double off = fabs(sqrt(distance2(row, center, d)) - radius);
            if (off < least) least = off, best = row;
        }
        return best;
    }

    HOT void set_radii(double* box, int band, double low, double high) const {
        const double* range = band_ranges + band * RADIUS_FIELDS;
        const double least = range[LEAST_RADIUS], most = range[MOST_RADIUS];
        box[2 * d + LEAST_RADIUS] = lesser(greater(low, least), most);
        box[2 * d + MOST_RADIUS] = lesser(greater(high, least), most);
    }

    // A step towards a landmark, or at random. The radius may change by as much, within its band.
    HOT void step_from(int slot, const Stream& drawn, double* box) const {
        const double *center = balls + at(slot, d + 1), radius = center[d];
        const double* target = landmark_for(center, radius, drawn);
        const double beyond = sqrt(distance2(target, center, d)) - radius;
        const bool aims = drawn.choice(DRAWN_AIMS, 2);
        double stride = (radius + least_stride) * (1 + drawn.share(DRAWN_STRIDE)), length2 = 0;
        stride /= 4 << drawn.choice(DRAWN_OCTAVE, STRIDE_OCTAVES);
        // Half of the way to a row outside, and as much more radius, gives up no other row.
        const double reach = halves == LARGEST ? 1.0 : (1 + drawn.share(DRAWN_REACH)) / 2;
        if (aims && beyond > 0 && beyond < 4 * stride) stride = beyond * reach * (1 + 0x1p-30);
        for (int t = 0, nth = DRAWN_FIELDS + LANDMARK_CHOICES; t < d; ++t, nth += 2) {
            box[t] = aims ? target[t] - center[t] : drawn.share(nth) - drawn.share(nth + 1);
            length2 += box[t] * box[t];
        }
        const double factor = stride / greater(sqrt(length2), 0x1p-500);
        for (int t = 0; t < d; ++t) box[t] = center[t] + box[t] * factor;
        set_radii(box, band_of(radius), radius - stride, radius + stride);
    }

    // At a landmark, or between it and another.
    HOT void start_afresh(int band, const Stream& drawn, double* box) const {
        const double *range = band_ranges + band * RADIUS_FIELDS, least = range[LEAST_RADIUS];
        const double radius = least + (range[MOST_RADIUS] - least) * drawn.share(DRAWN_STRIDE);
        const double *from = landmark(drawn, 0), *to = landmark(drawn, 1);
        const double length = greater(sqrt(distance2(to, from, d)), 2 * radius + 0x1p-500);
        const double factor = radius / length * sqrt(sqrt(drawn.share(DRAWN_REACH)));
        for (int t = 0; t < d; ++t) box[t] = from[t] + (to[t] - from[t]) * factor;
        set_radii(box, band, radius * 0.67, radius * 1.1);
    }

    HOT void run(int item, Private) const {
        double* box = boxes + at(item, 2 * d + BOX_FIELDS);
        const int nth = progress[ROUNDS_DONE] * tries + item;
        const Stream drawn(first_counter + nth);
        int parent = -1;
        if (item < varied) {
            const int lot = drawn.choice(DRAWN_PARENT, odds[pooled - 1]);
            parent = Worth::first_with(0, pooled - 1, [&](int i) { return odds[i] > lot; });
            step_from(slots[parent], drawn, box);
        } else if (landmark_count) {
            start_afresh(drawn.choice(DRAWN_PARENT, bands), drawn, box);
        } else {
            const double* own = given + at(nth, d + RADIUS_FIELDS);
            for (int t = 0; t < d; ++t) box[t] = own[t];
            for (int end = 0; end < RADIUS_FIELDS; ++end) box[2 * d + end] = own[d + end];
        }
        for (int t = 0; t < d; ++t) box[d + t] = box[t];
        box[2 * d + BAND] = 0, parents[item] = parent;
        outcomes[at(item, BOXED_FIELDS) + BEST_RADIUS] = box[2 * d + MOST_RADIUS];
    }
};
