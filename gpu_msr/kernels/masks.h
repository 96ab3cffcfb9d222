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
#include "sight.h"
#include "sweeps.h"

constexpr int MAX_WINDOW = 9;
constexpr int CHOICES = 12;  // room for a window and the rest, in whole vector registers

// In place of a step: the balls as they stand, with or without those that are unopened.
constexpr double AS_IS = -1, AS_IS_ALONE = -2;

constexpr int RECENT = 64;  // the last so many witnesses may shade or tether overlapping balls

struct Window {
    int first, size;
};

// Who has which choice; choice `window.size` is the rest, and nobody has a later one.
struct Choices {
    Bits may[CHOICES];
    Bits points;  // those that exist and are no outliers
};

// What the hulls of one block say about each cluster of the window.
struct Survey {
    Bits in_core[CHOICES], in_reach[CHOICES];  // true of every point of the tile
    Bits on_core[CHOICES], on_reach[CHOICES];  // the tile may lie across that boundary
    Bits witnessed;
};

// A candidate, and what its tests need.
struct Case {
    Candidate c;
    Sweeps sweeps;
    int* histogram;
    double* middle;  // room for one more centre
    float* coarse;   // the centres for the filter, and then that one
    Gauge gauge;     // of those
    bool tight;      // whether every ball holds its own witnesses, as it does unless it got stuck
};

template <class Args>
struct Masks {
    const Args& a;
    const Case& x;
    const Candidate& c;
    Sweeps& sweeps;
    const Window window;
    const bool has_rest;
    const double noise;
    Bits culprits = 0;                             // see questions.h
    Mask shades[MAX_WINDOW], tethers[MAX_WINDOW];  // bit w is the w-th witness from the end
    double cap[MAX_WINDOW], shift[MAX_WINDOW];
    Edge core[MAX_WINDOW], reach[MAX_WINDOW];
    Edge rim[MAX_WINDOW], hold[MAX_WINDOW], diameter[MAX_WINDOW];  // only where balls may overlap
    float per_shift[MAX_WINDOW];
    Gauge gauge;  // for the centres, and for the witnesses within their reach
    bool filtered;

    // The tests of one step ask about the same blocks many times. The later ones take turns in the
    // last place, and `stale` has the clusters that each must be surveyed for.
    mutable Survey surveys[CACHED_BLOCKS + 1];
    mutable Bits stale[CACHED_BLOCKS + 1];

    HOT Masks(const Args& a, Case& x, Window window, double step)
        : a(a),
          x(x),
          c(x.c),
          sweeps(x.sweeps),
          window(window),
          has_rest(window.size < (step == AS_IS_ALONE ? c.head[OPENED] : a.k)),
          noise(MARGIN * a.cutoff) {
        const double room = c.room(greater(step, 0.0));
        double longest = 0;
        for (int i = 0; i < window.size; ++i) {
            cap[i] = c.cap(window.first + i, room), shades[i] = tethers[i] = 0;
            longest =
                greater(longest, greater(cap[i], radius(i)) + c.field(window.first + i, ROUNDING));
        }
        gauge = x.gauge.widened(float(4 * a.leeway * longest * a.scale));
        filtered = x.tight && gauge.resolves(float(a.cutoff * a.scale));
        for (int block = 0; block < fewer(blocks(), CACHED_BLOCKS); ++block) stale[block] = ~0u;
        for (int i = 0; i < window.size; ++i) set_zone(i);
        for (int i = 0; !c.norm.disjoint() && i < window.size; ++i) let_overlap(i, step < 0);
    }

    HOT Edge edge(double radius) const { return gauge.edge(radius, a.scale); }

    // From its cap.
    DEVICE void set_zone(int i) {
        const Zone zone = c.zone(window.first + i, cap[i], noise, a.leeway);
        shift[i] = zone.shift, per_shift[i] = 0.5f / float(zone.shift * a.scale);
        core[i] = edge(zone.core), reach[i] = edge(zone.reach);
        for (int block = 0; block < fewer(blocks(), CACHED_BLOCKS); ++block)
            stale[block] |= 1u << i;
    }

    DEVICE void let_overlap(int i, bool as_is) {
        core[i] = edge(0), rim[i] = edge(radius(i));
        hold[i] = edge(c.level(window.first + i) * a.leeway);
        diameter[i] = edge(2 * (greater(cap[i], radius(i)) * a.leeway + noise));
        if (as_is) return void(reach[i] = edge(hold[i].radius + noise));
        for (int first = 0; first < fewer(c.head[LENGTH], RECENT); first += TILE) {
            shades[i] |= Mask(recent_where(first, [&](int symbol) { return may_shade(i, symbol); }))
                         << first;
            tethers[i] |=
                Mask(recent_where(first, [&](int symbol) { return may_tether(i, symbol); }))
                << first;
        }
    }

    HOT const double* center(int i) const { return c.center(window.first + i); }
    HOT double radius(int i) const { return c.radius(window.first + i); }
    HOT int blocks() const { return tiles_for(tiles_for(a.points)); }
    HOT Bits tiles_of(int block) const { return present(block, tiles_for(a.points)); }

    HOT int recent(int w) const { return c.symbols[c.head[LENGTH] - 1 - w]; }
    HOT const double* point_of(int symbol) const { return a.rows + at(seat_of(symbol), a.d); }

    // Of the 32 witnesses from the `first`-th from the end on, those that pass a test.
    template <class Test>
    HOT Bits recent_where(int first, Test test) const {
        Bits bits = 0;
        for (int w = lane(); w < fewer(c.head[LENGTH] - first, TILE); w += LANES)
            bits |= Bits(test(recent(first + w))) << w;
        return team_or(bits);
    }

    HOT Spot spot(const double* exact, const float* coarse, int stride) const {
        return {exact, filtered ? coarse : nullptr, stride};
    }
    HOT Spot center_spot(int i) const {
        return spot(center(i), x.coarse + at(window.first + i, a.d), 1);
    }
    HOT Spot witness_spot(int symbol) const {
        return spot(point_of(symbol), a.coarse_seats + in_tiles(seat_of(symbol), 0, a.d), TILE);
    }

    HOT bool may_tether(int i, int symbol) const {
        return is_own(symbol, window.first + i) &&
               sqrt(distance2(point_of(symbol), center(i), a.d)) + reach[i].radius >
                   diameter[i].radius;
    }

    HOT bool may_shade(int i, int symbol) const {
        return is_foreign(symbol, window.first + i, c.norm) &&
               distance2(point_of(symbol), center(i), a.d) < reach[i].radius * reach[i].radius;
    }

    // A ball that holds p and not f has its centre on p's side of their bisector, so
    // |p - c|^2 - |f - c|^2 <= 2 shift |p - f|. Returns the points of a tile that break this.
    DEVICE Bits exactly_shaded(int i, int symbol, int tile, const Pack& far2) const {
        const double* f = point_of(symbol);
        const double f2 = distance2(f, center(i), a.d);
        const Pack gain = greater<Pack>(far2 - f2 * (1 + MARGIN), 0.0) * (0.5 / shift[i]);
        return below(tile_distance2(a.tiles, tile, f, a.d), gain * gain);
    }

    // The points of `among` that are in the shadow of none of some recent witnesses, from the
    // `first`-th on. The filter takes the least and the most that the left side above can be.
    DEVICE Bits lit(int i, const TileSight<Args>& sight, Bits among, Mask witnesses,
                    int first) const {
        const Coarse far = sqrt(sight.far2), least = gauge.least(far), most = gauge.most(far);
        for (; witnesses && among; witnesses &= witnesses - 1) {
            const int symbol = recent(first + lowest_choice(witnesses));
            Sides sides{0, 0};
            if (filtered) {
                const Spot f = witness_spot(symbol);
                const float to_f = coarse_distance(f.coarse, TILE, sight.from.coarse, a.d);
                const float f_least = gauge.least(to_f), f_most = gauge.most(to_f);
                const Coarse apart2 = TileSight<Args>(a, f, sight.tile).far2;
                const Coarse outer = gauge.most(
                    greater<Coarse>((most * most - f_least * f_least) * per_shift[i], 0.0f));
                if (!(among & ~(sides.beyond = below(outer * outer, apart2)))) continue;
                const Coarse inner =
                    gauge.least<Coarse>((least * least - f_most * f_most) * per_shift[i]);
                sides.within = below(apart2, inner * inner);
            }
            among &= ~(sides.settle(among) ? sides.within
                                           : exactly_shaded(i, symbol, sight.tile, sight.exact2()));
        }
        return among;
    }

    HOT void combine(const Bits* in_core, const Bits* in_reach, Bits points, Choices& out) const {
        Bits once = 0, twice = 0;
        for (int i = 0; i < MAX_WINDOW; ++i) twice |= once & in_core[i], once |= in_core[i];
        for (int i = 0; i < CHOICES; ++i)
            out.may[i] = (in_reach[i] & ~once) | (in_core[i] & ~twice) |
                         (has_rest && i == window.size ? ~once : 0);
        out.points = points;
    }

    // The points that have more than one choice.
    HOT Bits undecided(const Choices& choices) const {
        Bits once = 0, twice = 0;
        for (int i = 0; i <= window.size; ++i)
            twice |= once & choices.may[i], once |= choices.may[i];
        return twice;
    }

    DEVICE void take_survey(int block, Bits clusters, Survey& out) const {
        if (!~clusters) {
            out = {};
            out.witnessed = c.witnesses_in(block, 5, SiteOfSeat{a.sites}, false);
        }
        for (clusters &= (1u << window.size) - 1; clusters; clusters &= clusters - 1) {
            const int i = lowest(clusters);
            const BlockSight<Args> hulls(a, center_spot(i), block);
            Sides reached = hulls.sides(reach[i]), cored{0, ~0u};
            if (~reached.beyond && core[i].radius > 0) cored = hulls.sides(core[i]);
            if (~reached.beyond && shades[i]) reached.within = hulls.sides(rim[i]).within;
            for (Mask rest = tethers[i]; rest && ~reached.beyond; rest &= rest - 1) {
                const Spot own = witness_spot(recent(lowest_choice(rest)));
                const Sides tethered = BlockSight<Args>(a, own, block).sides(diameter[i]);
                reached.beyond |= tethered.beyond, reached.within &= tethered.within;
            }
            out.in_reach[i] = reached.within, out.on_reach[i] = ~(reached.within | reached.beyond);
            out.in_core[i] = cored.within, out.on_core[i] = ~(cored.within | cored.beyond);
        }
    }

    // It holds until the next call.
    HOT const Survey& survey(int block) const {
        const int place = fewer(block, CACHED_BLOCKS);
        if (const Bits clusters = block < CACHED_BLOCKS ? stale[place] : ~0u)
            take_survey(block, clusters, surveys[place]), stale[place] = 0;
        return surveys[place];
    }

    // The points of `among` that an overlapping ball's witnesses let it take.
    DEVICE Bits allowed_by_witnesses(int i, const TileSight<Args>& sight, Bits among) const {
        for (Mask rest = tethers[i]; rest && among; rest &= rest - 1) {
            const Spot own = witness_spot(recent(lowest_choice(rest)));
            among &= ~TileSight<Args>(a, own, sight.tile).sides(diameter[i], among).beyond;
        }
        const Bits outside = among && shades[i] ? among & sight.sides(rim[i], among).beyond : 0;
        return outside ? (among & ~outside) | lit(i, sight, outside, shades[i], 0) : among;
    }

    // The choices of the points of a tile, given the survey of its block. They are right for the
    // `wanted` clusters and the rest.
    DEVICE void choose(int tile, const Survey& known, Bits wanted, Choices& out) const {
        const int nth = tile % TILE;
        Bits in_core[CHOICES], in_reach[CHOICES], on_core = 0, on_reach = 0;
        for (int i = 0; i < CHOICES; ++i) {
            in_core[i] = 0u - (known.in_core[i] >> nth & 1);
            in_reach[i] = 0u - (known.in_reach[i] >> nth & 1);
            on_core |= (known.on_core[i] >> nth & 1) << i;
            on_reach |= (known.on_reach[i] >> nth & 1) << i;
        }
        on_reach &= wanted;
        for (Bits crossed = on_core | on_reach; crossed; crossed &= crossed - 1) {
            const int i = lowest(crossed);
            const TileSight<Args> sight(a, center_spot(i), tile);
            if (on_core >> i & 1) in_core[i] = sight.sides(core[i]).within;
            if (!(on_reach >> i & 1)) continue;
            in_reach[i] = sight.sides(reach[i]).within;
            if (shades[i] | tethers[i] && in_reach[i])
                in_reach[i] = allowed_by_witnesses(i, sight, in_reach[i]);
        }
        combine(in_core, in_reach, present(tile, a.points), out);
        const auto in_tile = [&](int symbol) { return a.sites[seat_of(symbol)] >> 5 == tile; };
        // The order matters where a site has several claims.
        for (int first = (c.head[LENGTH] - 1) & -TILE; known.witnessed >> nth & 1 && first >= 0;
             first -= TILE)
            for (Bits rest = recent_where(first, in_tile); rest; rest ^= 1u << highest(rest))
                obey(recent(first + highest(rest)), out);
    }

    // Apply a witness's claim to its point.
    HOT void obey(int symbol, Choices& out) const {
        const int opened = c.head[OPENED], i = owner_of(symbol) - window.first;
        const bool in_window = i >= 0 && i < window.size, outlier = claim_of(symbol) == OUTLIER;
        const Bits point = 1u << a.sites[seat_of(symbol)] % TILE;
        const bool bars_rest = claim_of(symbol) == OUTSIDE + opened && window.size == opened;
        Bits barred = Bits(foreign_to(symbol, c.norm) >> window.first) & ((1u << window.size) - 1);
        barred |= Bits(c.norm.disjoint() || outlier || bars_rest) << window.size;
        const Bits given = Bits(!outlier && places(symbol)) << (in_window ? i : window.size);
        for (int l = 0; l < CHOICES; ++l)
            out.may[l] = (out.may[l] & ~(point * (barred >> l & 1))) | point * (given >> l & 1);
        if (outlier) out.points &= ~point;
    }
};
