// scan: price the working set for a candidate, and find its branching point. One team each.
//
// A point is open if it is no witness and not in exactly one ball. Its excess is its distance from
// the nearest surface among the balls that can afford to reach it, and the branching point is the
// open point with the largest excess. One that no ball can reach is stranded, and comes first.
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
    X(double, stretch)           \
    X(int*, seats)               \
    X(Mask*, masks)              \
    X(double*, excesses)

enum { COVERED = -1, DEAD = -2 };  // in place of a seat

struct Scan {
    SCAN_ARGS(AS_FIELD)
    struct Shared {
        double reach2[MAX_K];  // ball j cannot afford a point at this squared distance
        double toll[MAX_K];    // for the branching point: negative where ball j holds it
    };

    // What it adds to the bound to move ball j's surface to a point `far` from its centre: the
    // Badoiu-Clarkson rise (far - r)^2 / (2 far), less what the floor has paid already.
    HOT double toll(const Candidate& c, int j, double far, double slack) const {
        const double r = c.radius(j), blur = c.field(j, BLUR) + MARGIN * cutoff;
        const double gap = greater(fabs(far - r) - blur, 0.0);
        const double rise = gap * gap / (2 * (far + blur));
        if (r + rise > c.field(j, CEILING) + MARGIN * cutoff) return 2 * slack;
        return lesser(greater(rise - (c.level(j) - r), 0.0), 2 * slack);
    }

    // The choices for one point whose price is below the slack.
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
        Mask mask = 0;
        for (int j = 0; j < opened; ++j) mask |= Mask(evictions + s.toll[j] < slack) << j;
        if (evictions < slack && opened < k) mask |= Mask(1) << opened;
        if (evictions < slack && c.head[SPENT] + copies[seat] <= outliers)
            mask |= Mask(1) << OUTLIER;
        return mask;
    }

    // The open points of a tile that may have an excess above `best`, witnesses included.
    // Balls of radius 0 are many, so they share one test and later one square root: `single2` gets
    // the squared distance to the nearest that can reach the point.
    HOT Bits contenders(const Candidate& c, int tile, double best, const Shared& s,
                        Pack& single2) const {
        Pack first = HUGE_VALUE, second = HUGE_VALUE;  // the least two of far^2 - hold^2
        Pack lead = HUGE_VALUE;                        // the least of far^2 - bar^2
        single2 = HUGE_VALUE;
        const auto bar2 = [&](double r) {
            const double bar = lesser(r + best, 0x1p490) * (1 - MARGIN);
            return bar * bar;
        };
        for (int j = 0; j < c.head[OPENED]; ++j) {
            const Pack far2 = tile_distance2(seat_tiles, tile, c.center(j), d);
            const Pack out = far2 - c.hold2(j, stretch);
            second = lesser(second, greater(first, out));
            first = lesser(first, out);
            if (c.radius(j) == 0)
                single2 = lesser(single2, if_less(far2, s.reach2[j], far2, HUGE_VALUE));
            else
                lead = lesser<Pack>(lead, far2 - lesser(bar2(c.radius(j)), s.reach2[j]));
        }
        lead = lesser<Pack>(lead, single2 - bar2(0));
        return present(tile, seated) &
               ((below(0.0, first) & ~below(lead, 0.0)) | ~below(0.0, second));
    }

    // The excess of a tile's points; HUGE_VALUE for a stranded one.
    HOT Pack excess(const Candidate& c, int tile, const Shared& s, const Pack& single2) const {
        Pack least = if_less(single2, HUGE_VALUE, sqrt(single2), HUGE_VALUE);
        for (int j = 0; j < c.head[OPENED]; ++j) {
            if (c.radius(j) == 0) continue;
            const Pack far2 = tile_distance2(seat_tiles, tile, c.center(j), d);
            const Pack out = sqrt(far2) - c.radius(j);
            least = lesser(least,
                           if_less(far2, s.reach2[j], greater<Pack>(out, 0.0 - out), HUGE_VALUE));
        }
        return least;
    }

    HOT int rows_on(int tile, Bits points) const {
        int sum = 0;
        for (Bits rest = own_points(points); rest; rest &= rest - 1)
            sum += copies[tile * TILE + lowest(rest)];
        return team_sum(sum);
    }

    HOT int items() const { return int(record[TAKEN]); }

    HOT void prefetch(int item) const { Candidate(*this, slots[item]).prefetch(k, false); }

    HOT void run(int item, Shared& s) const {
        const Candidate c(*this, slots[item]);
        const int opened = c.head[OPENED];
        const double noise = MARGIN * cutoff, slack = cutoff - c.bound() + noise;
        for (int j = lane(); j < opened; j += LANES) {
            const double reach = c.zone(j, c.cap(j, slack), noise, stretch).reach;
            s.reach2[j] = reach * reach;
        }
        barrier();
        int seat = COVERED, spare = slack > noise ? outliers - c.head[SPENT] : -1;
        double best = -1;
        for (int tile = 0; tile < tiles_for(seated) && spare >= 0; ++tile) {
            Pack single2;
            Bits open = contenders(c, tile, greater(best, 0.0), s, single2);
            if (!open || !(open &= ~c.witnesses_in(tile, 0, SeatItself()))) continue;
            const Pack score = excess(c, tile, s, single2);
            const Bits stranded = open & ~below(score, HUGE_VALUE);
            if (stranded && opened == k) spare -= rows_on(tile, stranded);
            if (!(open &= below(best, score))) continue;
            const int point = largest(score, open);
            best = pick(score, point);
            seat = tile * TILE + point;
        }
        if (spare < 0) seat = DEAD;
        const Mask mask = seat < 0 ? 0 : mask_of(c, seat, slack, s);
        if (lane() == 0)
            seats[item] = seat, masks[item] = mask, excesses[item] = seat < 0 ? -1 : best;
    }
};
