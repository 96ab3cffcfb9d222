// The CUDA entry points. A team is a warp, and a block is WARPS independent teams.
#include "team_cuda.h"

#include "kernels.h"

// The 1 in the launch bounds lets the compiler take the registers that it needs, and not spill.
constexpr int WARPS = 4;

#define AS_PARAMETER(type, name) , type name
#define AS_VALUE(type, name) name,

#define TEAM(name, Kernel, ARGS)                                         \
    extern "C" __global__ void __launch_bounds__(WARPS* LANES, 1)        \
        msr_##name(int first, int last ARGS(AS_PARAMETER)) {             \
        __shared__ Kernel::Shared shared[WARPS];                         \
        const int warp = threadIdx.x / LANES;                            \
        const int item = first + blockIdx.x * WARPS + warp;              \
        if (item < last) Kernel{ARGS(AS_VALUE)}.run(item, shared[warp]); \
    }

// `scratch` has `size` numbers for each item of the launch, rounded up to whole warps.
#define LANE(name, Kernel, ARGS)                                                              \
    extern "C" __global__ void __launch_bounds__(WARPS* LANES, 1)                             \
        msr_##name(int first, int last, double* scratch, long long size ARGS(AS_PARAMETER)) { \
        const int thread = blockIdx.x * (WARPS * LANES) + threadIdx.x;                        \
        if (first + thread >= last) return;                                                   \
        const Private own{scratch + (thread - lane()) * size + lane()};                       \
        Kernel{ARGS(AS_VALUE)}.run(first + thread, own);                                      \
    }

ALL_KERNELS(TEAM, LANE)
