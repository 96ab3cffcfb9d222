// The host entry points. This file is built once per instruction set, and loaded with ctypes.
#include <atomic>
#include <chrono>
#include <memory>
#include <new>
#include <system_error>
#include <thread>
#include <type_traits>
#include <vector>

#include "team_host.h"

#include "kernels.h"

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

constexpr double THREAD_PAYS = 150e-6;  // seconds of work

// How Python asks for a launch. It may stop early, so that limits and Ctrl-C stay prompt.
struct Launch {
    int first, last, chunk, threads;
    long long scratch_size;
    double seconds;
};

// Run items in chunks, and return the first that was not run; -1 if scratch memory ran out.
// Threads start only once the launch has proved long enough to pay for them, and end with it, so
// nothing is left running across a fork.
template <class Body>
int spread(const Launch& launch, Body body) {
    using Clock = std::chrono::steady_clock;
    const auto start = Clock::now();
    const auto spent = [&] { return std::chrono::duration<double>(Clock::now() - start).count(); };
    std::atomic<int> next(launch.first);
    const auto work = [&](double* scratch) {
        const int begin = next.fetch_add(launch.chunk),
                  end = fewer(launch.last, begin + launch.chunk);
        if (begin < end) body(begin, end, scratch);
        return end < launch.last && spent() < launch.seconds;
    };
    const auto allocate = [&] {
        return std::unique_ptr<double[]>(new (std::nothrow) double[launch.scratch_size + 1]);
    };
    const auto scratch = allocate();
    if (!scratch) return -1;

    std::vector<std::thread> helpers;
    const auto hire = [&](double seconds_left) {
        try {
            for (int i = 1; i < launch.threads && i * THREAD_PAYS < seconds_left; ++i)
                helpers.emplace_back([&] {
                    const auto own = allocate();
                    while (own && work(own.get())) {
                    }
                });
        } catch (const std::system_error&) {  // no more threads: those running do the work
        }
    };
    if (launch.chunk == 1) hire((launch.last - launch.first - 0.5) * THREAD_PAYS);
    while (work(scratch.get()))
        if (helpers.empty()) hire(spent() * (launch.last - next) / (next - launch.first));
    for (auto& helper : helpers) helper.join();
    return fewer(next, launch.last);
}

// The two kernels that every candidate goes through. Their time goes into short loops over the
// coordinates and into waiting for rows, so they get a copy per small d, and fetch ahead.
template <class Kernel>
constexpr bool BUSY = std::is_same_v<Kernel, Scan> || std::is_same_v<Kernel, Extend>;

template <int D, class Kernel, class Memory>
void run_items(Kernel kernel, int begin, int end, Memory& memory) {
    if constexpr (D > 0) kernel.d = D;
    for (int item = begin; item < end; ++item) {
        if constexpr (BUSY<Kernel>) kernel.prefetch(fewer(item + 1, end - 1));
        kernel.run(item, memory);
    }
}

template <class Kernel, class Memory>
void run_chunk(const Kernel& kernel, int begin, int end, Memory memory) {
    if constexpr (BUSY<Kernel>) {
        if (kernel.d == 2) return run_items<2>(kernel, begin, end, memory);
        if (kernel.d == 3) return run_items<3>(kernel, begin, end, memory);
    }
    run_items<0>(kernel, begin, end, memory);
}

}  // namespace

#define ENTRY(name, Kernel, memory)                                                      \
    EXPORT int msr_##name(const Kernel* args, const Launch* launch) {                    \
        const auto body = [args](int begin, int end, [[maybe_unused]] double* scratch) { \
            run_chunk(*args, begin, end, memory);                                        \
        };                                                                               \
        return spread(*launch, body);                                                    \
    }
#define TEAM(name, Kernel, ARGS) ENTRY(name, Kernel, Kernel::Shared())
#define LANE(name, Kernel, ARGS) ENTRY(name, Kernel, Private{scratch})
ALL_KERNELS(TEAM, LANE)

// The widest build that this processor runs: 2 for AVX-512, 1 for AVX2, 0 for the baseline.
EXPORT int msr_vector_level() {
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        return 2;
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi2")) return 1;
#endif
    return 0;
}

// Independent multiplications and additions in registers, which is as fast as float64 gets without
// fused multiply-add. Returns the operations done.
EXPORT double msr_peak(long long rounds, double* sink) {
    constexpr int CHAINS = 12;
    Vector chain[CHAINS];
    const Vector one = *sink - Vector{};
    for (int i = 0; i < CHAINS; ++i) chain[i] = one + double(i);
    for (long long round = 0; round < rounds; ++round) {
        _Pragma("GCC unroll 12") for (int i = 0; i < CHAINS; ++i) chain[i] =
            i % 2 ? chain[i] * one : chain[i] + one;
    }
    for (int i = 0; i < CHAINS; ++i)
        for (int l = 0; l < WIDTH; ++l) *sink += chain[i][l];
    return double(rounds) * CHAINS * WIDTH;
}
