// price: one step of the search for the ball that earns most, by oracle strings for one ball. One
// lane per string.
//
// The oracle names a ball's first prized site, and from then on its farthest site from the centre
// so far. So a string *allows* only the sites that were no farther than each answer, as one bit per
// site. A ball below it that reaches a distance D from its centre has a radius of at least
// r + (D - r)^2 / 2D, and holds at most the allowed prizes within D. That bounds each child.
#pragma once
#include "ball.h"

#define PRICE_ARGS(X)                \
    X(const double*, rows)           \
    X(int, d)                        \
    X(const double*, prizes)         \
    X(int, words)                    \
    X(int, halves)                   \
    X(double, limit)                 \
    X(double, fee)                   \
    X(const int*, witnesses)         \
    X(int, length)                   \
    X(const int*, parents)           \
    X(const Bits*, parent_allowed)   \
    X(const double*, parent_centers) \
    X(int, room)                     \
    X(Bits*, allowed)                \
    X(double*, centers)              \
    X(double*, radii)                \
    X(double*, earnings)             \
    X(double*, promises)             \
    X(Bits*, children)

constexpr int RINGS = 64;  // of equal width in the squared distance, which take the place of a sort

// All strings have `length` witnesses. Each gets its ball, what that earns from the allowed sites,
// the most that a ball below its children may earn, and the children that may beat the `fee`.
struct Price {
    PRICE_ARGS(AS_FIELD)

    // What a ball pays for its radius, as a share of the limit's power.
    HOT double charge(double radius) const {
        if (radius > limit) return HUGE_VALUE;
        return halves == LARGEST ? 0.0 : Norm{halves}.raised(radius / limit) * (1 - MARGIN);
    }

    template <class Visit>
    HOT void each_of(const Bits* sites, Visit visit) const {
        for (int word = 0; word < words; ++word)
            for (Bits rest = sites[word]; rest; rest &= rest - 1) visit(word * 32 + lowest(rest));
    }

    // The radius is certain. A ball that gets stuck is its first point, which only weakens it.
    HOT double enclose(const int* own, double* center, Private scratch) const {
        Ball<OneLane, false> ball(rows, d, room, scratch);
        ball.start_at(own[0]);
        if (ball.converge(own, length, limit, false) == STUCK) ball.start_at(own[0]), ball.evaluate();
        for (int t = 0; t < d; ++t) center[t] = ball.center(t);
        return ball.radius();
    }

    HOT void inherit(int item, const int* own, Bits* sites) const {
        const Bits* inherited = parent_allowed + at(parents[item], words);
        const double* before = parent_centers + at(parents[item], d);
        for (int word = 0; word < words; ++word) sites[word] = inherited[word];
        if (length == 1) return;
        const double edge2 = distance2(rows + at(own[length - 1], d), before, d);
        each_of(inherited, [&](int site) {
            const bool farther = distance2(rows + at(site, d), before, d) > edge2;
            sites[site / 32] &= ~(Bits(farther) << site % 32);
        });
    }

    // `scratch` has RINGS numbers, one for each site, and then those of a ball.
    HOT void run(int item, Private scratch) const {
        const Private within = scratch, far2 = scratch + RINGS;
        const int* own = witnesses + at(item, length);
        Bits *sites = allowed + at(item, words), *next = children + at(item, words);
        double* center = centers + at(item, d);
        const double r = radii[item] = enclose(own, center, far2 + 32 * words);
        double extent = 0, held = 0, top2 = 0;
        for (int t = 0; t < d; ++t) extent += fabs(center[t]);
        const double noise = 0x1p-52 * extent + MARGIN * limit, hold2 = (r + noise) * (r + noise);

        // The witnesses count as held from here on, and the bits stand for the other sites.
        inherit(item, own, sites);
        for (int w = 0; w < length; ++w) held += prizes[own[w]], sites[own[w] / 32] &= ~(1u << own[w] % 32);
        const double most = limit + noise, reach = most + sqrt(greater((most - r) * (most + r), 0.0)) + noise;
        for (int word = 0; word < words; ++word) next[word] = 0;
        each_of(sites, [&](int site) {
            const double own2 = far2[site] = distance2(rows + at(site, d), center, d);
            if (own2 <= hold2) held += prizes[site];
            if (own2 <= hold2 || own2 > reach * reach) return;
            next[site / 32] |= 1u << site % 32, top2 = greater(top2, own2);
        });
        earnings[item] = held - charge(r);

        const double per_ring = (RINGS - 1) / (top2 - hold2);
        const auto ring_of = [&](int site) { return int((far2[site] - hold2) * per_ring); };
        for (int ring = 0; ring < RINGS; ++ring) within[ring] = 0;
        each_of(next, [&](int site) { within[ring_of(site)] += prizes[site]; });
        for (int ring = 0; ring < RINGS; ++ring) within[ring] = held += within[ring];
        double promise = -HUGE_VALUE;
        each_of(next, [&](int site) {
            const double far = sqrt(far2[site]), gap = greater(far - r - noise, 0.0);
            const double gain = within[ring_of(site)] - charge(r + gap * gap / (2 * (far + noise)));
            if (gain > fee)
                promise = greater(promise, gain);
            else
                next[site / 32] &= ~(1u << site % 32);
        });
        promises[item] = promise;
    }
};
