// The masks of all sites, on the assumption that no cluster of a window rises by some step.
//
// A site in a cluster's core must go there. Any other may go to each cluster that reaches it, or to
// the rest: all clusters outside the window, opened or not, taken as one. A witness goes to its
// owner. Masks are kept transposed, as one word per choice with one bit per point of a tile.
//
// Where balls may overlap there are no cores, and a witness only says which balls hold it or not.
// A ball then cannot take a site in the shadow of a foreign witness, nor one that is more than its
// diameter from an own witness, which *tethers* it.
//
// Each tile has a bounding ball, its hull, and 32 hulls make a block. A hull that lies clear of a
// boundary answers for all its points. That saves time and never changes a result.
#pragma once
#include "candidate.h"
#include "sweeps.h"

constexpr int MAX_WINDOW = 9;
constexpr double HULL_MARGIN = 0x1p-30;

// In place of a step: the balls as they stand, with or without those that are unopened.
constexpr double AS_IS = -1, AS_IS_ALONE = -2;

constexpr int RECENT = 64;  // the last so many witnesses may shade or tether overlapping balls

struct Window {
    int first, size;
};

// The hulls that lie wholly within, or wholly beyond, `radius` of a centre.
HOT Bits hulls_within(const Pack& far2, const Pack& spread, double radius) {
    const Pack edge = greater<Pack>(radius * (1 - HULL_MARGIN) - spread, 0.0);
    return below(far2, edge * edge);
}

HOT Bits hulls_beyond(const Pack& far2, const Pack& spread, double radius) {
    const Pack edge = radius * (1 + HULL_MARGIN) + spread;
    return below(edge * edge, far2);
}

// Who has which choice; choice `window.size` is the rest.
struct Choices {
    Bits may[MAX_WINDOW + 1];
    Bits points;  // those that exist and are no outliers
};

// What the hulls of one block say about each cluster of the window.
struct Survey {
    Bits in_core[MAX_WINDOW], in_reach[MAX_WINDOW];  // true of every point of the tile
    Bits on_core[MAX_WINDOW], on_reach[MAX_WINDOW];  // the tile may lie across that boundary
    Bits witnessed;
};

// The tests of one step ask about the same tiles many times, so the answers are kept if possible.
struct Cached {
    bool surveyed;
    Bits chosen;  // the tiles that have their `choices`
    Survey survey;
    Choices choices[CACHED_BLOCKS ? TILE : 1];
};

template <class Args>
struct Masks {
    const Args& a;
    const Candidate& c;
    Sweeps& sweeps;
    const Window window;
    const bool has_rest;
    const double noise;
    Bits culprits = 0;                             // see questions.h
    Mask shades[MAX_WINDOW], tethers[MAX_WINDOW];  // bit w is the w-th witness from the end
    double cap[MAX_WINDOW];
    Zone zone[MAX_WINDOW];
    mutable Cached cached[CACHED_BLOCKS + 1];  // the later blocks take turns in the last

    HOT Masks(const Args& a, const Candidate& c, Sweeps& sweeps, Window window, double step)
        : a(a),
          c(c),
          sweeps(sweeps),
          window(window),
          has_rest(window.size < (step == AS_IS_ALONE ? c.head[OPENED] : a.k)),
          noise(MARGIN * a.cutoff) {
        const double room = c.room(greater(step, 0.0));
        for (int i = 0; i < window.size; ++i)
            cap[i] = c.cap(window.first + i, room), shades[i] = tethers[i] = 0;
        set_zones();
        for (int i = 0; !c.norm.disjoint() && i < window.size; ++i) {
            zone[i].core = 0;
            if (step < 0) zone[i].reach = hold(i) + noise;
            for (int w = 0; step >= 0 && w < fewer(c.head[LENGTH], RECENT); ++w) {
                shades[i] |= Mask(may_shade(i, recent(w))) << w;
                tethers[i] |= Mask(may_tether(i, recent(w))) << w;
            }
        }
    }

    HOT void set_zones() {
        for (int i = 0; i < window.size; ++i)
            zone[i] = c.zone(window.first + i, cap[i], noise, a.leeway);
        for (int block = 0; block < fewer(blocks(), CACHED_BLOCKS); ++block)
            cached[block].surveyed = false;
    }

    HOT const double* center(int i) const { return c.center(window.first + i); }
    HOT double radius(int i) const { return c.radius(window.first + i); }
    HOT double hold(int i) const { return c.level(window.first + i) * a.leeway; }
    HOT int blocks() const { return tiles_for(tiles_for(a.points)); }
    HOT Bits tiles_of(int block) const { return present(block, tiles_for(a.points)); }

    HOT int recent(int w) const { return c.symbols[c.head[LENGTH] - 1 - w]; }
    HOT const double* point_of(int symbol) const { return a.rows + at(seat_of(symbol), a.d); }
    HOT double diameter(int i) const { return 2 * (greater(cap[i], radius(i)) * a.leeway + noise); }

    HOT bool may_tether(int i, int symbol) const {
        return is_own(symbol, window.first + i) &&
               sqrt(distance2(point_of(symbol), center(i), a.d)) + zone[i].reach > diameter(i);
    }

    HOT bool may_shade(int i, int symbol) const {
        return is_foreign(symbol, window.first + i, c.norm) &&
               distance2(point_of(symbol), center(i), a.d) < zone[i].reach * zone[i].reach;
    }

    // A ball that holds p and not f has its centre on p's side of their bisector, so
    // |p - c|^2 - |f - c|^2 <= 2 shift |p - f|. Returns the points of a tile that break this.
    HOT Bits shaded(int i, int symbol, int tile, const Pack& far2) const {
        const double* f = point_of(symbol);
        const double f2 = distance2(f, center(i), a.d);
        const Pack gain = greater<Pack>(far2 - f2 * (1 + MARGIN), 0.0) * (0.5 / zone[i].shift);
        return below(tile_distance2(a.tiles, tile, f, a.d), gain * gain);
    }

    HOT Choices combine(const Bits* in_core, const Bits* in_reach, Bits points) const {
        Choices out;
        Bits once = 0, twice = 0;
        for (int i = 0; i < window.size; ++i) twice |= once & in_core[i], once |= in_core[i];
        for (int i = 0; i < window.size; ++i)
            out.may[i] = (in_reach[i] & ~once) | (in_core[i] & ~twice);
        out.may[window.size] = has_rest ? ~once : 0;
        out.points = points;
        return out;
    }

    // The points that have more than one choice.
    HOT Bits undecided(const Choices& choices) const {
        Bits once = 0, twice = 0;
        for (int i = 0; i <= window.size; ++i)
            twice |= once & choices.may[i], once |= choices.may[i];
        return twice;
    }

    DEVICE void take_survey(int block, Survey& out) const {
        const Pack spread = load(a.spreads + block * TILE);
        for (int i = 0; i < window.size; ++i) {
            const Pack far2 = tile_distance2(a.hulls, block, center(i), a.d);
            Bits near = ~hulls_beyond(far2, spread, zone[i].reach);
            const bool cored = near && zone[i].core > 0;
            const double clear = shades[i] ? radius(i) : zone[i].reach;
            out.in_reach[i] = near ? hulls_within(far2, spread, clear) : 0;
            for (Mask rest = tethers[i]; rest && near; rest &= rest - 1) {
                const double* own = point_of(recent(lowest_choice(rest)));
                const Pack own2 = tile_distance2(a.hulls, block, own, a.d);
                near &= ~hulls_beyond(own2, spread, diameter(i));
                out.in_reach[i] &= hulls_within(own2, spread, diameter(i));
            }
            out.on_reach[i] = near & ~out.in_reach[i];
            out.in_core[i] = cored ? hulls_within(far2, spread, zone[i].core) : 0;
            out.on_core[i] =
                cored ? ~out.in_core[i] & ~hulls_beyond(far2, spread, zone[i].core) : 0;
        }
        out.witnessed = c.witnesses_in(block, 5, SiteOfSeat{a.sites}, false);
    }

    // The choices of the points of a tile, given the survey of its block.
    DEVICE void choose(int tile, const Survey& known, Choices& out) const {
        const int nth = tile % TILE;
        Bits in_core[MAX_WINDOW], in_reach[MAX_WINDOW];
        for (int i = 0; i < window.size; ++i) {
            in_core[i] = 0u - (known.in_core[i] >> nth & 1);
            in_reach[i] = 0u - (known.in_reach[i] >> nth & 1);
            if (!((known.on_core[i] | known.on_reach[i]) >> nth & 1)) continue;
            const Pack far2 = tile_distance2(a.tiles, tile, center(i), a.d);
            in_core[i] = below(far2, zone[i].core * zone[i].core);
            in_reach[i] = below(far2, zone[i].reach * zone[i].reach);
            for (Mask rest = tethers[i]; rest && in_reach[i]; rest &= rest - 1) {
                const double* own = point_of(recent(lowest_choice(rest)));
                in_reach[i] &=
                    ~below(diameter(i) * diameter(i), tile_distance2(a.tiles, tile, own, a.d));
            }
            const Bits inside = shades[i] ? ~below(radius(i) * radius(i), far2) : ~0u;
            for (Mask rest = shades[i]; rest && in_reach[i] & ~inside; rest &= rest - 1)
                in_reach[i] &= inside | ~shaded(i, recent(lowest_choice(rest)), tile, far2);
        }
        out = combine(in_core, in_reach, present(tile, a.points));
        for (int w = 0; known.witnessed >> nth & 1 && w < c.head[LENGTH]; ++w) {
            const int site = a.sites[seat_of(c.symbols[w])];
            if (site / TILE == tile) obey(c.symbols[w], 1u << site % TILE, out);
        }
    }

    // Apply a witness's claim to its point.
    HOT void obey(int symbol, Bits point, Choices& out) const {
        const int opened = c.head[OPENED], i = owner_of(symbol) - window.first;
        const bool in_window = i >= 0 && i < window.size, outlier = claim_of(symbol) == OUTLIER;
        for (int l = 0; l < window.size; ++l)
            if (is_foreign(symbol, window.first + l, c.norm)) out.may[l] &= ~point;
        const bool bars_rest = claim_of(symbol) == OUTSIDE + opened && window.size == opened;
        if (c.norm.disjoint() || outlier || bars_rest) out.may[window.size] &= ~point;
        if (outlier)
            out.points &= ~point;
        else if (places(symbol))
            out.may[in_window ? i : window.size] |= point;
    }

    // It holds until the next call.
    HOT const Survey& survey(int block) const {
        Cached& own = cached[fewer(block, CACHED_BLOCKS)];
        if (block >= CACHED_BLOCKS || !own.surveyed)
            take_survey(block, own.survey), own.surveyed = true, own.chosen = 0;
        return own.survey;
    }

    // For a tile of the block that was surveyed last. It holds until the next call.
    HOT const Choices& of_tile(int tile) const {
        Cached& own = cached[fewer(tile / TILE, CACHED_BLOCKS)];
        Choices& choices = own.choices[CACHED_BLOCKS ? tile % TILE : 0];
        if (!CACHED_BLOCKS || !(own.chosen >> tile % TILE & 1))
            choose(tile, own.survey, choices), own.chosen |= 1u << tile % TILE;
        return choices;
    }
};
