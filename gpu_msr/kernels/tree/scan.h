// scan: weigh the working set for a candidate, and find its branching point. One team each.
//
// Among disjoint balls, a point is open if it is no witness and not in exactly one ball. Its excess
// is its distance from the nearest surface among the balls that can afford to reach it. Where balls
// may overlap, it is open if it is in none, and its least toll takes the place of the excess.
//
// The branching point is the open point with the largest excess. One that no ball can reach is
// stranded, and comes first.
#pragma once
#include "tree/record.h"
#include "tree/scan_filter.h"

#define SCAN_ARGS(X)              \
    POOL_ARGS(X)                  \
    X(const double*, rows)        \
    X(const double*, seat_tiles)  \
    FRAME_ARGS(X)                 \
    X(const float*, coarse_seats) \
    X(const int*, copies)         \
    X(int, seated)                \
    X(const double*, record)      \
    X(const int*, slots)          \
    X(int, outliers)              \
    X(double, cutoff)             \
    X(double, leeway)             \
    X(int*, seats)                \
    X(Mask*, masks)               \
    X(double*, excesses)

enum { COVERED = -1, DEAD = -2 };  // in place of a seat

constexpr int MAX_LONERS = 96;     // with more outliers left, they are not looked for
constexpr int FILTERED_FROM = 64;  // seats
constexpr int VAIN_SCORES = 3;  // and one for every other tile, after which the filter is given up

struct Scan {
    SCAN_ARGS(AS_FIELD)
    struct Shared {
        double reach[MAX_K],
            reach2[MAX_K];    // ball j cannot afford a point at this distance, or its square
        double hold2[MAX_K];  // it holds those up to this squared distance
        double near2[MAX_K];  // below this, a point outside has no more than the best excess so far
        Strip far2[KEEPS_STRIPS ? MAX_K : 1];  // from each centre, for the strip at hand
        int loners[MAX_LONERS];                // their seats
        double point2[MAX_K];                  // from the seat that was last `measured`, squared
        double toll[MAX_K];  // for the branching point: negative where ball j holds it
        double paid[MAX_K];  // ball j's share of the cutoff's power
        CoarseBalls coarse;
    };

    // What has been found so far. The candidate is dead once `spare`, its outliers, are below 0.
    struct Found {
        double room;  // the largest radius that a new ball can afford
        int spare, seat = COVERED, loners = 0, measured = -1;
        double best = -1;
    };

    // What it adds to the bound to move ball j's surface to a point `far` from its centre: the
    // Badoiu-Clarkson rise (far - r)^2 / (2 far), less what the floor has paid already.
    HOT double toll(const Candidate& c, int j, double far, double slack) const {
        const double r = c.radius(j), rounding = c.field(j, ROUNDING) + MARGIN * cutoff;
        const double gap = greater(fabs(far - r) - rounding, 0.0);
        const double rise = gap * gap / (2 * (far + rounding));
        if (r + rise > c.field(j, CEILING) + MARGIN * cutoff) return 2 * slack;
        return lesser(greater(rise - (c.level(j) - r), 0.0), 2 * slack);
    }

    // Each lane reads only the distances that it has written.
    HOT void measure(const Candidate& c, int seat, Found& found, Shared& s) const {
        for (int j = lane(); j < c.head[OPENED] && seat != found.measured; j += LANES)
            s.point2[j] = distance2(rows + at(seat, d), c.center(j), d);
        found.measured = seat;
    }

    // The choices for the measured point whose tolls add up to less than the slack.
    HOT Mask mask_of(const Candidate& c, int seat, double slack, Shared& s) const {
        Mask holders = mask_where(c.head[OPENED], [&](int j) {
            const double far = sqrt(s.point2[j]), due = toll(c, j, far, slack);
            return (s.toll[j] = far < c.radius(j) ? -due : due) < 0;
        });
        barrier();
        double evictions = 0;
        for (; holders; holders &= holders - 1) evictions -= s.toll[lowest_choice(holders)];
        return (evictions < slack ? other_choices(c, seat) : 0) |
               mask_where(c.head[OPENED], [&](int j) { return evictions + s.toll[j] < slack; });
    }

    // The same for a point in none of some overlapping balls, which evicts nothing.
    HOT Mask mask_by_reach(const Candidate& c, int seat, const Shared& s) const {
        return other_choices(c, seat) |
               mask_where(c.head[OPENED], [&](int j) { return s.point2[j] < s.reach2[j]; });
    }

    HOT Mask other_choices(const Candidate& c, int seat) const {
        const int opened = c.head[OPENED];
        return Mask(opened < k) << opened | Mask(c.head[SPENT] + copies[seat] <= outliers)
                                                << OUTLIER;
    }

    HOT void raise_bar(const Candidate& c, double best, Shared& s) const {
        barrier();
        for (int j = lane(); j < c.head[OPENED]; j += LANES) {
            const double bar = lesser(c.radius(j) + best, 0x1p490) * (1 - MARGIN);
            s.near2[j] = lesser(bar * bar, s.reach2[j]);
        }
        barrier();
    }

    // The open points of a strip that may have an excess above the best, witnesses included.
    HOT Bits contenders(const Candidate& c, int first, Shared& s) const {
        const int opened = c.head[OPENED];
        Hits<Strip> outside, near;
        for (int j = 0; j < opened; ++j) {
            const Strip far2 = strip_distance2(seat_tiles, first, c.center(j), d);
            if (KEEPS_STRIPS) s.far2[j] = far2;
            outside.add_below(s.hold2[j], far2);
            near.add_below(far2, s.near2[j]);
        }
        const Bits strip = ~0u >> (TILE - fewer(STRIP, seated - first));
        return strip & ((outside.from(opened) & ~near.from(1)) | ~outside.from(opened - 1));
    }

    template <class T>
    HOT T excess_over(const Candidate& c, int j, const T& far2) const {
        const T out = sqrt(far2) - c.radius(j);
        return greater<T>(out, 0.0 - out);
    }

    // As a share of the cutoff's power.
    template <class T>
    HOT T toll_share(const Candidate& c, int j, const T& far2, const Shared& s) const {
        const double r = c.radius(j);
        const T risen = lesser<T>((far2 + r * r) / (sqrt(far2) * (2 * cutoff)), 1.0);
        return halves == LARGEST ? risen : c.norm.raised(risen) - s.paid[j];
    }

    // The excess of a strip's points; HUGE_VALUE for a stranded one. Balls of radius 0 are many, so
    // they share one square root.
    HOT Strip excess(const Candidate& c, int first, const Shared& s) const {
        Strip least = HUGE_VALUE, single2 = HUGE_VALUE;
        for (int j = 0; j < c.head[OPENED]; ++j) {
            const Strip far2 =
                KEEPS_STRIPS ? s.far2[j] : strip_distance2(seat_tiles, first, c.center(j), d);
            if (c.radius(j) == 0) {
                single2 = lesser(single2, if_less(far2, s.reach2[j], far2, HUGE_VALUE));
                continue;
            }
            least = lesser(least, if_less(far2, s.reach2[j], excess_over(c, j, far2), HUGE_VALUE));
        }
        return lesser(least, if_less(single2, HUGE_VALUE, sqrt(single2), HUGE_VALUE));
    }

    // The points of a strip that are in no ball, witnesses included.
    HOT Bits uncovered(const Candidate& c, int first, Shared& s) const {
        Bits open = ~0u >> (TILE - fewer(STRIP, seated - first));
        for (int j = 0; j < c.head[OPENED] && open; ++j) {
            const Strip far2 = strip_distance2(seat_tiles, first, c.center(j), d);
            if (KEEPS_STRIPS) s.far2[j] = far2;
            open &= below(s.hold2[j], far2);
        }
        return open;
    }

    // The least toll of a strip's `open` points, as a share of the cutoff's power, so below 1. It
    // is 1 more if only one ball can afford the point, and HUGE_VALUE for a stranded one.
    HOT Strip least_toll(const Candidate& c, int first, Bits open, const Shared& s) const {
        Strip least = HUGE_VALUE, choices = 0.0;
        for (int j = 0; j < c.head[OPENED]; ++j) {
            const Strip far2 =
                KEEPS_STRIPS ? s.far2[j] : strip_distance2(seat_tiles, first, c.center(j), d);
            if (!(below(far2, s.reach2[j]) & open)) continue;
            least =
                lesser(least, if_less(far2, s.reach2[j], toll_share(c, j, far2, s), HUGE_VALUE));
            choices = choices + if_less(far2, s.reach2[j], 1.0, 0.0);
        }
        least = greater<Strip>(least, 0.0);
        return c.head[OPENED] < k ? least : least + if_less(choices, 1.5, 1.0, 0.0);
    }

    // `excess` or `least_toll` for the measured point, or -1 if it is not open.
    template <bool DISJOINT>
    HOT double score_of(const Candidate& c, const Shared& s) const {
        int holders = 0, choices = 0;
        double least = HUGE_VALUE;
        for (int j = lane(); j < c.head[OPENED]; j += LANES) {
            const double far2 = s.point2[j];
            holders += !(s.hold2[j] < far2);
            if (!(far2 < s.reach2[j])) continue;
            least = lesser(least, DISJOINT ? excess_over(c, j, far2) : toll_share(c, j, far2, s)),
            ++choices;
        }
        holders = team_sum(holders), least = greater(team_least(least), 0.0);
        if (DISJOINT) return holders == 1 ? -1 : least;
        return holders ? -1 : least + (c.head[OPENED] == k && team_sum(choices) < 2);
    }

    HOT int rows_on(int first, Bits points) const {
        int sum = 0;
        for (Bits rest = own_points(points); rest; rest &= rest - 1)
            sum += copies[first + lowest(rest)];
        return team_sum(sum);
    }

    // Stranded points that are twice the `room` apart can share no cluster, so each needs an
    // unopened one or is an outlier. Add those of a strip that are so far from the earlier.
    HOT void add_loners(int first, Bits stranded, int most, Found& found, Shared& s) const {
        const double apart2 = 4 * found.room * found.room;
        for (int i = 0; stranded && found.loners < most; ++i) {
            if (i == found.loners) {
                if (lane() == 0) s.loners[i] = first + lowest(stranded);
                barrier();
                ++found.loners;
            }
            stranded &=
                below(apart2, strip_distance2(seat_tiles, first, rows + at(s.loners[i], d), d));
        }
    }

    HOT void charge_stranded(const Candidate& c, int first, Bits stranded, Found& found,
                             Shared& s) const {
        const int unopened = k - c.head[OPENED], too_many = unopened + found.spare + 1;  // loners
        if (!unopened) found.spare -= rows_on(first, stranded);
        if (!unopened || too_many > MAX_LONERS) return;
        add_loners(first, stranded, too_many, found, s);
        if (found.loners == too_many) found.spare = -1;
    }

    // Weigh the seats from `first` on, in float64.
    template <bool DISJOINT>
    HOT void weigh_strips(const Candidate& c, int first, Found& found, Shared& s) const {
        if (DISJOINT) raise_bar(c, greater(found.best, 0.0), s);
        for (; first < seated && found.spare >= 0; first += STRIP) {
            Bits open = DISJOINT ? contenders(c, first, s) : uncovered(c, first, s);
            if (!open) continue;
            open &= ~(c.witnesses_in(first / TILE, 0, SeatItself(), true) >> first % TILE);
            if (!open) continue;
            const Strip score = DISJOINT ? excess(c, first, s) : least_toll(c, first, open, s);
            if (const Bits stranded = open & ~below(score, HUGE_VALUE))
                charge_stranded(c, first, stranded, found, s);
            if (!(open &= below(found.best, score))) continue;
            const int point = largest(score, open);
            found.best = pick(score, point), found.seat = first + point;
            if (DISJOINT) raise_bar(c, found.best, s);
        }
    }

    // The same through the filter, from the first seat on. Returns the seat at which it gave up.
    template <bool DISJOINT>
    HOT int weigh_tiles(const Candidate& c, float* coarse, Found& found, Shared& s) const {
        Sieve<Scan, DISJOINT> sieve(*this, c, s.coarse, coarse, s.reach, s.paid);
        if (!sieve.pays()) return 0;
        for (int tile = 0, vain = 0; tile < tiles_for(seated) && found.spare >= 0; ++tile) {
            Bits open = sieve.contenders(tile), stranded;
            if (!open || !(open &= ~c.witnesses_in(tile, 0, SeatItself(), true))) continue;
            const Coarse ceilings = sieve.ceilings(tile, open, stranded);
            double best = stranded ? HUGE_VALUE : found.best;
            int winner = -1;
            for (open &= ~stranded; (open &= below(Coarse(sieve.bar(best)), ceilings));) {
                const int point = largest(ceilings, open);
                measure(c, tile * TILE + point, found, s);
                const double score = score_of<DISJOINT>(c, s);
                open &= ~(1u << point), stranded |= Bits(score == HUGE_VALUE) << point;
                if (!(score > best) && ++vain > VAIN_SCORES + tile / 2) return tile * TILE;
                if (score > best || (score == best && point < winner)) best = score, winner = point;
            }
            for (int first = 0; first < TILE && found.spare >= 0; first += STRIP)
                if (const Bits own = stranded >> first & ~0u >> (TILE - STRIP))
                    charge_stranded(c, tile * TILE + first, own, found, s);
            if (!(best > found.best)) continue;
            found.best = best, found.seat = tile * TILE + (stranded ? lowest(stranded) : winner);
            sieve.raise_bar(best);
        }
        return seated;
    }

    HOT int items() const { return int(record[TAKEN]); }

    HOT void prefetch(int item) const { Candidate(*this, slots[item]).prefetch(k, false); }

    template <bool DISJOINT>
    HOT void weigh(int item, const Candidate& c, Workspace<Shared> space) const {
        Shared& s = space.shared;
        const int opened = c.head[OPENED];
        const double bound = c.bound_by_team();
        const double noise = MARGIN * cutoff, slack = cutoff - bound + noise;
        Found found{c.room(slack, bound), slack > noise ? outliers - c.head[SPENT] : -1};
        for (int j = lane(); j < opened; j += LANES) {
            const double reach = s.reach[j] = c.zone(j, c.cap(j, found.room), noise, leeway).reach;
            s.reach2[j] = reach * reach, s.hold2[j] = c.hold2(j, leeway);
            if (!DISJOINT) s.paid[j] = halves == LARGEST ? 0.0 : c.norm.raised(c.level(j) / cutoff);
        }
        barrier();
        const bool filtered = seated >= FILTERED_FROM && opened > 0;
        const int first = filtered ? weigh_tiles<DISJOINT>(c, (float*)space.scratch, found, s) : 0;
        if (first < seated) weigh_strips<DISJOINT>(c, first, found, s);
        const int seat = found.spare < 0 ? DEAD : found.seat;
        Mask mask = 0;
        if (seat >= 0) {
            measure(c, seat, found, s);
            mask = DISJOINT ? mask_of(c, seat, slack, s) : mask_by_reach(c, seat, s);
        }
        if (lane() == 0)
            seats[item] = seat, masks[item] = mask, excesses[item] = seat < 0 ? -1 : found.best;
    }

    HOT void run(int item, Workspace<Shared> space) const {
        const Candidate c(*this, slots[item]);
        c.norm.disjoint() ? weigh<true>(item, c, space) : weigh<false>(item, c, space);
    }
};
