// The census: the colour counts behind every mask, and the union test on them.
#pragma once
#include "propagation/masks.h"
#include "propagation/shares.h"

// A histogram is [colour][mask], with room for so many masks.
HOT int masks_of(const Masks& m) { return more(m.rest ? 2 * m.rest : 1 << m.window.size, TILE); }

// Add the counts of some points to the histogram.
HOT void record(const Masks& m, const Choices& choices, const Bits* planes, int depth, int tile) {
    const int colors = m.colors, masks = masks_of(m);
    int* const histogram = m.histogram;
    for_each_value(choices.may, choices.points, [&](Bits mask, Bits alike) {
        const Bits* plane = planes + at(tile, colors * depth);
        ROLLED
        for (int h = 0; h < colors; ++h) {
            int sum = 0;
            ROLLED
            for (int b = 0; b < depth; ++b) sum += popcount(*plane++ & alike) << b;
            shared_add(histogram + h * masks + mask, sum);
        }
    });
}

HOT void record_own_tiles(const Masks& m) {
    for (OwnTiles ours(m.points); ours; ++ours) {
        const int block = ours.block();
        const Survey known = m.survey(block);
        const Bits tiles = ours.tiles(), cored = having(known.inside, CORES);
        const Bits mixed = having(known.across, CORES | WITNESSED) |
                           (having(known.across, CORES << REACH) & ~cored);
        record(m, {m.combine(known.inside), tiles & ~mixed}, m.hull_planes, m.hull_depth, block);
        for (Bits left = tiles & mixed; left; left &= left - 1) {
            const int tile = block * TILE + lowest(left);
            record(m, m.choose(m.sites_of(tile), known, ~0u), m.planes, m.depth, tile);
        }
    }
}

// Afterwards each mask counts the rows of all masks within it. Each lane takes runs of eight.
HOT void sum_over_subsets(int* histogram, int colors, int masks) {
    constexpr int RUN = 8;
    const int runs = colors * masks / RUN;
    for (int run = lane(); run < runs; run += LANES) {
        int* own = histogram + RUN * run;
        int any = 0;
        for (int i = 0; i < RUN; ++i) any |= own[i];
        for (int bit = 1; any && bit < RUN; bit *= 2)
            for (int i = bit; i < RUN; i = (i + 1) | bit) own[i] += own[i ^ bit];
    }
    for (int bit = 1; bit < masks / RUN; bit *= 2) {
        barrier();
        for (int pair = lane(); pair < runs / 2; pair += LANES) {
            const int* __restrict__ without = histogram + RUN * (pair + (pair & -bit));
            int* __restrict__ with = histogram + RUN * (pair + (pair & -bit) + bit);
            for (int i = 0; i < RUN; ++i) with[i] += without[i];
        }
    }
    barrier();
}

// A union of valid clusters has valid shares, and at most the max size for each of them. So every
// set of choices must pass the count test: rows whose mask lies within the set are forced, and rows
// whose mask meets it are possible. Returns the first set that fails, or 0.
DEVICE int failing_union(const Masks& m) {
    int* const histogram = m.histogram;
    const int colors = m.colors, masks = masks_of(m), opened = m.opened;
    const int size = m.window.size, all = ((1 << size) - 1) | m.rest;
    sum_over_subsets(histogram, colors, masks);
    const auto forced = [&](int h, int set) {
        return histogram[h * masks + set] - histogram[h * masks];
    };
    const auto possible = [&](int h, int set) {
        const int* last = histogram + h * masks + masks - 1;
        return last[0] - last[-set];
    };
    const auto column_end = [&](int h) { return int(m.rules[h * RULE_FIELDS + COLUMN_END]); };
    int spare = m.outliers - m.c.head[SPENT];
    for (int h = 0; h < column_end(0); ++h) spare -= histogram[h * masks];
    if (spare < 0) return all;
    for (int first = 0; first <= all; first += TILE) {
        const auto of_sets = [&](auto count) {
            return [=](int h) {
                return coarse_of([&](int nth) { return float(count(h, first + nth)); });
            };
        };
        const Bits sets = present(first / TILE, all + 1) & ~Bits(!first);
        const Bits plain = m.max_size
                               ? 0
                               : plainly_admitted(m.guides, colors, of_sets(forced),
                                                  of_sets(possible), float(m.min_size) * opened);
        int failing = all + 1;
        for (Bits rest = own_points(sets & ~plain); rest && failing > all; rest &= rest - 1) {
            const int set = first + lowest(rest), own = popcount(set & ((1 << size) - 1));
            const double least = double(m.min_size) * (own + (set >> size) * (opened - size));
            const double most =
                m.max_size ? double(m.max_size) * (own + (set >> size) * m.others) : HUGE_VALUE;
            const auto must = [&](int h) { return forced(h, set); };
            const auto may = [&](int h) { return possible(h, set); };
            for (int h = 0; h < colors && failing > all; h = column_end(h))
                if (!column_admits(m.rules, h, must, may, spare, least, most)) failing = set;
        }
        if (sets & ~plain && (failing = team_least(failing)) <= all) return failing;
    }
    return 0;
}

// The first set of choices that fails the union test, or 0.
HOT int census_fails(const Masks& m) {
    barrier();  // the other lanes may still be reading the last census
    int* const histogram = m.histogram;
    for (int i = lane(), end = m.colors * masks_of(m); i < end; i += LANES) histogram[i] = 0;
    post(m, {Pass::CENSUS, {}});
    return failing_union(m);
}
