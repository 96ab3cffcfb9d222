// The census: the colour counts behind every mask, and the union test on them.
#pragma once
#include "masks.h"
#include "shares.h"

// Add some points' counts to the histogram [mask][colour]. Each lane keeps its own colours.
template <class M>
HOT void record(const M& m, const Choices& choices, const Bits* planes, int depth, int tile,
                int* histogram) {
    const int colors = m.a.colors;
    for (Bits points = choices.points; points;) {
        const int point = lowest(points);
        Bits alike = points;
        int mask = 0;
        for (int i = 0; i <= m.window.size; ++i) {
            const Bits has = choices.may[i] >> point & 1;
            mask |= has << i;
            alike &= choices.may[i] ^ (has - 1);
        }
        for (int h = lane(); h < colors; h += LANES)
            histogram[mask * colors + h] += tally(planes, depth, colors, tile, h, alike);
        points &= ~alike;
    }
}

template <class M>
DEVICE void take_census(const M& m, Span blocks, int* histogram) {
    const auto& a = m.a;
    barrier();  // the other lanes may still be reading the last census
    for (int h = lane(); h < a.colors; h += LANES)
        for (int mask = 0; mask < 2 << m.window.size; ++mask) histogram[mask * a.colors + h] = 0;
    for (int block = blocks.begin; block < blocks.end; ++block) {
        const Survey& known = m.survey(block);
        Bits in_core = 0, on_core = 0, on_reach = 0;
        for (int i = 0; i < m.window.size; ++i)
            in_core |= known.in_core[i], on_core |= known.on_core[i], on_reach |= known.on_reach[i];
        const Bits tiles = m.tiles_of(block),
                   mixed = known.witnessed | on_core | (on_reach & ~in_core);
        const Choices whole = m.combine(known.in_core, known.in_reach, tiles & ~mixed);
        record(m, whole, a.hull_planes, a.hull_depth, block, histogram);
        for (Bits rest = tiles & mixed; rest; rest &= rest - 1) {
            const int tile = block * TILE + lowest(rest);
            record(m, m.of_tile(tile), a.planes, a.depth, tile, histogram);
        }
    }
}

// A union of valid clusters is valid, so every set of choices must pass the count test: rows whose
// mask lies within the set are forced, and rows whose mask meets it are possible. Returns the first
// set that fails, or 0.
template <class M>
DEVICE int failing_union(const M& m, int* histogram) {
    const auto& a = m.a;
    const int colors = a.colors, size = m.window.size, all = (1 << (size + m.has_rest)) - 1;
    for (int h = lane(); h < colors; h += LANES)
        for (int bit = 1; bit <= all; bit *= 2)
            for (int set = bit; set <= all; set = (set + 1) | bit)
                histogram[set * colors + h] += histogram[(set ^ bit) * colors + h];
    barrier();  // each lane now reads every colour
    int spare = a.outliers - m.c.head[SPENT];
    for (int h = 0; h < int(a.rules[COLUMN_END]); ++h) spare -= histogram[h];
    if (spare < 0) return all;
    int failing = all + 1;
    for (int set = 1 + lane(); set < failing; set += LANES) {
        const auto forced = [&](int h) { return histogram[set * colors + h] - histogram[h]; };
        const auto possible = [&](int h) {
            return histogram[all * colors + h] - histogram[(all ^ set) * colors + h];
        };
        const int others = set >> size ? m.c.head[OPENED] - size : 0;
        const double least = double(a.min_size) * (popcount(set & ((1 << size) - 1)) + others);
        for (int h = 0; h < colors && set < failing; h = int(a.rules[h * RULE_FIELDS + COLUMN_END]))
            if (!column_admits(a.rules, h, forced, possible, spare, least)) failing = set;
    }
    return team_least(failing) & all;
}

// The first set of choices that fails the union test, or 0.
template <class M>
HOT int census_fails(const M& m, int* histogram) {
    Sweeps& sweeps = m.sweeps;
    if (sweeps.phase == WHOLE) {
        take_census(m, {0, m.blocks()}, histogram);
        return failing_union(m, histogram);
    }
    const int entries = (2 << m.window.size) * m.a.colors;
    const auto sweep = [&] {
        take_census(m, sweeps.own_blocks(m.blocks()), histogram);
        barrier();
        for (int i = lane(); i < entries; i += LANES)
            if (histogram[i]) atomic_add(sweeps.census_parts + i, histogram[i]);
    };
    const auto merge = [&] {
        for (int i = lane(); i < entries; i += LANES) histogram[i] = sweeps.census_parts[i];
        barrier();
        return Result{double(failing_union(m, histogram)), -1};
    };
    return int(sweeps.pass(sweep, merge).value);
}
