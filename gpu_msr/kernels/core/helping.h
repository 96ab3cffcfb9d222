// A lane that its team helps. It works on an item of its own, and what is a pass over many points
// the whole team does, for one lane after the other. So no arithmetic is repeated in all lanes, and
// a long pass holds none of them up.
#pragma once
#include "core/common.h"

// The lanes of a team have consecutive items, and consecutive scratch space of `size` numbers.
// One without an item only helps.
struct Desk {
    double* scratch;
    long long size;
    bool has_item;

    HOT double* scratch_of(int other) const { return scratch + (other - lane()) * size; }
};

HOT int item_of(int other, int own_item) { return own_item + other - lane(); }

// All lanes call `help` with each lane that asks. It may read what that lane has written.
template <class Help>
HOT void help_each(bool asks, Help help) {
    barrier();
    for (Bits rest = lanes_where(asks); rest; rest &= rest - 1) help(lowest(rest));
    barrier();
}
