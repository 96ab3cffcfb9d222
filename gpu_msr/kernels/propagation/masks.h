// The masks of all sites, on the assumption that no cluster of a window rises by some step.
//
// A site in a cluster's core must go there. Any other may go to each cluster that reaches it, or to
// the rest: all clusters outside the window, opened or not, taken as one. A witness goes to its
// owner. Each point of a tile has its mask in `Marks`, so a lane works on its own point alone.
//
// Where balls may overlap there are no cores, and a witness only says which balls hold it or not.
// A ball then cannot take a site in the shadow of a foreign witness, nor one that is more than its
// diameter from an own witness, which *tethers* it.
//
// A hull that lies clear of a boundary answers for all its points. That saves time and never
// changes a result.
#pragma once
#include "propagation/node_view.h"

constexpr int MAX_WINDOW = 9;

// In place of a step: the balls as they stand, with or without those that are unopened.
constexpr double AS_IS = -1, AS_IS_ALONE = -2;

struct Window {
    int first, size;
};

// Bit i of a mask is cluster i of the window, and bit `window.size` is the rest.
struct Choices {
    Marks may;
    Bits points;  // those that exist and are no outliers
};

// What the hulls of one block say. Bit i is the core of cluster i, and bit REACH + i its reach.
struct Survey {
    Marks inside;  // true of every point of the tile
    Marks across;  // the tile may lie across that boundary; or it is WITNESSED
};
constexpr int REACH = 16;
constexpr Bits CORES = (1 << MAX_WINDOW) - 1, WITNESSED = 1 << (REACH - 1);

// What one cluster of the window may take.
struct Limits {
    Edge core, reach;
    Edge rim, hold, diameter;  // only where balls may overlap
    Mask shades, tethers;      // bit w is the w-th witness from the end
    double cap, shift;
    float per_shift;
};

// What the witnesses of a tile say: the choices that their points lose, and those that they get.
struct Claims {
    Marks barred, given;
    Bits outliers;
};

// What a probe looks for; see probes.h.
enum Among {
    POSSIBLE,   // the sites that a member may take
    UNSHADED,   // of one member: less those in the shadow of a foreign witness
    UNDECIDED,  // of one member: only those that have another choice too
    UNHELD,     // of one member: less its own witnesses, and those that help no culprit
    UNBARRED,   // whatever the members: those that an unopened ball may hold, to help any culprits
};

struct Farthest {
    double far2;
    int site;
};

struct Probe {
    int origin;
    Bits members;
    Among among;
    double far2, enough2;
};

// The leader of a crew makes the tests, and the other teams only help with its passes over sites.
struct Pass {
    enum { CENSUS, PROBE, NONE_LEFT } kind;
    Probe probe;
};

struct Masks : Case {
    Window window;
    Bits rest;      // its bit, or 0 if there is none
    int others;     // the clusters that it stands for
    Bits culprits;  // see questions.h
    Gauge gauge;    // for the centres, and for the witnesses within their reach
    Limits limits[MAX_WINDOW];
    mutable Pass pass;
    mutable Farthest probed[MOST_TEAMS];

    // The passes of one test ask about the same blocks many times. `stale` has the clusters that
    // each must be surveyed for.
    mutable Survey surveys[CACHED_BLOCKS + 1];
    mutable Bits stale[CACHED_BLOCKS + 1];

    // Begin a test. Each lane works out the limits of its own cluster.
    DEVICE void pose(Window chosen, double step, Bits failing = 0) {
        const double free = room(greater(step, 0.0));
        double longest = 0;
        barrier();
        for (int i = lane(); i < chosen.size; i += LANES) {
            const int j = chosen.first + i;
            const double cap = limits[i].cap = c.cap(j, free);
            longest = greater(longest, greater(cap, c.radius(j)) + c.field(j, ROUNDING));
        }
        const float farthest = -team_least(-float(4 * leeway * longest * scale));
        if (lane() == 0) {
            window = chosen, culprits = failing, gauge = of_centers.widened(farthest);
            others = (step == AS_IS_ALONE ? opened : k) - chosen.size;
            rest = Bits(others > 0) << chosen.size;
            filtered = tight && gauge.resolves(float(cutoff * scale));
        }
        set_zones(~0u);
        if (!c.norm.disjoint()) let_overlap(step < 0);
    }

    HOT Edge edge(double radius) const { return gauge.edge(radius, scale); }
    HOT const double* center(int i) const { return c.center(window.first + i); }
    HOT double radius(int i) const { return c.radius(window.first + i); }

    // Of some clusters, from their caps.
    DEVICE void set_zones(Bits clusters) {
        barrier();
        for (int i = lane(); i < window.size; i += LANES) {
            if (!(clusters >> i & 1)) continue;
            Limits& own = limits[i];
            const Zone zone = c.zone(window.first + i, own.cap, noise, leeway);
            own.shift = zone.shift, own.per_shift = 0.5f / float(zone.shift * scale);
            own.core = edge(zone.core), own.reach = edge(zone.reach), own.shades = own.tethers = 0;
        }
        for (int block = 0; block < fewer(blocks(), CACHED_BLOCKS); ++block)
            stale[block] = ~clusters ? stale[block] | clusters : clusters;
        barrier();
    }

    HOT void let_overlap(bool as_is) {
        for (int i = lane(); i < window.size; i += LANES) {
            Limits& own = limits[i];
            own.core = edge(0), own.rim = edge(radius(i));
            own.hold = edge(c.level(window.first + i) * leeway);
            own.diameter = edge(2 * (greater(own.cap, radius(i)) * leeway + noise));
            if (as_is) own.reach = edge(own.hold.radius + noise);
        }
        barrier();
        for (int i = 0; !as_is && i < window.size; ++i) {
            const int j = window.first + i;
            Limits& own = limits[i];
            Mask shades = 0, tethers = 0;
            for (int w = lane(); w - lane() < fewer(length, RECENT); w += LANES) {
                const int symbol = recent(fewer(w, length - 1));
                const bool owned = w < length && is_own(symbol, j);
                const bool foreign = w < length && is_foreign(symbol, j, c.norm);
                const double far2 = owned | foreign ? distance2(point_of(symbol), center(i), d) : 0;
                const double reach = own.reach.radius;
                shades |= Mask(lanes_where(foreign && far2 < reach * reach)) << (w - lane());
                tethers |= Mask(lanes_where(owned && sqrt(far2) + reach > own.diameter.radius))
                           << (w - lane());
            }
            if (lane() == 0) own.shades = shades, own.tethers = tethers;
        }
        barrier();
    }

    HOT bool may_shade(int i, int symbol) const {
        const double reach = limits[i].reach.radius;
        return is_foreign(symbol, window.first + i, c.norm) &&
               distance2(point_of(symbol), center(i), d) < reach * reach;
    }

    // A ball that holds p and not f has its centre on p's side of their bisector, so
    // |p - c|^2 - |f - c|^2 <= 2 shift |p - f|. Returns the points of a tile that break this.
    DEVICE Bits exactly_shaded(int i, int w, int tile) const {
        const double* f = point_of(recent(w));
        const double f2 = distance2(f, center(i), d);
        const Pack far2 = tile_distance2(tiles, tile, center(i), d);
        const Pack gain = greater<Pack>(far2 - f2 * (1 + MARGIN), 0.0) * (0.5 / limits[i].shift);
        return below(tile_distance2(tiles, tile, f, d), gain * gain);
    }

    // The points of `among` that are in the shadow of none of 32 witnesses, from the `first`-th
    // from the end on. The filter takes the least and the most that the left side above can be.
    HOT Bits lit(int i, const CoarseTile& tile, const Coarse& far2, Bits among, Bits witnesses,
                 int first) const {
        const Gauge own = gauge;
        const Coarse far = sqrt(far2), least = own.least(far), most = own.most(far);
        const float per_shift = limits[i].per_shift;
        const bool coarse = filtered && first < RECENT;
        for (; witnesses && among; witnesses &= witnesses - 1) {
            const int w = first + lowest(witnesses), f = witness_spot(w);
            Sides sides{0, 0};
            if (coarse) {
                const float to_f = coarse_distance(f, window.first + i);
                const float f_least = own.least(to_f), f_most = own.most(to_f);
                const Coarse apart2 = coarse2(tile, f);
                const Coarse outer =
                    own.most(greater<Coarse>((most * most - f_least * f_least) * per_shift, 0.0f));
                if (!(among & ~(sides.beyond = below(outer * outer, apart2)))) continue;
                const Coarse inner =
                    own.least<Coarse>((least * least - f_most * f_most) * per_shift);
                sides.within = below(apart2, inner * inner);
            }
            among &= ~(sides.settle(among) ? sides.within : exactly_shaded(i, w, tile.number));
        }
        return among;
    }

    // The masks of points that lie in some cores and reaches.
    HOT Marks combine(const Marks& inside) const {
        const Marks cores = inside & CORES;
        return if_zero(cores, inside >> REACH | rest, if_zero(cores & (cores - 1u), cores, 0u));
    }

    // The points that have more than one choice.
    HOT Bits undecided(const Choices& choices) const {
        return having(choices.may & (choices.may - 1u), ~0u);
    }

    // Survey a block anew for some clusters, or for all and for the witnesses.
    HOT void take_survey(int block, Bits clusters, Survey& out) const {
        if (!~clusters)
            out = {0u, marked(c.witnesses_in(block, 5, SiteOfSeat{sites}, false), WITNESSED)};
        clusters &= (1u << window.size) - 1;
        const Bits others = ~(clusters | clusters << REACH);
        Marks inside = out.inside & others, across = out.across & others;
        const CoarseTile around = hulls_of(block);
        for (; clusters; clusters &= clusters - 1) {
            const int i = lowest(clusters), j = window.first + i;
            const Limits& own = limits[i];
            const Coarse far2 = coarse2(around, j);
            Sides reached = hull_sides(block, j, far2, own.reach);
            if (!~reached.beyond) continue;
            if (own.core.radius > 0) {
                const Sides cored = hull_sides(block, j, far2, own.core);
                inside = inside | marked(cored.within, 1u << i);
                across = across | marked(~(cored.within | cored.beyond), 1u << i);
            }
            if (own.shades) reached.within = hull_sides(block, j, far2, own.rim).within;
            for (Mask left = own.tethers; left && ~reached.beyond; left &= left - 1) {
                const int spot = witness_spot(lowest_choice(left));
                const Sides tethered = hull_sides(block, spot, coarse2(around, spot), own.diameter);
                reached.beyond |= tethered.beyond, reached.within &= tethered.within;
            }
            inside = inside | marked(reached.within, 1u << (REACH + i));
            across = across | marked(~(reached.within | reached.beyond), 1u << (REACH + i));
        }
        out = {inside, across};
    }

    HOT Survey survey(int block) const {
        Survey found{0u, 0u};
        const bool cached = block < CACHED_BLOCKS;
        if (const Bits clusters = cached ? stale[block] : ~0u)
            take_survey(block, clusters, cached ? surveys[block] : found);
        if (!cached) return found;
        stale[block] = 0;
        return surveys[block];
    }

    // The points of `among` that an overlapping ball's witnesses let it take.
    HOT Bits allowed_by_witnesses(int i, const CoarseTile& tile, const Coarse& far2,
                                  Bits among) const {
        const Limits& own = limits[i];
        for (Mask left = own.tethers; left && among; left &= left - 1)
            among &= ~sides(tile, witness_spot(lowest_choice(left)), own.diameter, among).beyond;
        if (!among || !own.shades) return among;
        const Bits outside =
            among & sides(tile.number, window.first + i, far2, own.rim, among).beyond;
        Bits kept = outside;
        ROLLED
        for (int first = 0; kept && first < RECENT; first += TILE)
            if (const Bits shades = Bits(own.shades >> first))
                kept = lit(i, tile, far2, kept, shades, first);
        return (among & ~outside) | kept;
    }

    // A witness's choices that are barred, those that are given from bit REACH on, and bit 31 if it
    // is an outlier.
    HOT Bits effect_of(int symbol) const {
        const int i = owner_of(symbol) - window.first;
        const bool in_window = i >= 0 && i < window.size, outlier = claim_of(symbol) == OUTLIER;
        const bool bars_rest = claim_of(symbol) == OUTSIDE + opened && window.size == opened;
        Bits barred = Bits(foreign_to(symbol, c.norm) >> window.first) & ((1u << window.size) - 1);
        barred |= Bits(c.norm.disjoint() || outlier || bars_rest) << window.size;
        const Bits given = Bits(!outlier && places(symbol)) << (in_window ? i : window.size);
        return barred | given << REACH | Bits(outlier) << 31;
    }

    // The order matters where a site has several claims.
    HOT Claims claims_on(int tile) const {
        Claims all{0u, 0u, 0};
        for (int w = lane(); w - lane() < length; w += LANES) {
            const int symbol = c.symbols[fewer(w, length - 1)], site = sites[seat_of(symbol)];
            for (Bits left = lanes_where(w < length && site >> 5 == tile); left; left &= left - 1) {
                const Bits point = 1u << (from_lane(site, lowest(left)) & 31);
                const Bits effect = effect_of(from_lane(symbol, lowest(left)));
                const Marks barred = marked(point, effect & (WITNESSED - 1));
                all.barred = all.barred | barred;
                all.given =
                    (all.given & ~barred) | marked(point, effect >> REACH & (WITNESSED - 1));
                all.outliers |= effect >> 31 ? point : 0;
            }
        }
        return all;
    }

    // The choices of the points of a tile, given the survey of its block. They are right for the
    // `wanted` clusters and the rest. A witness may lie on a boundary, and is not measured if its
    // claim decides anyway.
    HOT Choices choose(const CoarseTile& tile, const Survey& known, Bits wanted) const {
        const Bits whole = pick(known.inside, tile.number & 31);
        const Bits across = pick(known.across, tile.number & 31);
        const Bits on_core = across & CORES,
                   on_reach = whole & CORES ? 0 : across >> REACH & wanted;
        const Claims claims = across & WITNESSED ? claims_on(tile.number) : Claims{0u, 0u, 0};
        Marks inside = whole;
        for (Bits crossed = on_core | on_reach; crossed; crossed &= crossed - 1) {
            const int i = lowest(crossed), j = window.first + i;
            const Limits& own = limits[i];
            const Bits among =
                across & WITNESSED ? ~having(claims.barred | claims.given, 1u << i) : ~0u;
            const Coarse far2 = coarse2(tile, j);
            if (on_core >> i & 1)
                inside =
                    inside | marked(sides(tile.number, j, far2, own.core, among).within, 1u << i);
            if (!(on_reach >> i & 1)) continue;
            Bits reached = among & sides(tile.number, j, far2, own.reach, among).within;
            if (own.shades | own.tethers && reached)
                reached = allowed_by_witnesses(i, tile, far2, reached);
            inside = inside | marked(reached, 1u << (REACH + i));
        }
        return {(combine(inside) & ~claims.barred) | claims.given,
                present(tile.number, points) & ~claims.outliers};
    }
};

// The whole crew makes the pass that the leader has posted. Returns whether there was one.
DEVICE bool make_pass(const Masks& m);

HOT void post(const Masks& m, const Pass& pass) {
    if (lane() == 0) m.pass = pass;
    make_pass(m);
}
