// The count test: can a set with between `forced` and `possible` rows of each colour be valid?
//
// All numbers are integers below 2^25, held in doubles. Their products are exact, and a quotient
// is never rounded across an integer, so the test decides exactly.
#pragma once
#include "core/common.h"

// Per colour: its share lies in [LOW / LOW_OF, HIGH / HIGH_OF]. At the first colour of a column,
// COLUMN_END is where the column ends and a valid size is a multiple of GRANULE.
enum { LOW, LOW_OF, HIGH, HIGH_OF, COLUMN_END, GRANULE, RULE_FIELDS };

constexpr int SHARE_ROUNDS = 16;
constexpr int HISTOGRAM = 2048;  // the most counts of one: the colours times its masks or its bins

// It has from `least` to `most` rows, and `spare` forced rows may still be dropped as outliers.
// False is a proof; true is no promise.
template <class Forced, class Possible>
HOT bool column_admits(const double* rules, int begin, Forced forced, Possible possible, int spare,
                       double least, double most) {
    const int end = int(rules[begin * RULE_FIELDS + COLUMN_END]);
    const double granule = rules[begin * RULE_FIELDS + GRANULE];
    double small = -spare, large = 0;
    for (int h = begin; h < end; ++h) small += forced(h), large += possible(h);
    small = greater(small, least), large = lesser(large, most);
    for (int h = begin; h < end; ++h) {
        const double* rule = rules + h * RULE_FIELDS;
        const double kept = more(forced(h) - spare, 0);
        if (kept * rule[HIGH_OF] > small * rule[HIGH])
            small = rule[HIGH] > 0 ? ceil(kept * rule[HIGH_OF] / rule[HIGH]) : 0x1p26;
        if (possible(h) * rule[LOW_OF] < large * rule[LOW])
            large = floor(possible(h) * rule[LOW_OF] / rule[LOW]);
    }
    // The rows that a size needs, and those it has room for, both grow with the size. So no size
    // between a failing end and its need (or room) can be valid.
    for (int round = 0; round < SHARE_ROUNDS; ++round) {
        const bool upward = round % 2 == 0;
        const double size = granule * (upward ? ceil(small / granule) : floor(large / granule));
        if (size < small || size > large) return false;
        double need = 0, room = 0;
        bool fits = true;
        for (int h = begin; h < end; ++h) {
            const double* rule = rules + h * RULE_FIELDS;
            const double low =
                greater<double>(ceil(size * rule[LOW] / rule[LOW_OF]), forced(h) - spare);
            const double high =
                lesser<double>(floor(size * rule[HIGH] / rule[HIGH_OF]), possible(h));
            fits &= low <= high;
            need += low, room += high;
        }
        if (fits && need <= size && size <= room) return true;
        if (upward)
            small = greater(size + 1, need);
        else
            large = lesser(size - 1, room);
    }
    return small <= large;
}

// Per colour, for the shortcut below: its overall share and the inverse of that; the least and the
// most rows of a valid set for each row of this colour, with a margin; and whether it ends a
// column.
enum { SHARE, PER_SHARE, LEAST_PER_ROW, MOST_PER_ROW, ENDS_COLUMN, GUIDE_FIELDS };

// A shortcut in float32 for a tile of sets, whose counts `forced` and `possible` give for a colour.
// It takes the counts between those that are nearest to the overall shares, and returns the sets
// for which these are valid by a margin, with `least` rows. `column_admits` is true for those.
template <class Forced, class Possible>
HOT Bits plainly_admitted(const float* guides, int colors, Forced forced, Possible possible,
                          float least) {
    constexpr float ROUNDER = 0x1p23f, NO_LIMIT = 0x1p100f;  // sums with the first have no fraction
    Bits admitted = ~0u;
    for (int begin = 0, end = 0; begin < colors; begin = end) {
        Coarse needed = 0.0f, allowed = NO_LIMIT;
        do {
            const float per_share = guides[end * GUIDE_FIELDS + PER_SHARE];
            needed = greater<Coarse>(forced(end) * per_share, needed);
            allowed = lesser<Coarse>(possible(end) * per_share, allowed);
        } while (!guides[end++ * GUIDE_FIELDS + ENDS_COLUMN]);
        const Coarse aim = greater(needed, allowed);
        Coarse size = 0.0f, small = least * (1 + 0x1p-16f), large = NO_LIMIT;
        for (int h = begin; h < end; ++h) {
            const float* guide = guides + h * GUIDE_FIELDS;
            const Coarse aimed = (aim * guide[SHARE] + ROUNDER) - ROUNDER;
            const Coarse rows = lesser(greater(aimed, forced(h)), possible(h));
            size = size + rows;
            small = greater<Coarse>(rows * guide[LEAST_PER_ROW], small);
            large = lesser<Coarse>(rows * guide[MOST_PER_ROW], large);
        }
        admitted &= below(small, size) & below(size, large);
    }
    return admitted;
}

// A valid cluster that is chosen from `possible` rows of each colour leaves out at least so many of
// the `forced` rows; HUGE_VALUE if there is no such cluster. Each column gives a
// largest size, and a smaller cluster keeps no more of the forced rows than one of that size.
HOT double least_drops(const double* rules, int colors, const int* forced, const int* possible,
                       int min_size) {
    double drops = 0;
    for (int begin = 0, end; begin < colors; begin = end) {
        end = int(rules[begin * RULE_FIELDS + COLUMN_END]);
        double all = 0;
        for (int h = begin; h < end; ++h) all += possible[h];
        double size = all;
        for (int h = begin; h < end; ++h) {
            const double* rule = rules + h * RULE_FIELDS;
            const double others = all - possible[h], their_share = rule[HIGH_OF] - rule[HIGH];
            if (possible[h] * rule[LOW_OF] < size * rule[LOW])
                size = floor(possible[h] * rule[LOW_OF] / rule[LOW]);
            if (others * rule[HIGH_OF] < size * their_share)
                size = floor(others * rule[HIGH_OF] / their_share);
        }
        const double granule = rules[begin * RULE_FIELDS + GRANULE];
        if (granule > 1) size = granule * floor(size / granule);
        if (size < min_size) return HUGE_VALUE;
        double too_many = 0, no_room = -size;
        for (int h = begin; h < end; ++h) {
            const double* rule = rules + h * RULE_FIELDS;
            const double most = floor(size * rule[HIGH] / rule[HIGH_OF]);
            too_many += greater(forced[h] - lesser<double>(most, possible[h]), 0.0);
            no_room += greater<double>(forced[h], floor(size * rule[LOW] / rule[LOW_OF]));
        }
        drops = greater(drops, greater(too_many, no_room));
    }
    return drops;
}
