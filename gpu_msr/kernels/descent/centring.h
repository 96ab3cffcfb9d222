// The local search that lowers trimmed radii: the distance of all but a shell's farthest few
// points. Each shell has two walkers, whose score is minus that radius. A round is `pivot`,
// `enclose`, `trim` and `keep`, and a walker stops once it has not moved in one.
//
// glide: place a shell's first walker at its centre, and the second where a descent from there
// ends. One team per shell.
//
// pivot: lists of a walker's outer points, also less one on its rim or with one more. One team
// each.
//
// trim: the score of a try. One team each.
#pragma once
#include "descent/cloud.h"
#include "balls/enclose.h"
#include "descent/walkers.h"

// A glide is gradient descent with momentum on a smoothed radius. Over its steps the smoothing
// falls to a thirtieth, from a multiple of the depth of the outermost points.
constexpr int GLIDES = 24;
constexpr double MOMENTUM = 0.6, GLIDE_STEP = 1.5, NARROWING = 0.87;

enum { SHELL_START, SHELL_SIZE, SHELL_DROPPED, SHELL_FIELDS };

// All shells lie one after the other in `columns`, and a list has `listed` points.
#define CENTRING_ARGS(X)      \
    X(int, d)                 \
    X(const double*, columns) \
    X(int, points)            \
    X(const int*, shells)     \
    X(int, walkers)           \
    X(int, listed)

struct Shell : Cloud {
    const int start, dropped;

    template <class Args>
    HOT Shell(const Args& a, const int* fields, double* scratch)
        : Cloud(a.columns + fields[SHELL_START], a.points, fields[SHELL_SIZE], a.d, a.listed + 1,
                scratch),
          start(fields[SHELL_START]),
          dropped(fields[SHELL_DROPPED]) {}
};

#define GLIDE_ARGS(X)          \
    CENTRING_ARGS(X)           \
    X(const double*, draws)    \
    X(double*, velocities)     \
    X(double*, walker_centers) \
    X(double*, walker_results) \
    X(int*, moves)

// Both walkers start at the centre, at rest.
struct Glide {
    GLIDE_ARGS(AS_FIELD)

    HOT void run(int item, double* scratch) const {
        const Shell shell(*this, shells + at(item, SHELL_FIELDS), scratch);
        double *center = walker_centers + at(2 * item + 1, d), *velocity = velocities + at(item, d);
        shell.measure(center);
        const double first = shell.trimmed_radius(shell.dropped);
        double width =
            (first - shell.trimmed_radius(fewer(2 * shell.dropped + 4, shell.points - 1))) *
            draws[item];
        const bool glides = shell.dropped && width > 0x1p-500;
        double radius = first;
        for (int step = 0; glides && step < GLIDES; ++step, width *= NARROWING) {
            shell.pull(
                center, radius, width, [](int) { return 1.0; },
                [&](int t, double pull) {
                    center[t] += velocity[t] = MOMENTUM * velocity[t] + GLIDE_STEP * width * pull;
                });
            shell.measure(center);
            radius = shell.trimmed_radius(shell.dropped);
        }
        if (lane()) return;
        walker_results[2 * item] = -first, walker_results[2 * item + 1] = -radius;
        moves[2 * item] = 0, moves[2 * item + 1] = glides ? 0 : -1;
    }
};

#define PIVOT_ARGS(X)                \
    CENTRING_ARGS(X)                 \
    X(int, rim)                      \
    X(int, round)                    \
    X(const double*, walker_centers) \
    X(const int*, moves)             \
    X(int*, members)

// Try 0 has the points that are kept. Try 1 + i lacks the i-th of those, and try 1 + rim + i has
// the last that is dropped in its place.
struct Pivot {
    PIVOT_ARGS(AS_FIELD)

    HOT void run(int walker, double* scratch) const {
        const Shell shell(*this, shells + at(walker / 2, SHELL_FIELDS), scratch);
        const int first = more(shell.dropped - 1, 0),
                  kept = fewer(listed, shell.points - shell.dropped);
        const bool walks = moves[walker] == round;
        if (walks) shell.measure(walker_centers + at(walker, d)), shell.rank(first, listed + 1);
        const int* outer = shell.ranks + (shell.dropped - first);
        for (int nth = 0; nth <= 2 * rim; ++nth) {
            int* list = members + at(nth * walkers + walker, listed);
            const int gone = nth > rim ? nth - rim - 1 : nth - 1;
            if (!walks || (nth && (!shell.dropped || gone >= kept - 1))) {
                if (lane() == 0) list[0] = NO_LIST;
                continue;
            }
            for (int i = lane(); i < listed; i += LANES)
                list[i] = shell.start + outer[i != gone   ? fewer(i, kept - 1)
                                              : nth > rim ? -1
                                                          : i + 1];
        }
    }
};

#define TRIM_ARGS(X)                 \
    CENTRING_ARGS(X)                 \
    X(const int*, members)           \
    X(const double*, centers)        \
    X(const double*, walker_results) \
    X(double*, results)

// A try that is no better than its walker gets no score.
struct Trim {
    TRIM_ARGS(AS_FIELD)

    HOT void run(int item, double* scratch) const {
        const Shell shell(*this, shells + at(item % walkers / 2, SHELL_FIELDS), scratch);
        double score = NO_BALL;
        if (members[at(item, listed)] != NO_LIST) {
            const double own = walker_results[item % walkers];
            shell.measure(centers + at(item, d));
            if (shell.count_beyond(own * own) <= shell.dropped)
                score = -shell.trimmed_radius(shell.dropped);
        }
        if (lane() == 0) results[item] = score;
    }
};
