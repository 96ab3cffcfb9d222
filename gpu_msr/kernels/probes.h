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
template <class M, class Sight>
HOT Bits unshaded(const M& m, int i, const Sight& sight, Bits among) {
    for (int first = 0; among && first < m.c.head[LENGTH]; first += TILE)
        if (const Bits shades =
                m.recent_where(first, [&](int symbol) { return m.may_shade(i, symbol); }))
            among = m.lit(i, sight, among, shades, first);
    return among;
}

// The points of a tile that are witnesses with a claim for which `test` is true.
template <class M, class Test>
HOT Bits claimed(const M& m, int tile, Test test) {
    Bits bits = 0;
    for (int w = lane(); w < m.c.head[LENGTH]; w += LANES) {
        const int site = m.a.sites[seat_of(m.c.symbols[w])];
        bits |= Bits(site / TILE == tile && test(claim_of(m.c.symbols[w]))) << site % TILE;
    }
    return team_or(bits);
}

// The points that would change the culprits' count test if some ball took them in: a culprit gains
// a possible row, and any other ball relieves them of a forced one.
template <class Args>
DEVICE Bits helpful(const Masks<Args>& m, bool is_culprit, int tile, Bits points) {
    for (int l = 0; points && l < m.window.size; ++l)
        if ((m.culprits >> l & 1) == is_culprit)
            points &= TileSight<Args>(m.a, m.center_spot(l), tile).sides(m.hold[l], points).beyond;
    return points;
}

// Those points of a tile that a probe is about.
template <class M, class Sight>
HOT Bits eligible(const M& m, const Survey& known, const Sight& sight, Bits members, Among among,
                  Bits points) {
    const int i = lowest(members), j = m.window.first + i, barred = OUTSIDE + m.c.head[OPENED];
    const int tile = sight.tile;
    Choices choices;
    m.choose(tile, known, among == UNDECIDED ? ~0u : members, choices);
    points &= choices.points;
    if (among == UNBARRED && m.culprits) points = helpful(m, false, tile, points);
    if (among == UNBARRED) return points & ~claimed(m, tile, [&](int x) { return x == barred; });
    Bits possible = 0;
    for (int l = 0; l < CHOICES; ++l) possible |= members >> l & 1 ? choices.may[l] : 0;
    points &= possible;
    if (among == UNDECIDED) return points & m.undecided(choices);
    if (among == UNSHADED) return unshaded(m, i, sight, points);
    if (among == UNHELD && m.culprits) points = helpful(m, m.culprits >> i & 1, tile, points);
    if (among == UNHELD && points) points &= ~claimed(m, tile, [&](int x) { return is_own(x, j); });
    return points;
}

// The farthest such site beyond `far2` and its squared distance, or -1 and `far2`. The probe stops
// at any site from `enough2` on, and then gives that distance. A single member is probed from its
// centre.
template <class Args>
DEVICE Result probe_blocks(const Masks<Args>& m, Span blocks, Spot origin, Bits members,
                           Among among, double far2, double enough2) {
    Result best{far2, -1};
    Edge bar = m.edge(sqrt(greater(far2, 0.0)));
    const bool limited = m.filtered && among != UNBARRED && !(members & (members - 1));
    const Edge reach = limited ? m.reach[lowest(members)] : m.edge(HUGE_VALUE);
    for (int block = blocks.begin; block < blocks.end; ++block) {
        const BlockSight<Args> hulls(m.a, origin, block);
        Bits tiles = m.tiles_of(block) & ~(limited ? hulls.sides(reach).beyond : 0);
        if (!tiles || !(tiles &= ~hulls.sides(bar).within)) continue;
        const Survey& known = m.survey(block);
        Bits near = among == UNBARRED ? ~0u : 0, taken = 0;
        for (int i = 0; i < CHOICES; ++i) {
            near |= members >> i & 1 ? known.in_reach[i] | known.on_reach[i] : 0;
            taken |= members >> i & 1 ? 0 : known.in_core[i];
        }
        for (tiles &= (near & ~taken) | known.witnessed; tiles; tiles &= tiles - 1) {
            const TileSight<Args> sight(m.a, origin, block * TILE + lowest(tiles));
            Bits points = m.filtered
                              ? ~(bar.sides(sight.far2).within | reach.sides(sight.far2).beyond)
                              : below(best.value, sight.exact2());
            if (!points || !(points = eligible(m, known, sight, members, among, points))) continue;
            const Pack point2 = sight.exact2();
            if (!(points &= below(best.value, point2))) continue;
            const int point = largest(point2, points);
            best = {lesser(pick(point2, point), enough2), sight.tile * TILE + point};
            if (best.value >= enough2) return best;
            bar = m.edge(sqrt(best.value));
            if (m.filtered) tiles &= ~hulls.sides(bar).within | 1u << lowest(tiles);
        }
    }
    return best;
}

template <class M>
HOT Result probe(const M& m, Spot origin, Bits members, Among among, double far2, double enough2) {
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
    return probe(m, m.center_spot(i), 1u << i, among, far2, enough2);
}

// The ball around a pair of balls, with every smaller ball whose centre is in it. They could be
// merged at no cost if all their sites were within a squared distance of `limit2` from `middle`.
struct Merger {
    Between middle;
    Bits members = 0;  // none if that is hopeless
    double limit2 = 0;

    template <class M>
    HOT Merger(const M& m, int i, int j) {
        const Candidate& c = m.c;
        const double apart = sqrt(distance2(m.center(i), m.center(j), c.d));
        if (!(apart > 0)) return;
        const double part = (apart + m.radius(j) - m.radius(i)) / (2 * apart);
        middle = {m.center(i), m.center(j), lesser(greater(part, 0.0), 1.0)};
        const double radius = greater(m.radius(i) + middle.part * apart, m.radius(j));
        double sum = 0;
        for (int l = 0; l < m.window.size; ++l) {
            if (l == i || l == j ||
                (m.radius(l) <= radius && distance2(m.center(l), middle, c.d) < radius * radius))
                members |= 1u << l, sum += c.level(m.window.first + l);
        }
        const double limit = sum - m.noise;
        limit2 = limit * limit;
        if (2 * limit <= apart) members = 0;
        for (int w = 0; w < c.head[LENGTH] && members; ++w) {  // the quickest sites to try
            const int l = owner_of(c.symbols[w]) - m.window.first;
            if (l >= 0 && l < m.window.size && members >> l & 1 &&
                distance2(m.point_of(c.symbols[w]), middle, c.d) > limit2)
                members = 0;
        }
    }
};

// Whether some clusters could be merged at no cost, whatever they still take. The lanes share the
// pairs, of which few are worth a probe.
template <class M>
HOT bool dominated(const M& m) {
    const int size = m.window.size, d = m.a.d;
    Mask hopeful = 0;  // bit 8 (i - 1) + j
    for (int pair = lane(), i = 1; pair < size * (size - 1) / 2; pair += LANES) {
        while (pair >= i * (i + 1) / 2) ++i;
        const int j = pair - i * (i - 1) / 2;
        hopeful |= Mask(Merger(m, i, j).members != 0) << (8 * (i - 1) + j);
    }
    hopeful = Mask(team_or(Bits(hopeful >> 32))) << 32 | team_or(Bits(hopeful));
    for (; hopeful; hopeful &= hopeful - 1) {
        const Merger merger(m, lowest_choice(hopeful) / 8 + 1, lowest_choice(hopeful) % 8);
        float* coarse = m.x.coarse + at(m.a.k, d);
        barrier();
        for (int t = lane(); t < d; t += LANES)
            coarse[t] = coarsened(m.a, m.x.middle[t] = merger.middle[t], t);
        barrier();
        const Spot middle = m.spot(m.x.middle, coarse, 1);
        if (probe(m, middle, merger.members, POSSIBLE, merger.limit2, merger.limit2).site < 0)
            return true;
    }
    return false;
}

// A cluster's radius is at most the distance from any centre to its farthest site. That lowers the
// caps, which widens the cores. Returns false if a cluster has no site as far out as its floor.
template <class M>
HOT bool tighten(M& m) {
    Bits lowered = 0;
    for (int i = 0; i < m.window.size; ++i) {
        const double far2 =
            probe_one(m, i, UNSHADED, m.radius(i) * m.radius(i), m.cap[i] * m.cap[i]).value;
        if (const double cap = sqrt(far2) + m.noise; cap < m.cap[i])
            m.cap[i] = cap, lowered |= 1u << i;
    }
    for (; lowered; lowered &= lowered - 1) m.set_zone(lowest(lowered));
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
