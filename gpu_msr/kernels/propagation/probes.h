// What follows from the farthest site that some clusters may still take.
//
// `dominated` and `tighten` are for disjoint balls. The search then looks for an optimum with the
// fewest clusters. Its balls are the minimum enclosing balls of their sites, and no set of its
// clusters fits into one ball for the sum of their radii.
#pragma once
#include "propagation/masks.h"

// The point `part` of the way from one centre to another.
struct Between {
    const double *from, *to;
    double part;

    HOT double operator[](int t) const { return from[t] + part * (to[t] - from[t]); }
};

// The points of `among` that are in the shadow of no foreign witness.
HOT Bits unshaded(const Masks& m, int i, const CoarseTile& tile, const Coarse& far2, Bits among) {
    for (int first = 0; among && first < m.length; first += TILE)
        if (const Bits shades =
                m.recent_where(first, [&](int symbol) { return m.may_shade(i, symbol); }))
            among = m.lit(i, tile, far2, among, shades, first);
    return among;
}

// The points of a tile that are witnesses with a claim for which `test` is true.
template <class Test>
HOT Bits claimed(const Masks& m, int tile, Test test) {
    Bits bits = 0;
    for (int w = lane(); w < m.length; w += LANES) {
        const int site = m.sites[seat_of(m.c.symbols[w])];
        bits |= Bits(site / TILE == tile && test(claim_of(m.c.symbols[w]))) << site % TILE;
    }
    return team_or(bits);
}

// The points that would change the culprits' count test if some ball took them in: a culprit gains
// a possible row, and any other ball relieves them of a forced one.
HOT Bits helpful(const Masks& m, bool is_culprit, const CoarseTile& tile, Bits points) {
    for (int l = 0; points && l < m.window.size; ++l)
        if ((m.culprits >> l & 1) == is_culprit)
            points &= m.sides(tile, m.window.first + l, m.limits[l].hold, points).beyond;
    return points;
}

// Those points of a tile that a probe is about.
HOT Bits eligible(const Masks& m, const Survey& known, const CoarseTile& tile, const Coarse& far2,
                  Bits members, Among among, Bits points) {
    const int i = lowest(members), j = m.window.first + i, barred = OUTSIDE + m.opened;
    const Choices choices = m.choose(tile, known, among == UNDECIDED ? ~0u : members);
    points &= choices.points & (among == UNBARRED ? ~0u : having(choices.may, members));
    if (!points || among == POSSIBLE) return points;
    if (among == UNDECIDED) return points & m.undecided(choices);
    if (among == UNSHADED) return unshaded(m, i, tile, far2, points);
    if (m.culprits) points = helpful(m, among == UNHELD && m.culprits >> i & 1, tile, points);
    const auto excludes = [&](int claim) {
        return among == UNHELD ? is_own(claim, j) : claim == barred;
    };
    return points ? points & ~claimed(m, tile.number, excludes) : 0;
}

// The farthest such site beyond `far2` and its squared distance, or -1 and `far2`. The probe stops
// at any site from `enough2` on, and then gives that distance. A single member is probed from its
// centre.
HOT Farthest probe_own_tiles(const Masks& m, const Probe& probe) {
    const int origin = probe.origin;
    const Bits members = probe.members;
    const Among among = probe.among;
    const double far2 = probe.far2, enough2 = probe.enough2;
    Farthest best{far2, -1};
    Edge bar = m.edge(sqrt(greater(far2, 0.0)));
    const bool limited = m.filtered && among != UNBARRED && !(members & (members - 1));
    const Edge reach = limited ? m.limits[lowest(members)].reach : m.edge(HUGE_VALUE);
    for (OwnTiles ours(m.points); ours; ++ours) {
        const int block = ours.block();
        const Coarse hull2 = m.coarse2(m.hulls_of(block), origin);
        const auto hulls = [&](const Edge& edge) {
            return m.hull_sides(block, origin, hull2, edge);
        };
        Bits tiles = ours.tiles() & ~(limited ? hulls(reach).beyond : 0);
        if (!tiles || !(tiles &= ~hulls(bar).within)) continue;
        const Survey known = m.survey(block);
        const Bits near =
            among == UNBARRED ? ~0u : having(known.inside | known.across, members << REACH);
        const Bits taken = having(known.inside, CORES & ~members);
        for (tiles &= (near & ~taken) | having(known.across, WITNESSED); tiles;
             tiles &= tiles - 1) {
            const CoarseTile tile = m.sites_of(block * TILE + lowest(tiles));
            const Coarse coarse2 = m.coarse2(tile, origin);
            Bits points = m.filtered ? ~(bar.sides(coarse2).within | reach.sides(coarse2).beyond)
                                     : below(best.far2, m.exact2(tile.number, origin));
            if (!points || !(points = eligible(m, known, tile, coarse2, members, among, points)))
                continue;
            const Pack point2 = m.exact2(tile.number, origin);
            if (!(points &= below(best.far2, point2))) continue;
            const int point = largest(point2, points);
            best = {lesser(pick(point2, point), enough2), tile.number * TILE + point};
            if (best.far2 >= enough2) return best;
            bar = m.edge(sqrt(best.far2));
            if (m.filtered) tiles &= ~hulls(bar).within | 1u << lowest(tiles);
        }
    }
    return best;
}

// The best of what the crew's teams find, and of equals the first site.
HOT Farthest probe(const Masks& m, const Probe& probe) {
    post(m, {Pass::PROBE, probe});
    if (crew_size() == 1) return m.probed[0];
    const Farthest own = m.probed[lane() % crew_size()];
    const double most = -team_least(own.site < 0 ? HUGE_VALUE : -own.far2);
    const int site = team_least(own.site >= 0 && own.far2 == most ? own.site : m.points);
    return site < m.points ? Farthest{most, site} : Farthest{probe.far2, -1};
}

HOT Farthest probe_one(const Masks& m, int i, Among among, double far2, double enough2) {
    return probe(m, {m.window.first + i, 1u << i, among, far2, enough2});
}

// The ball around a pair of balls, with every smaller ball whose centre is in it. They could be
// merged at no cost if all their sites were within a squared distance of `limit2` from `middle`.
struct Merger {
    Between middle;
    Bits members = 0;  // none if that is hopeless
    double limit2 = 0;

    HOT Merger(const Masks& m, int i, int j) {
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
HOT bool dominated(Masks& m) {
    const int size = m.window.size;
    Mask hopeful = 0;  // bit 8 (i - 1) + j
    for (int pair = lane(), i = 1; pair < size * (size - 1) / 2; pair += LANES) {
        while (pair >= i * (i + 1) / 2) ++i;
        const int j = pair - i * (i - 1) / 2;
        hopeful |= Mask(Merger(m, i, j).members != 0) << (8 * (i - 1) + j);
    }
    hopeful = Mask(team_or(Bits(hopeful >> 32))) << 32 | team_or(Bits(hopeful));
    for (; hopeful; hopeful &= hopeful - 1) {
        const Merger merger(m, lowest_choice(hopeful) / 8 + 1, lowest_choice(hopeful) % 8);
        const double limit2 = merger.limit2;
        m.place_middle(merger.middle);
        if (probe(m, {m.middle_spot(), merger.members, POSSIBLE, limit2, limit2}).site < 0)
            return true;
    }
    return false;
}

// A cluster's radius is at most the distance from any centre to its farthest site. That lowers the
// caps, which widens the cores. Returns false if a cluster has no site as far out as its floor.
HOT bool tighten(Masks& m) {
    Bits lowered = 0;
    for (int i = 0; i < m.window.size; ++i) {
        const double r = m.radius(i), cap = m.limits[i].cap;
        const double tighter = sqrt(probe_one(m, i, UNSHADED, r * r, cap * cap).far2) + m.noise;
        if (!(tighter < cap)) continue;
        barrier();
        if (lane() == 0) m.limits[i].cap = tighter;
        lowered |= 1u << i;
    }
    if (lowered) m.set_zones(lowered);
    for (int i = 0; i < m.window.size; ++i) {
        const double ring = m.c.floor(m.window.first + i) - m.noise;
        if (ring > m.radius(i) && probe_one(m, i, UNSHADED, ring * ring, ring * ring).site < 0)
            return false;
    }
    return true;
}

// Of the sites with more than one choice, the one farthest outside a ball that may take it, or -1.
HOT int dearest_free_site(const Masks& m) {
    double most = -HUGE_VALUE;
    int site = -1;
    for (int i = 0; i < m.window.size; ++i) {
        const Farthest found = probe_one(m, i, UNDECIDED, -1, HUGE_VALUE);
        const double excess = sqrt(greater(found.far2, 0.0)) - m.radius(i);
        if (found.site >= 0 && excess > most) most = excess, site = found.site;
    }
    return site;
}
