// What the kernels of a wave tell each other and the host, which reads only this per wave.
//
// The host does not know how many candidates a wave takes or tries, so it launches as many items as
// there can be. A kernel's `items()` is how many there are.
#pragma once
#include "core/common.h"

enum {
    LEAST_BOUND,  // of the open candidates, the wave included; below 0 if the rows are too short
    DEEPEST,      // the largest depth of an open candidate, in a search that goes depth first
    VACANCIES,    // the slots in use that hold no open candidate
    BEAM_END,     // the wave's positions up to here belong to the beam,
    TAKEN,        // and from there to here to the queue
    TRIED,        // the candidates that go through `cover`
    NOTABLE,      // those of them that the host must look at
    SEATED,       // the size of the working set
    CHILDREN,     // that the wave has
    RECORD_FIELDS
};

// Why a slot's candidate is kept. The beam dives for good clusterings, and the queue raises the
// bound.
enum Role { BEAM, QUEUED, VACANT };

// What becomes of a candidate of the wave.
enum Fate {
    BRANCH,  // it has a child for each choice in its mask, if any
    AGAIN,   // it stays open, and is scanned once more
    TRY,     // it covers the working set, so it is tried on all sites before it may branch
    FINAL,   // the same, and no other candidate has its clustering
};

// A team works on one page of the slots, or of the positions in a wave.
constexpr int SLOT_PAGE = 4096, WAVE_PAGE = 256;

HOT int wave_pages(const double* record) {
    return (int(record[TAKEN]) + WAVE_PAGE - 1) / WAVE_PAGE;
}

HOT int choices_in(Mask mask) { return popcount(Bits(mask)) + popcount(Bits(mask >> 32)); }

// A wave's children take the `vacant` slots in order, and then those from `first_new` on.
HOT int slot_of_child(int nth, const int* vacancies, int vacant, int first_new) {
    return nth < vacant ? vacancies[nth] : first_new + (nth - vacant);
}

// The sum of the first `count` values, for the whole team.
HOT int sum_of_first(const int* values, int count) {
    int sum = 0;
    for (int i = lane(); i < count; i += LANES) sum += values[i];
    return team_sum(sum);
}
