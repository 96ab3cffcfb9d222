// Every kernel, as WORKER(name, struct, arguments). One item is worked on by
//
//   TEAM         a team, with shared memory
//   LANE         a lane, with scratch memory
//   SQUAD        a squad of lanes, with scratch memory; see workers.h
//   HELPED_LANE  a lane, with scratch memory and with the help of its team; see helping.h
//   WIDE_TEAM    a team, with scratch memory
//   COARSE_TEAM  a team, with shared memory and with scratch memory for the filter; see coarse.h
//   CREW         a crew of teams, with both; see crew.h
#pragma once
#include "balls/tiling.h"
#include "descent/annealing.h"
#include "descent/centring.h"
#include "pricing/local_search.h"
#include "propagation/count.h"
#include "tree/cover.h"
#include "pricing/ascent.h"
#include "pricing/variation.h"
#include "pricing/clusters.h"
#include "pricing/earn.h"
#include "balls/enclose.h"
#include "tree/extend.h"
#include "balls/farthest.h"
#include "tree/node_status.h"
#include "tree/allocation.h"
#include "tree/node_selection.h"
#include "pricing/halving.h"
#include "balls/holding.h"
#include "balls/incidence.h"
#include "core/matrices.h"
#include "moments/quasi_newton.h"
#include "tree/plant.h"
#include "pricing/strings.h"
#include "paper/sample.h"
#include "tree/scan.h"
#include "tree/working_set.h"
#include "paper/selection.h"

#define ALL_KERNELS(TEAM, LANE, SQUAD, HELPED_LANE, WIDE_TEAM, COARSE_TEAM, CREW) \
    CREW(grade, Grade, GRADE_ARGS)                                                \
    TEAM(rank, Rank, RANK_ARGS)                                                   \
    TEAM(take, Take, TAKE_ARGS)                                                   \
    COARSE_TEAM(scan, Scan, SCAN_ARGS)                                            \
    CREW(count, Count, COUNT_ARGS)                                                \
    TEAM(decide, Decide, DECIDE_ARGS)                                             \
    TEAM(nominate, Nominate, NOMINATE_ARGS)                                       \
    COARSE_TEAM(cover, Cover, COVER_ARGS)                                         \
    TEAM(judge, Judge, JUDGE_ARGS)                                                \
    TEAM(conclude, Conclude, CONCLUDE_ARGS)                                       \
    TEAM(file, File, FILE_ARGS)                                                   \
    SQUAD(extend, Extend<OneSquad>, EXTEND_ARGS)                                  \
    WIDE_TEAM(extend_wide, Extend<OneTeam>, EXTEND_ARGS)                          \
    SQUAD(plant, Plant<OneSquad>, PLANT_ARGS)                                     \
    WIDE_TEAM(plant_wide, Plant<OneTeam>, PLANT_ARGS)                             \
    TEAM(seat, Seat, SEAT_ARGS)                                                   \
    SQUAD(enclose, Enclose<OneSquad>, ENCLOSE_ARGS)                               \
    WIDE_TEAM(enclose_wide, Enclose<OneTeam>, ENCLOSE_ARGS)                       \
    LANE(outermost, Outermost, OUTERMOST_ARGS)                                    \
    TEAM(traverse, Traverse, TRAVERSE_ARGS)                                       \
    LANE(locate, Locate, LOCATE_ARGS)                                             \
    LANE(compare, Compare, COMPARE_ARGS)                                          \
    TEAM(arrange, Arrange, ARRANGE_ARGS)                                          \
    HELPED_LANE(selection, Selection, SELECTION_ARGS)                             \
    HELPED_LANE(sample, Sample, SAMPLE_ARGS)                                      \
    CREW(earn, Earn, EARN_ARGS)                                                   \
    TEAM(halve, Halve, HALVE_ARGS)                                                \
    WIDE_TEAM(stride, Stride, STRIDE_ARGS)                                        \
    LANE(aim, Aim, AIM_ARGS)                                                      \
    WIDE_TEAM(glide, Glide, GLIDE_ARGS)                                           \
    WIDE_TEAM(pivot, Pivot, PIVOT_ARGS)                                           \
    WIDE_TEAM(trim, Trim, TRIM_ARGS)                                              \
    CREW(anneal, Anneal, ANNEAL_ARGS)                                             \
    LANE(keep, Keep, KEEP_ARGS)                                                   \
    CREW(box, Box, BOX_ARGS)                                                      \
    CREW(cell_counts, CellCounts, CELL_COUNTS_ARGS)                               \
    COARSE_TEAM(best_cluster, BestCluster, BEST_CLUSTER_ARGS)                     \
    LANE(vary, Vary, VARY_ARGS)                                                   \
    CREW(admit, Admit, ADMIT_ARGS)                                                \
    CREW(soften, Soften, SOFTEN_ARGS)                                             \
    CREW(move_duals, MoveDuals, MOVE_DUALS_ARGS)                                  \
    TEAM(rank_cells, RankCells, RANK_CELLS_ARGS)                                  \
    CREW(cluster_box, ClusterBox, CLUSTER_BOX_ARGS)                               \
    TEAM(holders, Holders, HOLDERS_ARGS)                                          \
    TEAM(price, Price, PRICE_ARGS)                                                \
    TEAM(lengthen, Lengthen, LENGTHEN_ARGS)                                       \
    TEAM(multiply, Multiply, MULTIPLY_ARGS)                                       \
    TEAM(factor, Factor, FACTOR_ARGS)                                             \
    TEAM(substitute, Substitute, SUBSTITUTE_ARGS)                                 \
    TEAM(assemble, Assemble, ASSEMBLE_ARGS)                                       \
    TEAM(ascend, Ascend, ASCEND_ARGS)                                             \
    TEAM(hold, Hold, HOLD_ARGS)                                                   \
    TEAM(relate, Relate, RELATE_ARGS)                                             \
    TEAM(gather, Gather, GATHER_ARGS)                                             \
    TEAM(overlay, Overlay, OVERLAY_ARGS)

// Where a launch up to `last` ends: earlier, if the kernel has `items()` and they are fewer.
template <class Kernel>
HOT auto end_of(const Kernel& kernel, int last, int) -> decltype(kernel.items()) {
    return fewer(last, kernel.items());
}
template <class Kernel>
HOT int end_of(const Kernel&, int last, long) {
    return last;
}
