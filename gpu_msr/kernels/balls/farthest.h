// The rows that lie farthest from some centres.
//
// outermost: the farthest row of each cluster in a slice of the rows. One lane per slice.
// traverse: Gonzalez's farthest-first seeds of a sample. One team.
#pragma once
#include "core/common.h"

#define OUTERMOST_ARGS(X)     \
    X(const double*, rows)    \
    X(int, d)                 \
    X(const Label*, labels)   \
    X(const double*, centers) \
    X(int, points)            \
    X(int, slice_rows)        \
    X(int, clusters)          \
    X(double*, far2)          \
    X(int*, farthest)

// `far2` and `farthest` are [cluster][slice], and -1 where a slice has no row of a cluster.
struct Outermost {
    OUTERMOST_ARGS(AS_FIELD)
    static constexpr int TOGETHER = 4;  // rows, whose sums do not wait for each other

    HOT void run(int item, Private) const {
        const int slices = (points + slice_rows - 1) / slice_rows;
        const auto top2 = [&](int j) -> double& { return far2[at(j, slices) + item]; };
        const auto top = [&](int j) -> int& { return farthest[at(j, slices) + item]; };
        for (int j = 0; j < clusters; ++j) top2(j) = -1, top(j) = -1;
        const int end = fewer(points, (item + 1) * slice_rows);
        for (int first = item * slice_rows; first < end; first += TOGETHER) {
            int row[TOGETHER];
            const double* center[TOGETHER];
            double sum[TOGETHER] = {};
            for (int i = 0; i < TOGETHER; ++i) {
                row[i] = fewer(first + i, end - 1);
                center[i] = centers + at(more(labels[row[i]], 0), d);
            }
            for (int t = 0; t < d; ++t)
                for (int i = 0; i < TOGETHER; ++i) {
                    const double step = rows[at(row[i], d) + t] - center[i][t];
                    sum[i] += step * step;
                }
            for (int i = 0; i < TOGETHER; ++i)
                if (const int j = labels[row[i]]; j >= 0 && sum[i] > top2(j))
                    top2(j) = sum[i], top(j) = row[i];
        }
    }
};

#define TRAVERSE_ARGS(X)    \
    X(const double*, rows)  \
    X(const double*, tiles) \
    X(int, points)          \
    X(int, d)               \
    X(int, count)           \
    X(int*, seeds)          \
    X(double*, cells)       \
    X(double*, far2)

// From the first point on, `count` seeds or until every point lies on one; the others are -1. Each
// point gets the number of its nearest seed, and its squared distance, both padded to whole tiles.
struct Traverse {
    TRAVERSE_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int, Shared&) const {
        for (int nth = 0, seed = 0; nth < count; ++nth) {
            if (lane() == 0) seeds[nth] = seed;
            if (seed < 0) continue;
            const double* from = rows + at(seed, d);
            double top2 = 0;
            seed = -1;
            for (int tile = 0; tile < tiles_for(points); ++tile) {
                double *nearest2 = far2 + tile * TILE, *cell = cells + tile * TILE;
                const Pack to2 = tile_distance2(tiles, tile, from, d);
                const Pack before = nth ? load(nearest2) : to2, after = lesser(to2, before);
                store(cell, nth ? if_less(to2, before, double(nth), load(cell)) : Pack(0.0));
                store(nearest2, after);
                if (const Bits beyond = below(top2, after) & present(tile, points)) {
                    const int point = largest(after, beyond);
                    top2 = pick(after, point), seed = tile * TILE + point;
                }
            }
        }
    }
};
