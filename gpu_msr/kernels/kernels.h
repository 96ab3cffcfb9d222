// Every kernel, as TEAM(name, struct, arguments) or LANE(...): who works on one item.
#pragma once
#include "count.h"
#include "cover.h"
#include "earn.h"
#include "enclose.h"
#include "extend.h"
#include "holding.h"
#include "scan.h"
#include "selection.h"

#define ALL_KERNELS(TEAM, LANE)                \
    TEAM(scan, Scan, SCAN_ARGS)                \
    TEAM(count, Count, COUNT_ARGS)             \
    TEAM(cover, Cover, COVER_ARGS)             \
    TEAM(selection, Selection, SELECTION_ARGS) \
    TEAM(earn, Earn, EARN_ARGS)                \
    TEAM(box, Box, BOX_ARGS)                   \
    TEAM(hold, Hold, HOLD_ARGS)                \
    TEAM(overlay, Overlay, OVERLAY_ARGS)       \
    LANE(extend, Extend, EXTEND_ARGS)          \
    LANE(enclose, Enclose, ENCLOSE_ARGS)       \
    LANE(measure, Measure, MEASURE_ARGS)
