// price: one step of the search for the ball that earns most, by oracle strings for one ball. One
// team per string, whose ball `enclose` has found.
// lengthen: write the children of some strings. One team per string.
//
// Of a ball's active sites, the oracle first names the two that are farthest apart, and from then
// on the one farthest from the centre so far. So a string *allows* only the sites that would not
// have been named in place of its own, as one bit per site. A ball below it that reaches a distance
// D from its centre has a radius of at least r + (D - r)^2 / 2D, and holds at most the allowed
// duals within D. That bounds each child.
#pragma once
#include "core/norm.h"

#define PRICE_ARGS(X)                \
    X(const double*, rows)           \
    X(const double*, tiles)          \
    X(int, points)                   \
    X(int, d)                        \
    X(const double*, duals)          \
    X(int, halves)                   \
    X(double, unit)                  \
    X(double, least)                 \
    X(double, limit)                 \
    X(const int*, witnesses)         \
    X(int, length)                   \
    X(const double*, centers)        \
    X(const double*, radii)          \
    X(const double*, fees)           \
    X(const int*, parents)           \
    X(const Bits*, parent_allowed)   \
    X(const double*, parent_centers) \
    X(Bits*, allowed)                \
    X(Bits*, children)               \
    X(int*, child_counts)            \
    X(double*, earnings)             \
    X(double*, promises)

constexpr int RINGS = 32;  // of equal width around a ball, which take the place of a sort
static_assert(LANES == 1 || LANES == RINGS, "`sum_rings` gives a lane all rings or one");

// All strings have `length` witnesses, and the sums of the duals are exact in any order. Each
// string gets what its ball earns from the allowed sites, the children that may beat its fee, and
// the most that a ball below those may earn.
struct Price {
    PRICE_ARGS(AS_FIELD)
    struct Shared {
        double within[RINGS];  // the duals up to each ring; the first is the ball itself
    };

    // A string's ball, and the distances up to which it holds sites and can reach them.
    struct Around {
        const double* center;
        double radius, noise, hold, reach, per_ring;

        HOT int ring(double far) const {
            return far > hold ? 1 + int(lesser((far - hold) * per_ring, RINGS - 2.0)) : 0;
        }
    };

    // The charge of a ball that is grown to the least radius, rounded down.
    template <class T>
    HOT T due_for(const T& radius) const {
        const T due = charge<T>(greater<T>(lesser<T>(radius, limit), least), halves, unit);
        return if_less(limit, radius, HUGE_VALUE, due * (1 - MARGIN));
    }

    HOT const double* point(int site) const { return rows + at(site, d); }

    HOT Around around(int item, double widest2) const {
        const double *center = centers + at(item, d), r = radii[item];
        double extent = 0;
        for (int t = 0; t < d; ++t) extent += fabs(center[t]);
        const double noise = 0x1p-52 * extent + MARGIN * limit, most = limit + noise;
        const double reach = most + sqrt(greater((most - r) * (most + r), 0.0)) + noise;
        const double span = length == 1 ? reach : lesser(reach, sqrt(widest2));
        return {center, r, noise, r + noise, reach, (RINGS - 1) / greater(span - r, noise)};
    }

    // The sites of a tile that the string allows, less its witnesses.
    HOT Bits inherit(int item, int tile, int last, double edge2, double widest2) const {
        const Bits others = ~(Bits(last / TILE == tile) << last % TILE);
        if (length == 1) return present(tile, points) & others;
        Bits bits = parent_allowed[at(parents[item], tiles_for(points)) + tile] & others;
        const double* before = parent_centers + at(parents[item], d);
        if (bits) bits &= ~below(widest2, tile_distance2(tiles, tile, point(last), d));
        if (bits) bits &= ~below(edge2, tile_distance2(tiles, tile, before, d));
        return bits;
    }

    // Sum the allowed duals by ring, and mark the sites outside the ball as children.
    HOT void sum_rings(int item, const Around& ball, double widest2, Shared& s) const {
        const int words = tiles_for(points), last = witnesses[at(item + 1, length) - 1];
        const double edge2 = distance2(point(last), parent_centers + at(parents[item], d), d);
        for (int ring = lane(); ring < RINGS; ring += LANES) s.within[ring] = 0;
        barrier();
        for (int tile = 0; tile < words; ++tile) {
            Bits bits = inherit(item, tile, last, edge2, widest2), outside = 0;
            if (bits) {
                const Pack far = sqrt(tile_distance2(tiles, tile, ball.center, d));
                bits &= ~below(ball.reach, far), outside = bits & below(ball.hold, far);
                for (Bits rest = own_points(bits); rest; rest &= rest - 1)
                    shared_add(s.within + ball.ring(own(far, lowest(rest))),
                               duals[tile * TILE + lowest(rest)]);
            }
            if (lane() == 0)
                allowed[at(item, words) + tile] = bits, children[at(item, words) + tile] = outside;
        }
        barrier();
        double before = 0;
        for (int w = 0; w < length; ++w) before += duals[witnesses[at(item, length) + w]];
        for (int ring = lane(); ring < RINGS; ring += LANES)
            s.within[ring] = before += team_sum_before(s.within[ring]) + s.within[ring];
        barrier();
    }

    // Those of a tile's children that may beat the fee. This lane's `promise` rises to theirs.
    HOT Bits promising(int item, const Around& ball, int tile, Bits among, double& promise,
                       const Shared& s) const {
        const Pack far = sqrt(tile_distance2(tiles, tile, ball.center, d));
        const Pack gap = greater<Pack>(far - ball.hold, 0.0);
        const Pack due = due_for<Pack>(ball.radius + gap * gap / (2.0 * (far + ball.noise)));
        Bits alive = 0;
        for (Bits rest = own_points(among); rest; rest &= rest - 1) {
            const int nth = lowest(rest);
            const double gain = s.within[ball.ring(own(far, nth))] - own(due, nth);
            // The farthest two are named in order.
            const bool named = length > 1 || tile * TILE + nth > witnesses[item];
            if (named && gain > fees[item]) alive |= 1u << nth, promise = greater(promise, gain);
        }
        return team_or(alive);
    }

    HOT void run(int item, Shared& s) const {
        const int* string = witnesses + at(item, length);
        const double widest2 = distance2(point(string[length > 1]), point(string[0]), d);
        const Around ball = around(item, widest2);
        sum_rings(item, ball, widest2, s);
        const double due = due_for(ball.radius);
        const bool hopeful = s.within[RINGS - 1] - due > fees[item];
        Bits* next = children + at(item, tiles_for(points));
        double promise = -HUGE_VALUE;
        int count = 0;
        for (int tile = 0; tile < tiles_for(points); ++tile) {
            const Bits among = hopeful ? next[tile] : 0;
            const Bits alive = among ? promising(item, ball, tile, among, promise, s) : 0;
            barrier();
            if (lane() == 0) next[tile] = alive;
            count += popcount(alive);
        }
        promise = -team_least(-promise);
        if (lane()) return;
        earnings[item] = s.within[0] - due, promises[item] = promise, child_counts[item] = count;
    }
};

// The children of the string `chosen[i]` are numbered from `first_children[i]` on, by their sites.
#define LENGTHEN_ARGS(X)          \
    X(int, points)                \
    X(int, length)                \
    X(const int*, witnesses)      \
    X(const Bits*, children)      \
    X(const int*, chosen)         \
    X(const int*, first_children) \
    X(int*, child_witnesses)      \
    X(int*, child_parents)

struct Lengthen {
    LENGTHEN_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        const int parent = chosen[item], words = tiles_for(points);
        for (int tile = 0, first = first_children[item]; tile < words; ++tile) {
            const Bits sites = children[at(parent, words) + tile];
            for (Bits rest = own_points(sites); rest; rest &= rest - 1) {
                const int child = first + popcount(sites & ((1u << lowest(rest)) - 1));
                int* string = child_witnesses + at(child, length + 1);
                for (int w = 0; w < length; ++w) string[w] = witnesses[at(parent, length) + w];
                string[length] = tile * TILE + lowest(rest), child_parents[child] = parent;
            }
            first += popcount(sites);
        }
    }
};
