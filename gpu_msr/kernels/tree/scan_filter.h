// The filter of `scan`: which points of a tile may be its branching point, or be stranded.
#pragma once
#include "tree/candidate.h"
#include "core/coarse.h"

constexpr int AT_ONCE_FROM = 6;  // dimensions, from which several balls are measured at once

// What the filter knows of each ball. A name with 2 is a squared coarse distance.
struct CoarseBalls {
    float radius[MAX_K], hold[MAX_K], reach[MAX_K], paid[MAX_K];
    float near2[MAX_K];  // a point below this is in the ball, or has no more than the best excess
    float outside2[MAX_K];
    float reached2[MAX_K], unreached2[MAX_K];
    Coarse far2[KEEPS_STRIPS ? MAX_K : 1];  // from each centre, for the tile at hand
};

template <class Args, bool DISJOINT>
struct Sieve {
    static constexpr float UNBOUNDED = 0x1p120f, LESS = 1 - 0x1p-20f;

    const Args& a;
    const Candidate& c;
    CoarseBalls& s;
    const float* centers;
    const int opened;
    const Gauge gauge;
    const float cutoff;
    float slop;  // the most by which a coarse excess errs, within a ball's reach

    // Ball j reaches so far, and has paid that share of the cutoff's power.
    HOT Sieve(const Args& a, const Candidate& c, CoarseBalls& s, float* coarse, const double* reach,
              const double* paid)
        : a(a),
          c(c),
          s(s),
          centers(coarse),
          opened(c.head[OPENED]),
          gauge(coarsen_all(
              a, opened, [&](int j) { return c.center(j); }, coarse)),
          cutoff(float(a.cutoff * a.scale)) {
        float longest = 0;
        for (int j = lane(); j < opened; j += LANES) {
            s.radius[j] = float(c.radius(j) * a.scale), s.reach[j] = float(reach[j] * a.scale);
            s.hold[j] = float(c.hold(j, a.leeway) * a.scale);
            s.paid[j] = DISJOINT ? 0.0f : float(paid[j]) * LESS;
            const float farthest = greater(s.reach[j], s.hold[j]);
            s.near2[j] = square(gauge.least(s.hold[j])),
            s.outside2[j] = square(gauge.most(s.hold[j]));
            s.reached2[j] = square(gauge.least(s.reach[j])),
            s.unreached2[j] = square(gauge.most(farthest));
            longest = greater(longest, farthest);
        }
        barrier();
        slop = gauge.error - 2 * gauge.drift * team_least(-longest);
    }

    static HOT float square(float x) { return x * x; }

    HOT bool pays() const { return gauge.resolves(cutoff); }

    // What the ceiling of a point's score exceeds if the score is at least `best`.
    HOT float bar(double best) const {
        return float(lesser(DISJOINT ? best * a.scale : best, 0x1p100)) * LESS -
               (DISJOINT ? slop : 0x1p-100f);
    }

    HOT void raise_bar(double best) {
        if (!DISJOINT) return;
        const float excess = float(lesser(best * a.scale, 0x1p100));
        barrier();
        for (int j = lane(); j < opened; j += LANES)
            s.near2[j] =
                square(gauge.least(greater(lesser(s.radius[j] + excess, s.reach[j]), s.hold[j])));
        barrier();
    }

    // Give `visit` each ball and its distances from a tile. The host also keeps those.
    template <class Visit>
    HOT void measure(int tile, Visit visit) const {
        int j = 0;
        for (; a.d >= AT_ONCE_FROM && j + BALLS_AT_ONCE <= opened; j += BALLS_AT_ONCE) {
            Coarse far2[BALLS_AT_ONCE];
            coarse_distances2(a.coarse_seats, tile, centers + at(j, a.d), a.d, far2);
            for (int n = 0; n < BALLS_AT_ONCE; ++n)
                KEEPS_STRIPS ? void(s.far2[j + n] = far2[n]) : visit(j + n, far2[n]);
        }
        for (int kept = 0; KEEPS_STRIPS && kept < j; ++kept) visit(kept, s.far2[kept]);
        for (; j < opened; ++j) {
            const Coarse far2 = coarse_distance2(a.coarse_seats, tile, centers + at(j, a.d), a.d);
            if (KEEPS_STRIPS) s.far2[j] = far2;
            visit(j, far2);
        }
    }

    // The points that may be open and beat the best so far, witnesses included.
    HOT Bits contenders(int tile) {
        Hits<Coarse> outside, near;
        measure(tile, [&](int j, const Coarse& far2) {
            if (DISJOINT) outside.add_below(s.outside2[j], far2);
            near.add_below(far2, s.near2[j]);
        });
        return present(tile, a.seated) &
               ~(near.from(1) & (DISJOINT ? outside.from(opened - 1) : ~0u));
    }

    // For the `open` points of the last tile, what their scores do not exceed, by `bar`'s measure.
    // `stranded` gets those that certainly are.
    HOT Coarse ceilings(int tile, Bits open, Bits& stranded) const {
        Coarse least = UNBOUNDED, single2 = UNBOUNDED;
        Hits<Coarse> unreached, reached;
        const auto note = [&](int j, const Coarse& far2) {
            unreached.add_below(s.unreached2[j], far2);
            if (DISJOINT && s.radius[j] == 0) {
                single2 = lesser(single2, if_less(far2, s.reached2[j], far2, UNBOUNDED));
                return;
            }
            if (!(below(far2, s.reached2[j]) & open)) return;
            if (!DISJOINT) reached.add_below(far2, s.reached2[j]);
            least = lesser(least, if_less(far2, s.reached2[j],
                                          DISJOINT ? excess(j, far2) : toll(j, far2), UNBOUNDED));
        };
        for (int j = 0; KEEPS_STRIPS && j < opened; ++j) note(j, s.far2[j]);
        if (!KEEPS_STRIPS) measure(tile, note);
        stranded = open & unreached.from(opened);
        if (DISJOINT) return lesser(least, if_less(single2, UNBOUNDED, sqrt(single2), UNBOUNDED));
        least = greater<Coarse>(least, 0.0f);
        return opened < a.k ? least : least + (1.0f - reached.each_from(2));
    }

    HOT Coarse excess(int j, const Coarse& far2) const {
        const Coarse out = sqrt(far2) - s.radius[j];
        return greater<Coarse>(out, 0.0f - out);
    }

    // The risen radius grows at most half as fast as the distance.
    HOT Coarse toll(int j, const Coarse& far2) const {
        const Coarse risen = (far2 + square(s.radius[j])) / (sqrt(far2) * (2 * cutoff));
        const Coarse most = lesser<Coarse>(risen * (1 + 0x1p-18f) + slop / cutoff, 1.0f);
        return a.halves == LARGEST ? most : c.norm.raised(most) - s.paid[j];
    }
};
