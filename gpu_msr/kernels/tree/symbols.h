// A symbol of an oracle string: a seat, and what the oracle claims of its site.
//
//   j            ball j is the first that holds it; among disjoint balls, the only one
//   OUTLIER      no ball holds it
//   HELD + j     ball j holds it, and others may
//   OUTSIDE + j  ball j does not hold it; if j is still unopened, neither does any later ball
//
// The last two occur only where balls may overlap.
#pragma once
#include "core/norm.h"

constexpr int OWNERS = 64, HELD = 64, OUTSIDE = 128;
constexpr int CLAIM_BITS = 8;  // the working set never comes near the 2^23 seats that this leaves

HOT int symbol_for(int seat, int claim) { return seat << CLAIM_BITS | claim; }
HOT int seat_of(int symbol) { return symbol >> CLAIM_BITS; }
HOT int claim_of(int symbol) { return symbol & ((1 << CLAIM_BITS) - 1); }
HOT int owner_of(int symbol) { return symbol & (OWNERS - 1); }

// Whether it puts its site into a ball or among the outliers.
HOT bool places(int symbol) { return !(symbol & OUTSIDE); }

HOT bool is_own(int symbol, int j) { return (claim_of(symbol) & ~HELD) == j; }

// The balls that must not hold its site.
HOT Mask foreign_to(int symbol, Norm norm) {
    const Mask owner = Mask(1) << owner_of(symbol);
    if (norm.disjoint()) return ~owner;
    return symbol & OUTSIDE ? owner : symbol & HELD ? 0 : owner - 1;
}

HOT bool is_foreign(int symbol, int j, Norm norm) { return foreign_to(symbol, norm) >> j & 1; }
