// Enough of CUDA to run kernels on the host. Each thread of a block is a fiber that runs alone
// until it must wait for others, so lanes drift as far apart as the code allows. The scheduler
// takes them forwards, backwards or at random, and reports a wait that can never end. races.h
// reports memory that two threads use without a barrier between.
#pragma once
#include <math.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __noinline__

// Blocks run one after another, so they can share static storage. Where the linker allows, it is in
// a section that is filled with garbage for each block. AddressSanitizer guards it instead.
#if defined(__SANITIZE_ADDRESS__) || !defined(__ELF__)
#define __shared__ static
#else
#define __shared__ static __attribute__((section("emulated_shared")))
#define HAS_SHARED_SECTION
extern char __start_emulated_shared[] __attribute__((weak, visibility("hidden")));
extern char __stop_emulated_shared[] __attribute__((weak, visibility("hidden")));
#endif
#ifdef __SANITIZE_ADDRESS__
#include <sanitizer/common_interface_defs.h>
#endif

struct Index {
    unsigned x = 0, y = 0, z = 0;
};
static Index threadIdx, blockIdx, blockDim, gridDim;

#include "races.h"

namespace emulator {

enum Order { FORWARD, BACKWARD, RANDOM };
enum State { READY, DONE, SYNC_BLOCK, SYNC_WARP, BALLOT, SHUFFLE };
constexpr size_t STACK = 128 << 10;

struct Fiber {
    ucontext_t context;
    void* resume[5];
    void* fake_stack = nullptr;
    const void* stack = nullptr;
    size_t stack_size = 0;
    bool started = false;
    State state = DONE;
    uint64_t value = 0;  // what it brings to a ballot or a shuffle, and then what it gets
    int source = 0;
    unsigned mask = 0;  // the lanes that it waits for
};

static Fiber scheduler, fibers[1024];
static std::function<void()> kernel;
static const char* fault;

// swapcontext makes system calls, and at a longjmp AddressSanitizer forgets the stack's red zones.
// The compiler's own jumps do neither.
#define UNSANITIZED __attribute__((no_sanitize_address, no_sanitize_thread, noinline))

UNSANITIZED static void enter(Fiber& to) {
    if (to.started) __builtin_longjmp(to.resume, 1);
    setcontext(&to.context);
}

UNSANITIZED static void jump(Fiber& from, Fiber& to) {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_start_switch_fiber(&from.fake_stack, to.stack, to.stack_size);
#endif
    from.started = true;
    if (!__builtin_setjmp(from.resume)) enter(to);
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(from.fake_stack, nullptr, nullptr);
#endif
}

static uint64_t wait(State state, unsigned mask = 0, uint64_t value = 0, int source = 0) {
    Fiber& self = fibers[threadIdx.x];
    self.state = state, self.mask = mask, self.value = value, self.source = source;
    races::pause(), jump(self, scheduler);
    return self.value;
}

static void fiber_main() {
#ifdef __SANITIZE_ADDRESS__
    __sanitizer_finish_switch_fiber(nullptr, &scheduler.stack, &scheduler.stack_size);
#endif
    for (;;) kernel(), wait(DONE);
}

static void prepare(Fiber& fiber) {
    if (!fiber.stack || fiber.state != DONE) {  // new, or abandoned after a fault
        if (!fiber.stack) fiber.stack = malloc(fiber.stack_size = STACK);
        getcontext(&fiber.context);
        fiber.context.uc_stack = {const_cast<void*>(fiber.stack), 0, STACK};
        makecontext(&fiber.context, fiber_main, 0);
        fiber.started = false;
    }
    fiber.state = READY;
}

// Let the lanes of a mask go on if they all wait for it, at the same kind of warp operation.
static bool release(Fiber* lanes, const Fiber first) {
    uint64_t values[32], ballot = 0;
    for (unsigned left = first.mask; left; left &= left - 1) {
        const Fiber& lane = lanes[__builtin_ctz(left)];
        if (lane.state != first.state || lane.mask != first.mask) return false;
        values[&lane - lanes] = lane.value, ballot |= (lane.value & 1) << (&lane - lanes);
    }
    for (unsigned left = first.mask; left; left &= left - 1) {
        Fiber& lane = lanes[__builtin_ctz(left)];
        if (first.state == SYNC_WARP) races::pass_barrier(&lane - fibers, first.mask);
        if (first.state == SHUFFLE && !(first.mask >> (lane.source & 31) & 1))
            fault = "a lane is shuffled from outside the mask";
        lane.value = first.state == SHUFFLE ? values[lane.source & 31] : ballot, lane.state = READY;
    }
    return true;
}

static bool release_warp(Fiber* lanes, int count) {
    bool any = false;
    for (int i = 0; count == 32 && i < 32; ++i)
        if (lanes[i].state >= SYNC_WARP && __builtin_ffs(lanes[i].mask) == i + 1)
            any |= release(lanes, lanes[i]);
    return any;
}

static void run_block(Order order, uint64_t& seed) {
#ifdef HAS_SHARED_SECTION
    memset(__start_emulated_shared, 0xa5, __stop_emulated_shared - __start_emulated_shared);
#endif
    const int threads = blockDim.x, warps = (threads + 31) / 32;
    const auto arrange = [&](int* turns, int count) {
        for (int i = 0; i < count; ++i) turns[i] = order == BACKWARD ? count - 1 - i : i;
        for (int i = 1; order == RANDOM && i < count; ++i)
            std::swap(turns[i], turns[((seed = seed * 6364136223846793005u + 1) >> 33) % (i + 1)]);
    };
    std::for_each(fibers, fibers + threads, prepare);
    for (int waiting = 1; waiting;) {
        int warp_turns[32], lane_turns[32];
        arrange(warp_turns, warps);
        for (int w = 0; w < warps; ++w) {
            const int first = 32 * warp_turns[w], count = std::min(32, threads - first);
            do {
                arrange(lane_turns, count);
                for (int l = 0; l < count; ++l) {
                    threadIdx.x = first + lane_turns[l];
                    Fiber& fiber = fibers[threadIdx.x];
                    if (fiber.state != READY) continue;
                    races::watch(fiber.stack, STACK), jump(scheduler, fiber);
                }
            } while (release_warp(fibers + first, count));
        }
        waiting = 0, ++races::block_barriers;
        for (int t = 0; t < threads; ++t) {
            if (fibers[t].state >= SYNC_WARP)
                return void(fault = "the lanes of a warp wait for each other in vain");
            if (fibers[t].state == SYNC_BLOCK) fibers[t].state = READY, ++waiting;
        }
    }
}

// A parameter's type as NumPy spells it, with * for a pointer and *! for a pointer to constants.
template <class T>
std::string type_name() {
    using Value = std::remove_pointer_t<T>;
    const std::string kind = std::is_floating_point_v<Value> ? "f"
                             : std::is_signed_v<Value>       ? "i"
                                                             : "u";
    return kind + std::to_string(sizeof(Value)) + (std::is_pointer_v<T> ? "*" : "") +
           (std::is_const_v<Value> ? "!" : "");
}

template <class... T>
const char* signature(void (*)(T...)) {
    static const std::string text = ((type_name<T>() + " ") + ...);
    return text.c_str();
}

template <class... T, size_t... I>
void call(void (*function)(T...), void** args, std::index_sequence<I...>) {
    function(*static_cast<T*>(args[I])...);
}

template <class... T>
const char* launch(void (*function)(T...), unsigned blocks, unsigned threads, void** args,
                   int order) {
    kernel = [=] { call(function, args, std::index_sequence_for<T...>()); };
    gridDim = {blocks, 1, 1}, blockDim = {threads, 1, 1}, fault = nullptr;
    uint64_t seed = blocks;
    ++races::launch, races::found = nullptr;
    for (unsigned b = 0; b < blocks && !fault; ++b) {
        blockIdx.x = order == FORWARD ? b : blocks - 1 - b;
        run_block(Order(order), seed);
    }
    return fault ? fault : races::found;
}

}  // namespace emulator

inline void __syncthreads() { emulator::wait(emulator::SYNC_BLOCK); }
inline void __syncwarp(unsigned mask = ~0u) { emulator::wait(emulator::SYNC_WARP, mask); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
inline int __clz(unsigned bits) { return __builtin_clz(bits); }
inline int __ffs(unsigned bits) { return __builtin_ffs(bits); }

inline unsigned __ballot_sync(unsigned mask, bool vote) {
    return emulator::wait(emulator::BALLOT, mask, vote);
}

template <class T>
T __shfl_sync(unsigned mask, T value, int source) {
    uint64_t word = 0;
    memcpy(&word, &value, sizeof value);
    word = emulator::wait(emulator::SHUFFLE, mask, word, source);
    memcpy(&value, &word, sizeof value);
    return value;
}

template <class T>
T __shfl_xor_sync(unsigned mask, T value, int flip) {
    return __shfl_sync(mask, value, threadIdx.x ^ flip);
}

template <class T>
UNWATCHED T atomicAdd(T* to, T value) {
    races::note(to, races::ATOMIC);
    const T old = *to;
    return *to = old + value, old;
}

// These copy bytes, because the memory may hold a double.
UNWATCHED inline void atomicMin(unsigned long long* to, unsigned long long value) {
    unsigned long long old;
    races::note(to, races::ATOMIC), memcpy(&old, to, sizeof old);
    if (value < old) memcpy(to, &value, sizeof value);
}

UNWATCHED inline void atomicMax(unsigned long long* to, unsigned long long value) {
    unsigned long long old;
    races::note(to, races::ATOMIC), memcpy(&old, to, sizeof old);
    if (value > old) memcpy(to, &value, sizeof value);
}

template <class To, class From>
inline To same_bits(From from) {
    static_assert(sizeof(To) == sizeof(From));
    To to;
    memcpy(&to, &from, sizeof to);
    return to;
}
inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
inline double __longlong_as_double(long long bits) { return same_bits<double>(bits); }
inline int __float_as_int(float value) { return same_bits<int>(value); }
inline float __int_as_float(int bits) { return same_bits<float>(bits); }

#define EXPOSE(name)                                                                     \
    extern "C" const char* signature_##name() { return emulator::signature(name); }      \
    extern "C" const char* launch_##name(unsigned blocks, unsigned threads, void** args, \
                                         int order) {                                    \
        return emulator::launch(name, blocks, threads, args, order);                     \
    }
