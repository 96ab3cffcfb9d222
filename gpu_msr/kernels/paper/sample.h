// sample: draw a pair, run Algorithm 1 on it, and dismiss it if its clustering is too dear. One
// lane each, which its team helps.
//
// A probe goes to the smallest ball that holds it. A rim is a set of probes, and a cluster with all
// of them is at least as large as their ball. `rims` has a bit per probe, as [tile of rims][tile of
// probes][rim], with the largest `rim_radii` first. Empty ones of radius 0 end the last tile.
#pragma once
#include "core/random.h"
#include "paper/pair.h"

#define SAMPLE_ARGS(X)             \
    PAIR_ARGS(X)                   \
    X(Mask, first_counter)         \
    X(const double*, largest)      \
    X(int, largest_count)          \
    X(const double*, fractions)    \
    X(int, fraction_count)         \
    X(int, outliers)               \
    X(int, length)                 \
    X(int, probes)                 \
    X(const Bits*, probe_rows)     \
    X(const double*, probe_tiles)  \
    X(const float*, coarse_probes) \
    X(const Bits*, rims)           \
    X(const double*, rim_radii)    \
    X(double, cutoff)              \
    X(Label*, dismissed)

struct Sample {
    SAMPLE_ARGS(AS_FIELD)

    // `scratch` needs k (d + 2) numbers, then k (d + EDGE_FIELDS + 1 + the tiles of probes) +
    // length + 1 words, and k + length bytes.
    HOT Pair pair(int, double* scratch) const {
        Bits* words = (Bits*)(scratch + k * (d + 2));
        int* chosen = (int*)words + k * (d + EDGE_FIELDS + 1 + tiles_for(probes));
        const Label* symbols = (Label*)(chosen + length + 1) + k;
        return {symbols,           scratch, scratch + k * d, scratch + k * (d + 1), chosen,
                (float*)words + k, words};
    }
    HOT Bits* members(const Pair& p, int nth) const {
        return (Bits*)p.chosen - (nth + 1) * tiles_for(probes);
    }
    HOT Label* order(const Pair& p) const { return (Label*)p.symbols - k; }

    // A pair has a stream of its own: k numbers for its guess, and then one for each symbol.
    HOT int draw(int item, int nth, int choices) const {
        return Stream(first_counter + item).choice(nth, choices);
    }

    HOT double guess(int item, int j) const {
        const double top = largest[draw(item, 0, largest_count)];
        return j ? fractions[draw(item, j, fraction_count)] * top : top;
    }

    HOT int symbol(int item, const Pair& p, int nth) const {
        int dropped = 0;
        for (int i = 0; nth >= outliers && dropped < outliers && i < nth; ++i)
            dropped += p.symbols[i] < 0;
        const int may_drop = dropped < outliers;
        return ((Label*)p.symbols)[nth] = draw(item, k + nth, k + may_drop) - may_drop;
    }

    // Write the opened balls in the order of their radii. Returns how many they are.
    HOT int sort_balls(const Pair& p, Mask opened) const {
        int count = 0;
        for (Label* sorted = order(p); opened; opened &= opened - 1) {
            const int j = lowest_choice(opened);
            int place = count++;
            for (; place && p.outer[sorted[place - 1]] > p.outer[j]; --place)
                sorted[place] = sorted[place - 1];
            sorted[place] = j;
        }
        return count;
    }

    // By a team, as is all that follows. The `members` are in the order of the balls.
    HOT void share_probes(const Pair& p, int balls, int spent) const {
        for (int tile = 0; tile < tiles_for(probes); ++tile) {
            Bits left = present(tile, probes);
            for (int i = 0; outliers && i < spent; ++i)
                if (p.symbols[i] < 0)
                    left &= having(load(probe_rows + tile * TILE) - Bits(p.chosen[i]), ~0u);
            for (int nth = 0; nth < balls; ++nth) {
                const Bits missed =  // the last ball has all that the others miss
                    nth + 1 < balls
                        ? outside(*this, p, order(p)[nth], probe_tiles, coarse_probes, tile, left)
                        : 0;
                if (lane() == 0) members(p, nth)[tile] = left & ~missed;
                left = missed;
            }
        }
        barrier();
    }

    HOT double least_radius(const Bits* held) const {
        const int words = tiles_for(probes);
        for (int tile = 0;; ++tile) {
            const Bits* rim = rims + at(tile, words) * TILE;
            Marks lacking = load(rim) & ~held[0];
            for (int w = 1; w < words; ++w) lacking = lacking | (load(rim + w * TILE) & ~held[w]);
            if (const Bits within = ~having(lacking, ~0u))
                return rim_radii[tile * TILE + lowest(within)];
        }
    }

    HOT bool is_too_dear(const Pair& p, int balls, int spent) const {
        share_probes(p, balls, spent);
        double cost = 0;
        for (int nth = balls - 1; nth >= 0; --nth)
            if ((cost += least_radius(members(p, nth))) >= cutoff) return true;
        return false;
    }

    // A pair whose first `length` symbols do not cover is kept.
    HOT void run(int item, Desk desk) const {
        Selecting<Sample> selecting{*this, item, desk};
        if (desk.has_item) selecting.own.chosen[0] = 0;
        const int spent = selecting.spend(0, length);
        const int balls = sort_balls(selecting.own, selecting.opened);
        bool verdict = false;
        help_each(desk.has_item && selecting.own.chosen[spent] < 0, [&](int other) {
            const bool found = is_too_dear(selecting.pair_of(other), from_lane(balls, other),
                                           from_lane(spent, other));
            if (lane() == other) verdict = found;
        });
        if (desk.has_item) dismissed[item] = verdict;
    }
};
