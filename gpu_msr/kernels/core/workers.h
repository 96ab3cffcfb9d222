// Who works on a ball: a squad, or from WIDE dimensions on a whole team.
//
// A *squad* is some neighbouring lanes of a team. A launch of few items gives each a larger one,
// and on the host it is the one lane. It shares out `Rows`, which are points or balls, and adds up
// each one's coordinates in one lane. A team shares out the `Axes` of one row after the other. So
// the two add in different orders, and the choice depends on nothing but the dimension.
#pragma once
#include "core/common.h"

enum { WIDE = 32 };

// Loops that some lanes share. An index goes to the same lane every time, so a vector needs no
// barrier between two `loop`s.
template <class Lanes>
struct Loops : Lanes {
    template <class Step>
    static HOT void loop(int begin, int end, Step step) {
        for (int i = begin + Lanes::own(); i < end; i += Lanes::size()) step(i);
    }

    template <class Step>
    static HOT void each(int begin, int end, Step step) {
        Lanes::sync(), loop(begin, end, step), Lanes::sync();
    }

    template <class Step>
    static HOT void once(Step step) {
        Lanes::sync();
        if (Lanes::own() == 0) step();
        Lanes::sync();
    }

    template <class T>
    static HOT void copy(T* __restrict__ to, const T* __restrict__ from, int count) {
        Lanes::sync();
        for (int i = Lanes::own(); i < count; i += Lanes::size()) to[i] = from[i];
        Lanes::sync();
    }

    // All lanes get what `merge` makes of their values, which must not depend on the order.
    template <class T, class Merge>
    static HOT T merged(T value, Merge merge) {
        for (int step = Lanes::size() / 2; step; step /= 2)
            value = merge(value, from_squad(value, step));
        return value;
    }
};

struct OwnLane {
    static HOT int own() { return 0; }
    static HOT int size() { return 1; }
    static HOT void sync() {}
};

struct SquadLanes {
    static HOT int own() { return lane() & (squad_size() - 1); }
    static HOT int size() { return squad_size(); }
    static HOT void sync() { squad_barrier(); }
};

struct TeamLanes {
    static HOT int own() { return lane(); }
    static HOT int size() { return LANES; }
    static HOT void sync() { barrier(); }
};

struct OneSquad : Loops<SquadLanes> {
    using Numbers = Private;
    using Rows = Loops<SquadLanes>;
    using Axes = Loops<OwnLane>;

    static HOT bool called_off() { return false; }  // in so few dimensions a ball is never long

    template <class Term>
    static HOT double sum(int count, Term term) {
        double sum = 0;
        for (int t = 0; t < count; ++t) sum += term(t);
        return sum;
    }
};

struct OneTeam : Loops<TeamLanes> {
    using Numbers = double*;
    using Rows = Loops<OwnLane>;
    using Axes = Loops<TeamLanes>;

    static HOT bool called_off() { return launch_is_called_off(); }

    template <class Term>
    static HOT double sum(int count, Term term) {
        return folded_sum(count, term);
    }
};
