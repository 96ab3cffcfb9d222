// cover: turn a candidate into a clustering of all sites. One team per candidate and slice.
//
// A witness goes to its owner, any other site to the first ball that holds it, or else to the ball
// whose surface is nearest. A site is open if it is no witness and in no ball, or in several
// that must be disjoint.
#pragma once
#include "tree/candidate.h"
#include "core/coarse.h"
#include "tree/record.h"

#define COVER_ARGS(X)             \
    POOL_ARGS(X)                  \
    X(const double*, tiles)       \
    X(int, points)                \
    X(const Bits*, planes)        \
    X(int, depth)                 \
    X(int, colors)                \
    FRAME_ARGS(X)                 \
    X(const float*, coarse_tiles) \
    X(const int*, sites)          \
    X(const double*, record)      \
    X(const int*, tried)          \
    X(int, slices)                \
    X(double, leeway)             \
    X(int, labelled)              \
    X(double*, far2)              \
    X(int*, farthest)             \
    X(int*, first_open)           \
    X(int*, counts)               \
    X(Label*, labels)

struct Cover {
    COVER_ARGS(AS_FIELD)
    struct Shared {
        double far2[MAX_K], hold2[MAX_K];
        int farthest[MAX_K];
        float outside2[MAX_K];  // a site beyond this squared coarse distance is outside the ball
    };

    // The points of one tile that go to cluster j.
    HOT void admit(int index, int tile, int j, Bits members, const Pack& own2, Shared& s) const {
        const Bits beyond = members & below(s.far2[j], own2);
        if (beyond) {
            const int point = largest(own2, beyond);
            const double top = pick(own2, point);
            barrier();
            if (lane() == 0) s.far2[j] = top, s.farthest[j] = tile * TILE + point;
            barrier();
        }
        for (int h = lane(); h < colors; h += LANES)
            atomic_add(counts + (at(index, k) + j) * colors + h,
                       tally(planes, depth, colors, tile, h, members));
        if (labelled) write(index, tile, members, j);
    }

    HOT void write(int index, int tile, Bits members, int label) const {
        for (Bits rest = own_points(members); rest; rest &= rest - 1)
            labels[at(index, points) + tile * TILE + lowest(rest)] = label;
    }

    // Whether no point of a tile lies on a centre. The first coordinates mostly tell.
    HOT bool misses(int tile, const double* center) const {
        Bits apart = 0;
        for (int t = 0; t < d && ~apart; ++t) {
            const Pack step = load(tiles + (at(tile, d) + t) * TILE) - center[t];
            apart |= below(0.0, step * step);
        }
        return !~apart;
    }

    // Sites with colours lie along a curve, so most balls hold nothing of a tile, and the filter
    // tells which. Returns whether it pays.
    HOT bool ready_filter(const Candidate& c, float* coarse, Shared& s) const {
        const Gauge gauge =
            coarsen_all(*this, c.head[OPENED], [&](int j) { return c.center(j); }, coarse);
        float largest = 0;
        for (int j = lane(); j < c.head[OPENED]; j += LANES) {
            const float outer = gauge.edge(c.hold(j, leeway), scale).outer;
            s.outside2[j] = outer * outer, largest = greater(largest, outer);
        }
        return gauge.resolves(-team_least(-largest));
    }

    HOT int items() const { return int(record[TRIED]) * slices; }

    // An item gets each cluster's farthest site with its squared distance, and the first open site.
    // -1 stands for none.
    HOT void run(int item, Workspace<Shared> space) const {
        Shared& s = space.shared;
        const int index = item / slices, slice = item % slices;
        const Candidate c(*this, tried[index]);
        const int opened = c.head[OPENED], all = tiles_for(points);
        const int share = (all + slices - 1) / slices, begin = slice * share;
        for (int j = lane(); j < k; j += LANES) s.far2[j] = -1, s.farthest[j] = -1;
        for (int j = lane(); j < opened; j += LANES) s.hold2[j] = c.hold2(j, leeway);
        float* coarse = (float*)space.scratch;
        const bool filtered = colors && opened > 1 && ready_filter(c, coarse, s);
        barrier();
        int open_site = -1;
        Bits marked = 0;
        for (int tile = begin; tile < fewer(all, begin + share); ++tile) {
            if (tile == begin || tile % TILE == 0)
                marked = c.witnesses_in(tile / TILE, 5, SiteOfSeat{sites}, true);
            Bits rest = present(tile, points);
            for (int w = 0; marked >> tile % TILE & 1 && w < c.head[LENGTH]; ++w) {
                const int site = sites[seat_of(c.symbols[w])], j = owner_of(c.symbols[w]);
                if (site / TILE != tile || !places(c.symbols[w])) continue;
                rest &= ~(1u << site % TILE);
                if (j == OUTLIER && labelled) write(index, tile, 1u << site % TILE, -1);
            }
            Pack home = HUGE_VALUE, own2 = 0.0;
            Bits once = 0, twice = 0;
            for (int j = opened - 1; j >= 0; --j) {
                if (filtered && !~below(Coarse(s.outside2[j]),
                                        coarse_distance2(coarse_tiles, tile, coarse + at(j, d), d)))
                    continue;
                if (s.hold2[j] == 0 && misses(tile, c.center(j))) continue;
                const Pack to2 = tile_distance2(tiles, tile, c.center(j), d), hold2 = s.hold2[j];
                const Bits held = ~below(hold2, to2);
                twice |= once & held;
                once |= held;
                home = if_less(hold2, to2, home, double(j));
                own2 = if_less(hold2, to2, own2, to2);
            }
            const Bits open = rest & (c.norm.disjoint() ? ~once | twice : ~once);
            if (open && open_site < 0) open_site = tile * TILE + lowest(open);
            if (rest & ~once) {
                Pack least = if_less(home, HUGE_VALUE, -HUGE_VALUE, HUGE_VALUE);
                for (int j = 0; j < opened; ++j) {
                    const Pack to2 = tile_distance2(tiles, tile, c.center(j), d);
                    const Pack excess = sqrt(to2) - c.radius(j);
                    home = if_less(excess, least, double(j), home);
                    own2 = if_less(excess, least, to2, own2);
                    least = lesser(excess, least);
                }
            }
            const bool witnessed = rest != present(tile, points);
            for (int j = 0; j < opened && (rest || witnessed); ++j) {
                Bits members = rest & below(home, j + 0.5);
                rest &= ~members;
                if (witnessed) members |= owned(c, tile, j);
                if (!members) continue;
                admit(index, tile, j, members,
                      witnessed ? tile_distance2(tiles, tile, c.center(j), d) : own2, s);
            }
        }
        for (int j = lane(); j < k; j += LANES)
            far2[at(item, k) + j] = s.far2[j], farthest[at(item, k) + j] = s.farthest[j];
        if (lane() == 0) first_open[item] = open_site;
    }

    HOT Bits owned(const Candidate& c, int tile, int j) const {
        Bits bits = 0;
        for (int w = lane(); w < c.head[LENGTH]; w += LANES) {
            const int site = sites[seat_of(c.symbols[w])];
            bits |= Bits(site / TILE == tile && is_own(c.symbols[w], j)) << site % TILE;
        }
        return team_or(bits);
    }
};
