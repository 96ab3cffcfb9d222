// scan: weigh the working set for a candidate, and find its branching point. One team each.
//
// Among disjoint balls, a point is open if it is no witness and not in exactly one ball. Its excess
// is its distance from the nearest surface among the balls that can afford to reach it. Where balls
// may overlap, it is open if it is in none, and its least toll takes the place of the excess.
//
// The branching point is the open point with the largest excess. One that no ball can reach is
// stranded, and comes first.
#pragma once
#include "candidate.h"
#include "record.h"

#define SCAN_ARGS(X)             \
    POOL_ARGS(X)                 \
    X(const double*, rows)       \
    X(const double*, seat_tiles) \
    X(const int*, copies)        \
    X(int, seated)               \
    X(const double*, record)     \
    X(const int*, slots)         \
    X(int, outliers)             \
    X(double, cutoff)            \
    X(double, leeway)            \
    X(int*, seats)               \
    X(Mask*, masks)              \
    X(double*, excesses)

enum { COVERED = -1, DEAD = -2 };  // in place of a seat

constexpr int MAX_LONERS = 96;  // with more outliers left, they are not looked for

struct Scan {
    SCAN_ARGS(AS_FIELD)
    struct Shared {
        double reach2[MAX_K];  // ball j cannot afford a point at this squared distance
        double hold2[MAX_K];   // it holds those up to this
        double near2[MAX_K];  // below this, a point outside has no more than the best excess so far
        Strip far2[KEEPS_STRIPS ? MAX_K : 1];  // from each centre, for the strip at hand
        int loners[MAX_LONERS];                // their seats
        double toll[MAX_K];  // for the branching point: negative where ball j holds it
        double paid[MAX_K];  // ball j's share of the cutoff's power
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

    // The choices for one point whose tolls add up to less than the slack.
    HOT Mask mask_of(const Candidate& c, int seat, double slack, Shared& s) const {
        const int opened = c.head[OPENED];
        for (int j = lane(); j < opened; j += LANES) {
            const double far = sqrt(distance2(rows + at(seat, d), c.center(j), d));
            const double due = toll(c, j, far, slack);
            s.toll[j] = far < c.radius(j) ? -due : due;
        }
        barrier();
        double evictions = 0;
        for (int j = 0; j < opened; ++j) evictions -= lesser(s.toll[j], 0.0);
        Mask mask = evictions < slack ? other_choices(c, seat) : 0;
        for (int j = 0; j < opened; ++j) mask |= Mask(evictions + s.toll[j] < slack) << j;
        return mask;
    }

    // The same for a point in none of some overlapping balls, which evicts nothing.
    HOT Mask mask_by_reach(const Candidate& c, int seat, const Shared& s) const {
        Mask mask = other_choices(c, seat);
        for (int j = 0; j < c.head[OPENED]; ++j)
            mask |= Mask(distance2(rows + at(seat, d), c.center(j), d) < s.reach2[j]) << j;
        return mask;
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
        Hits outside, near;
        for (int j = 0; j < opened; ++j) {
            const Strip far2 = strip_distance2(seat_tiles, first, c.center(j), d);
            if (KEEPS_STRIPS) s.far2[j] = far2;
            outside.add_below(s.hold2[j], far2);
            near.add_below(far2, s.near2[j]);
        }
        const Bits strip = ~0u >> (TILE - fewer(STRIP, seated - first));
        return strip & ((outside.from(opened) & ~near.from(1)) | ~outside.from(opened - 1));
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
            const Strip out = sqrt(far2) - c.radius(j);
            least = lesser(least,
                           if_less(far2, s.reach2[j], greater<Strip>(out, 0.0 - out), HUGE_VALUE));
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
            const double r = c.radius(j);
            const Strip risen = lesser<Strip>((far2 + r * r) / (sqrt(far2) * (2 * cutoff)), 1.0);
            const Strip toll = halves == LARGEST ? risen : c.norm.raised(risen) - s.paid[j];
            least = lesser(least, if_less(far2, s.reach2[j], toll, HUGE_VALUE));
            choices = choices + if_less(far2, s.reach2[j], 1.0, 0.0);
        }
        least = greater<Strip>(least, 0.0);
        return c.head[OPENED] < k ? least : least + if_less(choices, 1.5, 1.0, 0.0);
    }

    HOT int rows_on(int first, Bits points) const {
        int sum = 0;
        for (Bits rest = own_points(points); rest; rest &= rest - 1)
            sum += copies[first + lowest(rest)];
        return team_sum(sum);
    }

    // Stranded points that are twice the `room` apart can share no cluster, so each needs an
    // unopened one or is an outlier. Add those of a strip that are so far from the earlier, and
    // count them.
    HOT int add_loners(int first, Bits stranded, double room, int count, int most,
                       Shared& s) const {
        const double apart2 = 4 * room * room;
        for (int i = 0; stranded && count < most; ++i) {
            if (i == count) {
                if (lane() == 0) s.loners[count] = first + lowest(stranded);
                barrier();
                ++count;
            }
            stranded &=
                below(apart2, strip_distance2(seat_tiles, first, rows + at(s.loners[i], d), d));
        }
        return count;
    }

    HOT int items() const { return int(record[TAKEN]); }

    HOT void prefetch(int item) const { Candidate(*this, slots[item]).prefetch(k, false); }

    template <bool DISJOINT>
    HOT void weigh(int item, const Candidate& c, Shared& s) const {
        const int opened = c.head[OPENED];
        const double noise = MARGIN * cutoff, slack = cutoff - c.bound() + noise;
        const double room = c.room(slack);
        for (int j = lane(); j < opened; j += LANES) {
            const double reach = c.zone(j, c.cap(j, room), noise, leeway).reach;
            s.reach2[j] = reach * reach, s.hold2[j] = c.hold2(j, leeway);
            if (!DISJOINT && halves != LARGEST) s.paid[j] = c.norm.raised(c.level(j) / cutoff);
        }
        if (DISJOINT) raise_bar(c, 0, s);
        if (!DISJOINT) barrier();
        int seat = COVERED, spare = slack > noise ? outliers - c.head[SPENT] : -1;
        const int too_many = k - opened + spare + 1;  // loners
        int loners = 0;
        double best = -1;
        for (int first = 0; first < seated && spare >= 0; first += STRIP) {
            Bits open = DISJOINT ? contenders(c, first, s) : uncovered(c, first, s);
            if (!open) continue;
            open &= ~(c.witnesses_in(first / TILE, 0, SeatItself(), true) >> first % TILE);
            if (!open) continue;
            const Strip score = DISJOINT ? excess(c, first, s) : least_toll(c, first, open, s);
            const Bits stranded = open & ~below(score, HUGE_VALUE);
            if (stranded && opened == k) spare -= rows_on(first, stranded);
            if (stranded && opened < k && too_many <= MAX_LONERS &&
                (loners = add_loners(first, stranded, room, loners, too_many, s)) == too_many)
                spare = -1;
            if (!(open &= below(best, score))) continue;
            const int point = largest(score, open);
            best = pick(score, point), seat = first + point;
            if (DISJOINT) raise_bar(c, best, s);
        }
        if (spare < 0) seat = DEAD;
        Mask mask = 0;
        if (seat >= 0) mask = DISJOINT ? mask_of(c, seat, slack, s) : mask_by_reach(c, seat, s);
        if (lane() == 0)
            seats[item] = seat, masks[item] = mask, excesses[item] = seat < 0 ? -1 : best;
    }

    HOT void run(int item, Shared& s) const {
        const Candidate c(*this, slots[item]);
        c.norm.disjoint() ? weigh<true>(item, c, s) : weigh<false>(item, c, s);
    }
};
