// Who works on a ball: one lane, or from WIDE dimensions on a whole team.
//
// Both offer the same loops. `sum` and `each` give coordinate t to the same lane every time,
// so a vector needs no barrier between them. The two add in different orders, and the choice
// depends on nothing but the dimension.
#pragma once
#include "core/common.h"

enum { WIDE = 32 };

struct OneLane {
    using Numbers = Private;

    static HOT bool called_off() { return false; }  // in so few dimensions a ball is never long

    template <class Term>
    static HOT double sum(int count, Term term) {
        double sum = 0;
        for (int t = 0; t < count; ++t) sum += term(t);
        return sum;
    }

    template <class Step>
    static HOT void each(int begin, int end, Step step) {
        for (int i = begin; i < end; ++i) step(i);
    }

    template <class Step>
    static HOT void once(Step step) {
        step();
    }

    template <class T>
    static HOT void copy(T* __restrict__ to, const T* __restrict__ from, int count) {
        for (int i = 0; i < count; ++i) to[i] = from[i];
    }
};

struct OneTeam {
    using Numbers = double*;

    static HOT bool called_off() { return launch_is_called_off(); }

    template <class Term>
    static HOT double sum(int count, Term term) {
        return folded_sum(count, term);
    }

    template <class Step>
    static HOT void each(int begin, int end, Step step) {
        barrier();
        for (int i = begin + lane(); i < end; i += LANES) step(i);
        barrier();
    }

    template <class Step>
    static HOT void once(Step step) {
        barrier();
        if (lane() == 0) step();
        barrier();
    }

    template <class T>
    static HOT void copy(T* to, const T* from, int count) {
        each(0, count, [&](int i) { to[i] = from[i]; });
    }
};
