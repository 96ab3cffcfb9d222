// Let many teams share the passes over the sites that `count` makes for one candidate.
//
// Which pass comes next depends on the results so far. So the kernel runs in rounds. In each it
// starts from the beginning, takes the results that it knows from a journal, and stalls at the
// first pass that it lacks. Launches of two phases alternate:
//
//   SWEEP  one team per candidate and slice does its part of that pass
//   MERGE  one team per candidate adds the parts up, and goes on to the next pass or to the end
//
// The results are those of WHOLE, in which one team does everything in one launch.
#pragma once
#include "core/crew.h"

enum Phase { WHOLE, SWEEP, MERGE };

// `progress` is the length of a candidate's journal, or one of these.
enum { UNSTARTED = -1, FINISHED = -2 };

// The results of the up to 64 passes of a test are replaced by one entry that SUMS_UP, once the
// test is over. A candidate has fewer than 80 tests, or else
// fewer than 150 of up to 9 passes, where balls may overlap.
enum { VALUE, SITE, SUMS_UP, ENTRY_FIELDS };
constexpr int JOURNAL = 160;     // entries
constexpr int HISTOGRAM = 2048;  // entries of a census: 2^(window + 1) masks times the colours

#define SWEEP_ARGS(X)       \
    X(int, phase)           \
    X(int, sweep_slices)    \
    X(int*, progress)       \
    X(double*, journals)    \
    X(double*, probe_parts) \
    X(int*, census_parts)

struct Result {
    double value;
    int site;
};

struct Sweeps {
    const int phase, slices, slice;
    double *journal, *probe_parts;
    int* census_parts;
    int known = 0, next = 0;  // entries in the journal, and the one that is read next
    bool has_parts = false, stalled = false;

    template <class Args>
    HOT Sweeps(const Args& a, int position, int slice)
        : phase(a.phase), slices(a.sweep_slices), slice(slice) {
        if (phase == WHOLE) return;
        journal = a.journals + at(position, JOURNAL * ENTRY_FIELDS);
        probe_parts = a.probe_parts + at(position, slices * ENTRY_FIELDS);
        census_parts = a.census_parts + at(position, HISTOGRAM);
        known = more(a.progress[position], 0);
        has_parts = phase == MERGE && a.progress[position] != UNSTARTED;
    }

    HOT Span own_blocks(int blocks) const {
        const int share = (blocks + slices - 1) / slices;
        return {slice * share, fewer(blocks, (slice + 1) * share)};
    }

    HOT Result read() {
        const double* entry = journal + ENTRY_FIELDS * next++;
        return {entry[VALUE], int(entry[SITE])};
    }

    // Make `result` the journal's last entry, at `index`.
    HOT Result write(int index, Result result, bool sums_up) {
        double* entry = journal + ENTRY_FIELDS * index;
        barrier();
        if (lane() == 0)
            entry[VALUE] = result.value, entry[SITE] = result.site, entry[SUMS_UP] = sums_up;
        barrier();
        known = next = index + 1;
        return result;
    }

    // The result of a pass, outside the phase WHOLE. Once `stalled`, it is of no use.
    template <class Sweep, class Merge>
    HOT Result pass(Sweep sweep, Merge merge) {
        if (stalled) return {0, -1};
        if (next < known) return read();
        if (has_parts) return has_parts = false, write(next, merge(), false);
        if (phase == SWEEP) sweep();
        barrier();
        for (int i = lane(); phase == MERGE && i < HISTOGRAM; i += LANES) census_parts[i] = 0;
        stalled = true;
        return {0, -1};
    }

    // The result of a test that makes several passes.
    template <class Test>
    HOT Result test(Test run) {
        if (stalled) return {0, -1};
        if (next < known && journal[ENTRY_FIELDS * next + SUMS_UP]) return read();
        const int index = next;
        const Result result = run();
        return phase == WHOLE || stalled ? result : write(index, result, true);
    }
};
