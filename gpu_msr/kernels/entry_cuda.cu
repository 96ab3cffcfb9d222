// The CUDA entry points. A team is a warp, and a block is a crew, 32 squads or WARPS teams.
#include "core/team_cuda.h"

#include "kernels.h"

constexpr int WARPS = 4;

// The blocks that must fit on a multiprocessor, which limits the registers to 128. Kernels mostly
// wait for memory, so further warps gain more than further registers.
template <class Kernel>
constexpr int RESIDENT = 4;
template <>
constexpr int RESIDENT<Sample> = 8;

#define AS_PARAMETER(type, name) , type name
#define AS_VALUE(type, name) name,

#define ENTRY(name, Kernel, ...)                                                 \
    extern "C" __global__ void __launch_bounds__(WARPS* LANES, RESIDENT<Kernel>) \
        msr_##name(int first, int last __VA_ARGS__)

#define TEAM(name, Kernel, ARGS)                                                        \
    ENTRY(name, Kernel, ARGS(AS_PARAMETER)) {                                           \
        __shared__ Kernel::Shared shared[WARPS];                                        \
        const Kernel kernel{ARGS(AS_VALUE)};                                            \
        const int warp = threadIdx.x / LANES, item = first + blockIdx.x * WARPS + warp; \
        if (item < end_of(kernel, last, 0)) kernel.run(item, shared[warp]);             \
    }

HOT int share_of_a_warp(int items) { return (items - 1) / (gridDim.x * WARPS) + 1; }

// `scratch` has `size` numbers for each item of the launch.
#define LANE(name, Kernel, ARGS)                                                         \
    ENTRY(name, Kernel, , double* scratch, long long size ARGS(AS_PARAMETER)) {          \
        const Kernel kernel{ARGS(AS_VALUE)};                                             \
        const int share = share_of_a_warp(last - first);                                 \
        const int leader = (blockIdx.x * WARPS + threadIdx.x / LANES) * share;           \
        const int thread = leader + lane(), lanes = fewer(share, last - first - leader); \
        if (lane() >= share || first + thread >= end_of(kernel, last, 0)) return;        \
        kernel.run(first + thread, Private{scratch + leader * size + lane(), lanes});    \
    }

#define HELPED_LANE(name, Kernel, ARGS)                                                          \
    ENTRY(name, Kernel, , double* scratch, long long size ARGS(AS_PARAMETER)) {                  \
        const int share = share_of_a_warp(last - first);                                         \
        const int thread = (blockIdx.x * WARPS + threadIdx.x / LANES) * share + lane();          \
        const Desk desk{scratch + thread * size, size, lane() < share && first + thread < last}; \
        Kernel{ARGS(AS_VALUE)}.run(first + thread, desk);                                        \
    }

#define WIDE_TEAM(name, Kernel, ARGS)                                                             \
    ENTRY(name, Kernel, , double* scratch, long long size ARGS(AS_PARAMETER)) {                   \
        const int team = blockIdx.x * WARPS + threadIdx.x / LANES;                                \
        if (first + team < last) Kernel{ARGS(AS_VALUE)}.run(first + team, scratch + team * size); \
    }

#define COARSE_TEAM(name, Kernel, ARGS)                                         \
    ENTRY(name, Kernel, , double* scratch, long long size ARGS(AS_PARAMETER)) { \
        __shared__ Kernel::Shared shared[WARPS];                                \
        const Kernel kernel{ARGS(AS_VALUE)};                                    \
        const int warp = threadIdx.x / LANES, team = blockIdx.x * WARPS + warp; \
        if (first + team < end_of(kernel, last, 0))                             \
            kernel.run(first + team, {shared[warp], scratch + team * size});    \
    }

// A block of these has up to MOST_TEAMS warps.
#define GROWING_ENTRY(name, ARGS)                                      \
    extern "C" __global__ void __launch_bounds__(MOST_TEAMS* LANES, 1) \
        msr_##name(int first, int last, double* scratch, long long size ARGS(AS_PARAMETER))

#define CREW(name, Kernel, ARGS)                                     \
    GROWING_ENTRY(name, ARGS) {                                      \
        __shared__ Kernel::Shared shared;                            \
        const Kernel kernel{ARGS(AS_VALUE)};                         \
        const int item = first + blockIdx.x;                         \
        if (item < end_of(kernel, last, 0))                          \
            kernel.run(item, {shared, scratch + blockIdx.x * size}); \
    }

#define SQUAD(name, Kernel, ARGS)                                                          \
    GROWING_ENTRY(name, ARGS) {                                                            \
        const int share = (last - first - 1) / gridDim.x + 1, leader = blockIdx.x * share; \
        const int squad = threadIdx.x / squad_size(),                                      \
                  squads = fewer(share, last - first - leader);                            \
        if (squad >= squads) return;                                                       \
        const Private own{scratch + leader * size + squad, squads};                        \
        Kernel{ARGS(AS_VALUE)}.run(first + leader + squad, own);                           \
    }

ALL_KERNELS(TEAM, LANE, SQUAD, HELPED_LANE, WIDE_TEAM, COARSE_TEAM, CREW)
