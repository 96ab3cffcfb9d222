// What follows from the farthest site that some clusters may still take.
//
// `dominated` and `tighten` are for disjoint balls. The search then looks for an optimum with the
// fewest clusters. Its balls are the minimum enclosing balls of their sites, and no set of its
// clusters fits into one ball for the sum of their radii.
#pragma once
#include "masks.h"

// The point `part` of the way from one centre to another.
struct Between {
    const double *from, *to;
    double part;

    HOT double operator[](int t) const { return from[t] + part * (to[t] - from[t]); }
};

enum Among {
    POSSIBLE,   // the sites that a member may take
    UNSHADED,   // of one member: less those in the shadow of a foreign witness
    UNDECIDED,  // of one member: only those that have another choice too
    UNHELD,     // of one member: less its own witnesses, and those that help no culprit
    UNBARRED,   // whatever the members: those that an unopened ball may hold, to help any culprits
};

// The points of `among` that are in the shadow of no foreign witness.
template <class M>
HOT Bits unshaded(const M& m, int i, int tile, const Pack& far2, Bits among) {
    for (int w = 0; among && w < m.c.head[LENGTH]; ++w)
        if (m.may_shade(i, m.c.symbols[w])) among &= ~m.shaded(i, m.c.symbols[w], tile, far2);
    return among;
}

// The points of a tile that are witnesses with a claim for which `test` is true.
template <class M, class Test>
HOT Bits claimed(const M& m, int tile, Test test) {
    Bits bits = 0;
    for (int w = 0; w < m.c.head[LENGTH]; ++w) {
        const int site = m.a.sites[seat_of(m.c.symbols[w])];
        bits |= Bits(site / TILE == tile && test(claim_of(m.c.symbols[w]))) << site % TILE;
    }
    return bits;
}

// The points that would change the culprits' count test if some ball took them in: a culprit gains
// a possible row, and any other ball relieves them of a forced one.
template <class M>
HOT Bits helpful(const M& m, bool is_culprit, int tile) {
    Bits held = 0;  // by the balls on the same side
    for (int l = 0; l < m.window.size; ++l)
        if ((m.culprits >> l & 1) == is_culprit)
            held |=
                ~below(m.hold(l) * m.hold(l), tile_distance2(m.a.tiles, tile, m.center(l), m.a.d));
    return ~held;
}

// Those points of a tile that a probe is about.
template <class M>
HOT Bits eligible(const M& m, int tile, const Pack& far2, Bits members, Among among, Bits points) {
    const Choices& choices = m.of_tile(tile);
    const int i = lowest(members), j = m.window.first + i, barred = OUTSIDE + m.c.head[OPENED];
    points &= choices.points;
    if (among == UNBARRED && points && m.culprits) points &= helpful(m, false, tile);
    if (among == UNBARRED) return points & ~claimed(m, tile, [&](int x) { return x == barred; });
    Bits possible = 0;
    for (int l = 0; l < m.window.size; ++l) possible |= members >> l & 1 ? choices.may[l] : 0;
    points &= possible;
    if (among == UNDECIDED) return points & m.undecided(choices);
    if (among == UNSHADED) return unshaded(m, i, tile, far2, points);
    if (among == UNHELD && points && m.culprits) points &= helpful(m, m.culprits >> i & 1, tile);
    if (among == UNHELD && points) points &= ~claimed(m, tile, [&](int x) { return is_own(x, j); });
    return points;
}

// The farthest such site beyond `far2` and its squared distance, or -1 and `far2`. The probe stops
// at any site from `enough2` on, and then gives that distance.
template <class M>
DEVICE Result probe_blocks(const M& m, Span blocks, Between origin, Bits members, Among among,
                           double far2, double enough2) {
    Result best{far2, -1};
    for (int block = blocks.begin; block < blocks.end; ++block) {
        const Pack hull2 = tile_distance2(m.a.hulls, block, origin, m.a.d);
        const Pack spread = load(m.a.spreads + block * TILE);
        Bits tiles =
            m.tiles_of(block) & ~hulls_within(hull2, spread, sqrt(greater(best.value, 0.0)));
        if (!tiles) continue;
        const Survey& known = m.survey(block);
        Bits near = among == UNBARRED ? ~0u : 0, taken = 0;
        for (int i = 0; i < m.window.size; ++i) {
            if (members >> i & 1)
                near |= known.in_reach[i] | known.on_reach[i];
            else
                taken |= known.in_core[i];
        }
        for (tiles &= (near & ~taken) | known.witnessed; tiles; tiles &= tiles - 1) {
            const int tile = block * TILE + lowest(tiles);
            const Pack point2 = tile_distance2(m.a.tiles, tile, origin, m.a.d);
            Bits beyond = below(best.value, point2);
            if (!beyond || !(beyond = eligible(m, tile, point2, members, among, beyond))) continue;
            const int point = largest(point2, beyond);
            best = {lesser(pick(point2, point), enough2), tile * TILE + point};
            if (best.value >= enough2) return best;
        }
    }
    return best;
}

template <class M>
HOT Result probe(const M& m, Between origin, Bits members, Among among, double far2,
                 double enough2) {
    Sweeps& sweeps = m.sweeps;
    if (sweeps.phase == WHOLE)
        return probe_blocks(m, {0, m.blocks()}, origin, members, among, far2, enough2);
    const auto sweep = [&] {
        const Result own =
            probe_blocks(m, sweeps.own_blocks(m.blocks()), origin, members, among, far2, enough2);
        double* part = sweeps.probe_parts + ENTRY_FIELDS * sweeps.slice;
        if (lane() == 0) part[VALUE] = own.value, part[SITE] = own.site;
    };
    const auto merge = [&] {
        Result best{far2, -1};
        for (int slice = 0; slice < sweeps.slices; ++slice) {
            const double* part = sweeps.probe_parts + ENTRY_FIELDS * slice;
            if (part[SITE] >= 0 && (best.site < 0 || part[VALUE] > best.value))
                best = {part[VALUE], int(part[SITE])};
        }
        return best;
    };
    return sweeps.pass(sweep, merge);
}

template <class M>
HOT Result probe_one(const M& m, int i, Among among, double far2, double enough2) {
    return probe(m, {m.center(i), m.center(i), 0}, 1u << i, among, far2, enough2);
}

// Whether some clusters could be merged at no cost, whatever they still take. The ball around each
// pair of balls is tried for that, with every smaller ball whose centre is in it.
template <class M>
HOT bool dominated(const M& m) {
    const Candidate& c = m.c;
    for (int i = 0; i < m.window.size; ++i) {
        for (int j = 0; j < i; ++j) {
            const double apart = sqrt(distance2(m.center(i), m.center(j), c.d));
            if (!(apart > 0)) continue;
            const double part = (apart + m.radius(j) - m.radius(i)) / (2 * apart);
            const Between middle{m.center(i), m.center(j), lesser(greater(part, 0.0), 1.0)};
            const double radius = greater(m.radius(i) + middle.part * apart, m.radius(j));
            Bits members = 0;
            double sum = 0;
            for (int l = 0; l < m.window.size; ++l) {
                if (l == i || l == j ||
                    (m.radius(l) <= radius &&
                     distance2(m.center(l), middle, c.d) < radius * radius))
                    members |= 1u << l, sum += c.level(m.window.first + l);
            }
            const double limit = sum - m.noise, limit2 = limit * limit;
            bool hopeless = 2 * limit <= apart;
            for (int w = 0; w < c.head[LENGTH] && !hopeless; ++w) {  // the quickest sites to try
                const int l = owner_of(c.symbols[w]) - m.window.first;
                if (l >= 0 && l < m.window.size && members >> l & 1)
                    hopeless =
                        distance2(m.a.rows + at(seat_of(c.symbols[w]), c.d), middle, c.d) > limit2;
            }
            if (!hopeless && probe(m, middle, members, POSSIBLE, limit2, limit2).site < 0)
                return true;
        }
    }
    return false;
}

// A cluster's radius is at most the distance from any centre to its farthest site. That lowers the
// caps, which widens the cores. Returns false if a cluster has no site as far out as its floor.
template <class M>
HOT bool tighten(M& m) {
    for (int i = 0; i < m.window.size; ++i) {
        const double far2 =
            probe_one(m, i, UNSHADED, m.radius(i) * m.radius(i), m.cap[i] * m.cap[i]).value;
        m.cap[i] = lesser(m.cap[i], sqrt(far2) + m.noise);
    }
    m.set_zones();
    for (int i = 0; i < m.window.size; ++i) {
        const double ring = m.c.floor(m.window.first + i) - m.noise;
        if (ring > m.radius(i) && probe_one(m, i, UNSHADED, ring * ring, ring * ring).site < 0)
            return false;
    }
    return true;
}

// Of the sites with more than one choice, the one farthest outside a ball that may take it, or -1.
template <class M>
HOT int dearest_free_site(const M& m) {
    double most = -HUGE_VALUE;
    int site = -1;
    for (int i = 0; i < m.window.size; ++i) {
        const Result found = probe_one(m, i, UNDECIDED, -1, HUGE_VALUE);
        const double excess = sqrt(greater(found.value, 0.0)) - m.radius(i);
        if (found.site >= 0 && excess > most) most = excess, site = found.site;
    }
    return site;
}
