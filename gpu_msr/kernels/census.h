// The census: the colour counts behind every mask, and the union test on them.
#pragma once
#include "masks.h"
#include "shares.h"

// A histogram is [colour][mask], with room for so many masks.
template <class M>
HOT int masks_of(const M& m) {
    return more(1 << (m.window.size + m.has_rest), TILE);
}

// Add some points' counts to the histogram. Each lane keeps its own colours.
template <class M>
HOT void record(const M& m, const Choices& choices, const Bits* planes, int depth, int tile,
                int* histogram) {
    const int colors = m.a.colors, masks = masks_of(m);
    for (Bits points = choices.points; points;) {
        const int point = lowest(points);
        Bits alike = points;
        int mask = 0;
        for (int i = 0; i < CHOICES; ++i) {
            const Bits has = choices.may[i] >> point & 1;
            mask |= has << i;
            alike &= choices.may[i] ^ (has - 1);
        }
        for (int h = lane(); h < colors; h += LANES)
            histogram[h * masks + mask] += tally(planes, depth, colors, tile, h, alike);
        points &= ~alike;
    }
}

template <class M>
DEVICE void take_census(const M& m, Span blocks, int* histogram) {
    const auto& a = m.a;
    barrier();  // the other lanes may still be reading the last census
    for (int i = lane(), end = a.colors * masks_of(m); i < end; i += LANES) histogram[i] = 0;
    barrier();
    for (int block = blocks.begin; block < blocks.end; ++block) {
        const Survey& known = m.survey(block);
        Bits in_core = 0, on_core = 0, on_reach = 0;
        for (int i = 0; i < CHOICES; ++i)
            in_core |= known.in_core[i], on_core |= known.on_core[i], on_reach |= known.on_reach[i];
        const Bits tiles = m.tiles_of(block),
                   mixed = known.witnessed | on_core | (on_reach & ~in_core);
        Choices choices;
        m.combine(known.in_core, known.in_reach, tiles & ~mixed, choices);
        record(m, choices, a.hull_planes, a.hull_depth, block, histogram);
        for (Bits rest = tiles & mixed; rest; rest &= rest - 1) {
            const int tile = block * TILE + lowest(rest);
            m.choose(tile, known, ~0u, choices);
            record(m, choices, a.planes, a.depth, tile, histogram);
        }
    }
}

// Afterwards each mask counts the rows of all masks within it. Each lane takes runs of eight.
HOT void sum_over_subsets(int* histogram, int colors, int masks) {
    constexpr int RUN = 8;
    const int runs = colors * masks / RUN;
    barrier();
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

// A union of valid clusters is valid, so every set of choices must pass the count test: rows whose
// mask lies within the set are forced, and rows whose mask meets it are possible. Returns the first
// set that fails, or 0.
template <class M>
DEVICE int failing_union(const M& m, int* histogram) {
    const auto& a = m.a;
    const int colors = a.colors, masks = masks_of(m), opened = m.c.head[OPENED];
    const int size = m.window.size, all = (1 << (size + m.has_rest)) - 1;
    sum_over_subsets(histogram, colors, masks);
    const auto forced = [&](int h, int set) {
        return histogram[h * masks + set] - histogram[h * masks];
    };
    const auto possible = [&](int h, int set) {
        const int* last = histogram + h * masks + masks - 1;
        return last[0] - last[-set];
    };
    const auto column_end = [&](int h) { return int(a.rules[h * RULE_FIELDS + COLUMN_END]); };
    int spare = a.outliers - m.c.head[SPENT];
    for (int h = 0; h < column_end(0); ++h) spare -= histogram[h * masks];
    if (spare < 0) return all;
    for (int first = 0; first <= all; first += TILE) {
        const auto of_sets = [&](auto count) {
            return [=](int h) {
                return coarse_of([&](int nth) { return float(count(h, first + nth)); });
            };
        };
        const Bits sets = present(first / TILE, all + 1) & ~Bits(!first);
        const Bits plain = plainly_admitted(a.guides, colors, of_sets(forced), of_sets(possible),
                                            float(a.min_size) * opened);
        int failing = all + 1;
        for (Bits rest = own_points(sets & ~plain); rest && failing > all; rest &= rest - 1) {
            const int set = first + lowest(rest), others = set >> size ? opened - size : 0;
            const double least = double(a.min_size) * (popcount(set & ((1 << size) - 1)) + others);
            const auto must = [&](int h) { return forced(h, set); };
            const auto may = [&](int h) { return possible(h, set); };
            for (int h = 0; h < colors && failing > all; h = column_end(h))
                if (!column_admits(a.rules, h, must, may, spare, least)) failing = set;
        }
        if (sets & ~plain && (failing = team_least(failing)) <= all) return failing;
    }
    return 0;
}

// The first set of choices that fails the union test, or 0.
template <class M>
HOT int census_fails(const M& m, int* histogram) {
    Sweeps& sweeps = m.sweeps;
    if (sweeps.phase == WHOLE) {
        take_census(m, {0, m.blocks()}, histogram);
        return failing_union(m, histogram);
    }
    const int entries = masks_of(m) * m.a.colors;
    const auto sweep = [&] {
        take_census(m, sweeps.own_blocks(m.blocks()), histogram);
        barrier();
        for (int i = lane(); i < entries; i += LANES)
            if (histogram[i]) atomic_add(sweeps.census_parts + i, histogram[i]);
    };
    const auto merge = [&] {
        for (int i = lane(); i < entries; i += LANES) histogram[i] = sweeps.census_parts[i];
        return Result{double(failing_union(m, histogram)), -1};
    };
    return int(sweeps.pass(sweep, merge).value);
}
