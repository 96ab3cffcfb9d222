// The smallest ball that holds its own witnesses and keeps the foreign ones out.
//
// Weights u with sum 1, positive on own and negative on foreign witnesses, define
// c = sum u p and r^2 = sum u |p - c|^2. Every such ball (c*, R) has R^2 >= r^2 + |c* - c|^2,
// converged or not. A pivot is the Badoiu-Clarkson step towards the worst witness, taken along the
// part of its direction that keeps the support on the sphere.
#pragma once
#include "tree/candidate.h"
#include "core/workers.h"

enum Outcome { CONVERGED, TOO_LARGE, STUCK };

constexpr double ON_SPHERE = 0x1p-40;  // a smaller relative violation is none
constexpr double DEPENDENT = 0x1p-80;  // a smaller relative squared residual is none

// Unless it is `SPELT`, a witness is no symbol, but just the row of an own point.
template <class Workers, bool SPELT = true>
struct Ball {
    using Numbers = typename Workers::Numbers;
    using Rows = typename Workers::Rows;
    using Axes = typename Workers::Axes;
    const double* rows;
    int d, room, cluster = 0;
    Norm objective{SUM};
    int size = 0;                      // of the support
    int ready = 1;                     // support points below this have their row in `basis`
    double radius2 = 0, certain2 = 0;  // r^2 as computed, and less its rounding margin
    double residue = 0;                // the worst violation that `converge` has left
    double budget = HUGE_VALUE;        // the operations after which it gives up, as STUCK
    double on_sphere = ON_SPHERE;
    int most_pivots = 1 << 30;  // after which `converge` leaves the weights as they are
    Numbers symbols, weight, share, norm, offset, basis, factor;

    // `scratch` needs room * (room + d + 4) + d numbers, for a support of up to `room` points.
    HOT Ball(const double* rows, int d, int room, Numbers scratch)
        : rows(rows),
          d(d),
          room(room),
          symbols(scratch),
          weight(symbols + room),
          share(weight + room),
          norm(share + room),
          offset(norm + room),
          basis(offset + d),
          factor(basis + at(room, d)) {}

    HOT const double* row(int witness) const {
        return rows + at(SPELT ? seat_of(witness) : witness, d);
    }
    HOT int symbol(int i) const { return int(bits_of(symbols[i])); }
    HOT void support(int i, int witness, double u) const {
        symbols[i] = double_of(witness), weight[i] = u;
    }
    HOT const double* point(int i) const { return row(symbol(i)); }
    HOT double sign(int witness) const { return !SPELT || is_own(witness, cluster) ? 1.0 : -1.0; }
    HOT bool concerns(int witness) const {
        return is_own(witness, cluster) | is_foreign(witness, cluster, objective);
    }
    HOT double center(int t) const { return point(0)[t] + offset[t]; }
    HOT double radius() const { return sqrt(greater(certain2, 0.0)); }

    // Centre and radius from the weights. Coordinates are taken relative to the first support
    // point, so the rounding error scales with the ball and not with its distance from the origin.
    HOT void evaluate() {
        double total = 0, mass = 0, moment = 0, swing = 0;
        for (int i = 0; i < size; ++i) total += weight[i];
        Workers::each(0, size, [&](int i) { weight[i] = weight[i] / total; });
        const double* anchor = point(0);
        Workers::loop(0, d, [&](int t) { offset[t] = 0; });
        for (int i = 0; i < size; ++i) {
            const double u = weight[i], *p = point(i);
            Workers::loop(0, d, [&](int t) { offset[t] += u * (p[t] - anchor[t]); });
        }
        Rows::each(0, size, [&](int i) {
            const double* p = point(i);
            const double far2 =
                Workers::sum(d, [&](int t) { return (p[t] - anchor[t]) * (p[t] - anchor[t]); });
            Axes::once([&] { share[i] = far2; });
        });
        for (int i = 0; i < size; ++i) {
            const double u = weight[i];
            mass += fabs(u), moment += u * share[i], swing += fabs(u) * share[i];
        }
        const double length2 = Workers::sum(d, [&](int t) { return offset[t] * offset[t]; });
        radius2 = moment - length2;
        certain2 = radius2 - (size + d + 64) * 0x1p-51 * swing * (1 + mass);
    }

    // The rows from `ready` on of a modified Gram-Schmidt factorisation. Each is taken out of all
    // later ones at once. Afterwards `share` has the squared length that each had before.
    HOT void orthogonalise() {
        const double* anchor = point(0);
        Rows::each(ready, size, [&](int i) {
            const Numbers row = basis + at(i, d);
            const double* p = point(i);
            const double before = Workers::sum(d, [&](int t) {
                const double step = row[t] = p[t] - anchor[t];
                return step * step;
            });
            Axes::once([&] { share[i] = before; });
        });
        for (int l = 1; l < size && !Workers::called_off(); ++l) {
            const Numbers other = basis + at(l, d);
            const double length2 =
                l < ready ? norm[l] : Workers::sum(d, [&](int t) { return other[t] * other[t]; });
            if (l >= ready) Workers::once([&] { norm[l] = length2; });
            Rows::each(more(l + 1, ready), size, [&](int i) {
                const Numbers row = basis + at(i, d);
                const double dot = Workers::sum(d, [&](int t) { return row[t] * other[t]; });
                const double part = length2 > 0 ? dot / length2 : 0.0;
                Axes::once([&] { factor[at(i, room) + l] = part; });
                Axes::loop(0, d, [&](int t) { row[t] -= part * other[t]; });
            });
        }
        for (; ready < size; ++ready) budget -= 4.0 * ready * d;
    }

    // Affine coordinates of the last point's projection on the others, into `share`.
    // Returns the squared length of the residual.
    HOT double project() {
        const int last = size - 1;
        orthogonalise();
        const double before = share[last];
        Workers::each(1, last, [&](int i) { share[i] = factor[at(last, room) + i]; });
        for (int l = last - 1; l > 1; --l) {
            const double known = share[l];
            Workers::each(1, l, [&](int i) { share[i] -= known * factor[at(l, room) + i]; });
        }
        double sum = 0;
        for (int i = 1; i < last; ++i) sum += share[i];
        Workers::once([&] { share[0] = 1 - sum; });
        return last > d || norm[last] <= DEPENDENT * before ? 0.0 : norm[last];
    }

    // Move weight to a new support point until it is on the sphere, dropping points whose weight
    // runs out. A step that would lift r^2 far past `limit2` is cut short: TOO_LARGE, unverified.
    HOT Outcome pivot(int entering, double violation, double limit2) {
        Workers::once([&] { support(size, entering, 0); });
        ++size;
        const double towards = sign(entering);
        while (budget > 0) {
            const int last = size - 1;
            const double residual2 = project();
            if (Workers::called_off()) break;
            const double full = residual2 > 0 ? violation / (2 * residual2) : HUGE_VALUE;
            const double fatal = lesser(greater(4 * limit2 / violation, 0x1p-60), 0x1p60);
            double step = lesser(full, fatal);
            int leaving = -1;
            for (int i = 0; i < last; ++i) {
                if (sign(symbol(i)) * towards * share[i] <= 0) continue;
                const double ratio = fabs(weight[i] / share[i]);
                if (ratio < step) step = ratio, leaving = i;
            }
            Workers::each(0, last, [&](int i) {
                const double u = weight[i] - towards * step * share[i];
                weight[i] = sign(symbol(i)) * u > 0 ? u : 0.0;
            });
            Workers::once([&] { weight[last] += towards * step; });
            if (leaving < 0) return fatal < full ? TOO_LARGE : CONVERGED;
            if (last == 1) return STUCK;
            Workers::once([&] {
                for (int i = leaving; i < last; ++i) support(i, symbol(i + 1), weight[i + 1]);
            });
            --size;
            ready = more(leaving, 1);
            violation -= 2 * step * residual2;
            if (!(violation > 0)) return size > d + 1 ? STUCK : CONVERGED;
        }
        return STUCK;
    }

    HOT void start_at(int first) {
        size = 1;
        Workers::once([&] { support(0, first, 1); });
    }

    // Pivot until no witness is violated; with `own_only`, the foreign ones are ignored. The first
    // so many are `met` already, and not looked at before the ball has moved.
    // TOO_LARGE proves that the radius exceeds `limit`. After STUCK the weights are of no use.
    HOT Outcome converge(const int* witnesses, int count, int met, double limit, bool own_only) {
        const double limit2 = limit * limit;
        ready = 1;
        evaluate();
        const int rounds = fewer(64 + 16 * fewer(count, d), most_pivots);
        for (int round = 0; round < rounds; ++round) {
            const double* anchor = point(0);
            double worst = on_sphere * fabs(radius2);
            int nth = count;
            Rows::loop(round ? 0 : met, count, [&](int w) {
                if (SPELT && !objective.disjoint() && !concerns(witnesses[w])) return;
                const double* p = row(witnesses[w]);
                const double far2 = Workers::sum(d, [&](int t) {
                    const double step = p[t] - anchor[t] - offset[t];
                    return step * step;
                });
                const double side = sign(witnesses[w]);
                const double violation = own_only && side < 0 ? 0.0 : side * (far2 - radius2);
                nth = violation > worst ? w : nth;
                worst = greater(violation, worst);
            });
            const double own = worst;
            worst = Rows::merged(worst, [](double a, double b) { return greater(a, b); });
            nth = Rows::merged(own < worst ? count : nth, [](int a, int b) { return fewer(a, b); });
            int entering = nth < count ? witnesses[nth] : -1;
            budget -= 4.0 * (count + size) * d;
            residue = entering < 0 ? 0.0 : worst;
            for (int i = 0; i < size; ++i)
                if (symbol(i) == entering) entering = -1;  // only rounding is left
            if (entering < 0) break;
            const Outcome outcome = pivot(entering, worst, limit2);
            if (outcome == STUCK) return STUCK;
            evaluate();
            if (certain2 > limit2) return TOO_LARGE;
            if (outcome == TOO_LARGE) return STUCK;
        }
        return CONVERGED;
    }

    // Converge to within `tolerance` of r^2. A foreign witness very near an own one, or near their
    // hull, takes huge weights whose rounding swamps the radius. Leaving the foreign witnesses out
    // only weakens the bound, and the weights of the own ones stay between 0 and 1.
    HOT Outcome settle(const int* witnesses, int count, int met, double limit, double tolerance) {
        for (bool own_only = false;; own_only = true) {
            const Outcome outcome = converge(witnesses, count, own_only ? 0 : met, limit, own_only);
            if (own_only || outcome == TOO_LARGE) return outcome;
            if (outcome == CONVERGED && (radius2 - certain2) + residue <= tolerance * radius2)
                return outcome;
            int first = 0;
            while (!is_own(witnesses[first], cluster)) ++first;
            start_at(witnesses[first]);
        }
    }

    // The same on a candidate's witnesses, as far as its slack and its ceiling allow.
    HOT Outcome settle_in(const Candidate& c, int met, double cutoff, double leeway) {
        const double bound = c.bound(), spare = greater(cutoff - bound, 0.0) + MARGIN * cutoff;
        const double limit = c.cap(cluster, c.room(spare, bound));
        objective = c.norm;
        return settle(c.symbols, c.head[LENGTH], met, limit, lesser(leeway - 1, 0x1p-20));
    }

    // Make this a candidate's ball, with its support from entry `used` on.
    HOT void store(const Candidate& c, int used) const {
        Workers::each(0, size, [&](int i) {
            c.entries[used + i] = symbol(i), c.weights[used + i] = weight[i];
        });
        double* stored = c.center(cluster);
        Workers::each(0, d, [&](int t) { stored[t] = center(t); });
        const double extent = Workers::sum(d, [&](int t) { return fabs(stored[t]); });
        Workers::once([&] {
            c.ends[cluster] = used + size;
            c.field(cluster, RADIUS) = radius();
            c.field(cluster, ROUNDING) = 0x1p-52 * extent;
        });
    }
};

// Centre a candidate's ball on one of its witnesses, which becomes its support at entry `used`.
template <class Workers>
HOT void store_point(const Candidate& c, const double* rows, int symbol, int used) {
    const int j = owner_of(symbol);
    Workers::each(0, c.d, [&](int t) { c.center(j)[t] = rows[at(seat_of(symbol), c.d) + t]; });
    Workers::once([&] { c.entries[used] = symbol, c.weights[used] = 1, c.ends[j] = used + 1; });
}
