// Dense linear algebra with its sums in index order, which no BLAS promises.
//
// A matrix is stored by rows, and its width is a multiple of TILE.
//
// multiply: add left' diag(scales) right to a matrix. One team per row and tile of it.
// factor: Cholesky's method, in place. One team.
// substitute: solve U'x = columns for that factor U. One team per tile of columns.
#pragma once
#include "core/common.h"

#define MULTIPLY_ARGS(X)     \
    X(const double*, left)   \
    X(int, left_width)       \
    X(const double*, scales) \
    X(const double*, right)  \
    X(int, width)            \
    X(int, terms)            \
    X(int, height)           \
    X(int, upper)            \
    X(double*, matrix)

// With `upper`, the tiles that lie wholly left of the diagonal stay as they are.
struct Multiply {
    MULTIPLY_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        const int row = item % height, first = item / height * TILE;
        if (upper && first + TILE <= row) return;
        double* to = matrix + at(row, width) + first;
        Pack sum = load(to);
        for (int term = 0; term < terms; ++term) {
            if (scales[term] == 0) continue;
            const double weight = left[at(term, left_width) + row] * scales[term];
            sum = sum + load(right + at(term, width) + first) * weight;
        }
        store(to, sum);
    }
};

// What is left of a tile of a row, once the `solved` rows above it are taken out.
HOT Pack eliminated(Pack own, const double* factor, int factor_width, int row, const double* solved,
                    int width) {
    for (int above = 0; above < row; ++above)
        own = own - load(solved + at(above, width)) * factor[at(above, factor_width) + row];
    return own;
}

#define FACTOR_ARGS(X) \
    X(double*, matrix) \
    X(int, width)      \
    X(int, pivots)     \
    X(int, height)

// The first `pivots` rows become those of U, from the diagonal on. One whose pivot is not positive
// becomes zeros. One more row, if there is one, keeps what U'U leaves of it.
struct Factor {
    FACTOR_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int, Shared&) const {
        for (int row = 0; row < height; ++row) {
            double scale = 1;
            for (int first = row / TILE * TILE; first < width; first += TILE) {
                double* own = matrix + at(row, width) + first;
                const Pack rest = eliminated(load(own), matrix, width, row, matrix + first, width);
                if (first <= row && row < pivots) {
                    const double pivot = pick(rest, row - first);
                    scale = pivot > 0 ? 1 / sqrt(pivot) : 0.0;
                }
                store(own, rest * scale);
            }
            barrier();
        }
    }
};

#define SUBSTITUTE_ARGS(X)    \
    X(const double*, matrix)  \
    X(int, width)             \
    X(int, pivots)            \
    X(int, height)            \
    X(const double*, columns) \
    X(int, solved_width)      \
    X(double*, solved)

// A row without a positive pivot is not divided.
struct Substitute {
    SUBSTITUTE_ARGS(AS_FIELD)
    struct Shared {};

    HOT void run(int item, Shared&) const {
        double* tile = solved + item * TILE;
        for (int row = 0; row < height; ++row) {
            const double diagonal = matrix[at(row, width) + row];
            const Pack own = load(columns + at(row, solved_width) + item * TILE);
            const double scale = row < pivots && diagonal > 0 ? 1 / diagonal : 1.0;
            store(tile + at(row, solved_width),
                  eliminated(own, matrix, width, row, tile, solved_width) * scale);
        }
    }
};
