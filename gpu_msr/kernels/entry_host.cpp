// The host entry points. This file is built once per instruction set, and loaded with ctypes.
#include <atomic>
#include <memory>
#include <new>
#include <type_traits>

#include "core/threads_host.h"

#include "core/team_host.h"

#include "kernels.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

thread_local Helpers helpers;

// How Python asks for launches: what holds for all of them, and then each one.
struct Terms {
    int threads, launches;
    double seconds;  // after which they stop early, so that limits and Ctrl-C stay prompt
    const int* called_off;
};

struct Launch {
    int (*entry)(const void* args, const Launch&, const Terms&, double deadline);
    long long args_at, scratch_size;
    int first, last;
    double item_seconds;  // an estimate
};

constexpr double CHUNK_SECONDS = 2e-5;  // what a thread takes at a time

// Scratch memory starts at a cache line, as vectors like it.
struct alignas(64) Line {
    double numbers[8];
};

std::unique_ptr<Line[]> allocate(long long size) {
    return std::unique_ptr<Line[]>(new (std::nothrow) Line[size / 8 + 1]);
}

// Run the items up to `last` in chunks. Returns the first that is still to be run, or -1 if scratch
// memory ran out.
template <class Body>
int spread(const Launch& launch, int threads, double deadline, int last, Body body) {
    const auto scratch = allocate(launch.scratch_size);
    if (!scratch) return -1;
    const int chunk = more(int(CHUNK_SECONDS / launch.item_seconds), 1);
    if (last - launch.first <= chunk) {
        if (launch.first < last) body(launch.first, last, scratch.get());
        return launch.last;
    }
    const double start = now();
    std::atomic<int> next(launch.first);
    const auto work = [&](Line* own) {
        const int begin = next.fetch_add(chunk), end = fewer(last, begin + chunk);
        if (begin < end) body(begin, end, own);
        return end < last && now() < deadline;
    };
    const auto help = [&] {
        const auto own = allocate(launch.scratch_size);
        while (own && work(own.get())) {
        }
    };
    const bool shared = threads > 1;
    if (shared) helpers.begin(), helpers.open(help);
    // A single item may take long, so then the helpers are hired before it is timed.
    if (shared && chunk == 1)
        helpers.hire(fewer(threads, last - launch.first) - 1,
                     launch.item_seconds * (last - launch.first - 1));
    bool going = work(scratch.get());
    if (shared && going) helpers.hire(threads - 1, (now() - start) * more(last - next, 0) / chunk);
    while (going) going = work(scratch.get());
    if (shared) helpers.close();
    return next < last ? int(next) : launch.last;
}

// The two kernels that every candidate goes through. Their time goes into short loops over the
// coordinates and into waiting for rows, so they get a copy per small d, and fetch ahead.
template <class Kernel>
constexpr bool BUSY = std::is_same_v<Kernel, Scan> || std::is_same_v<Kernel, Extend<OneSquad>>;

// A call that is not inlined would take the kernel's address, and hide its d from the compiler.
template <int D, class Kernel, class Memory>
__attribute__((flatten)) void run_items(Kernel kernel, int begin, int end, Memory& memory) {
    if constexpr (D > 0) kernel.d = D;
    for (int item = begin; item < end; ++item) {
        if constexpr (BUSY<Kernel>) kernel.prefetch(fewer(item + 1, end - 1));
        kernel.run(item, memory);
    }
}

template <class Kernel, class Memory>
void run_chunk(const Kernel& kernel, int begin, int end, Memory& memory) {
    if constexpr (BUSY<Kernel>) {
        if (kernel.d == 2) return run_items<2>(kernel, begin, end, memory);
        if (kernel.d == 3) return run_items<3>(kernel, begin, end, memory);
    }
    run_items<0>(kernel, begin, end, memory);
}

}  // namespace

#define ENTRY(name, Kernel, declaration)                                                       \
    EXPORT int msr_##name(const void* args, const Launch& launch, const Terms& terms,          \
                          double deadline) {                                                   \
        const auto kernel = static_cast<const Kernel*>(args);                                  \
        const auto body = [&](int begin, int end, Line* lines) {                               \
            [[maybe_unused]] double* scratch = reinterpret_cast<double*>(lines);               \
            call_off_flag = terms.called_off;                                                  \
            declaration;                                                                       \
            run_chunk(*kernel, begin, end, memory);                                            \
        };                                                                                     \
        return spread(launch, terms.threads, deadline, end_of(*kernel, launch.last, 0), body); \
    }
#define TEAM(name, Kernel, ARGS) ENTRY(name, Kernel, Kernel::Shared memory)
#define LANE(name, Kernel, ARGS) ENTRY(name, Kernel, auto memory = (Private{scratch, 1}))
#define HELPED_LANE(name, Kernel, ARGS) ENTRY(name, Kernel, auto memory = (Desk{scratch, 0, true}))
#define WIDE_TEAM(name, Kernel, ARGS) ENTRY(name, Kernel, double* memory = scratch)
#define COARSE_TEAM(name, Kernel, ARGS)        \
    ENTRY(name, Kernel, Kernel::Shared shared; \
          auto memory = (Workspace<Kernel::Shared>{shared, scratch}))
ALL_KERNELS(TEAM, LANE, LANE, HELPED_LANE, WIDE_TEAM, COARSE_TEAM, COARSE_TEAM)

// Run the launches that follow the terms, in order. Returns 2^32 times the number of the one at
// which that ended, plus the first of its items that is still to be run; or -1 if scratch memory
// ran out.
EXPORT long long msr_launch(const Terms* terms, const char* args) {
    const double deadline = now() + terms->seconds;
    const auto launches = reinterpret_cast<const Launch*>(terms + 1);
    for (long long nth = 0;; ++nth) {
        const Launch& launch = launches[nth];
        const int end = launch.entry(args + launch.args_at, launch, *terms, deadline);
        if (end < 0) return -1;
        call_off_flag = terms->called_off;  // a later kernel must not read unfinished results
        const bool is_over = now() > deadline || launch_is_called_off();
        if (end < launch.last || nth + 1 == terms->launches || is_over) return (nth << 32) + end;
    }
}

EXPORT void msr_dismiss_helpers() { helpers.dismiss(); }

#ifdef SOURCE_DIGEST  // by setup.py; see digest.py
EXPORT long long msr_source_digest() { return SOURCE_DIGEST; }
#endif

// The widest build that this processor runs: 2 for AVX-512, 1 for AVX2, 0 for the baseline.
EXPORT int msr_vector_level() {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        return 2;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") &&
        __builtin_cpu_supports("bmi2"))
        return 1;
#endif
    return 0;
}
