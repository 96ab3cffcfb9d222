// Find memory that two threads use with no barrier between, where one of them writes.
//
// The fibers of a warp meet at every shuffle and vote, so by their results alone those would seem
// to order memory. On a GPU they do not. So the code is compiled with -fsanitize=thread, which
// makes each access call a hook, and these hooks stand in for that sanitizer's own.
#pragma once
#include <cstdio>

#define UNWATCHED __attribute__((no_sanitize_thread, noinline))

namespace races {

enum Kind { READ, WRITE, ATOMIC };

static unsigned launch, block_barriers;
static const char* found;

// Of each thread: its barriers with the whole warp and with some lanes, and the last such lanes.
static unsigned warp_barriers[1024], part_barriers[1024], parts[1024];

static void pass_barrier(int thread, unsigned mask) {
    if (mask == ~0u) return void(++warp_barriers[thread]);
    ++part_barriers[thread], parts[thread] = mask;
}

#if defined(__SANITIZE_THREAD__)
extern "C" char __ehdr_start[] __attribute__((visibility("hidden")));
extern "C" char _end[] __attribute__((visibility("hidden")));

struct Access {
    bool happened;
    unsigned short thread;
    unsigned block, block_barriers, warp_barriers, part_barriers;
};

// The last two threads that made each kind of access. A later address may take its place.
struct Shadow {
    const char* address;
    unsigned launch;
    Access last[3][2];
};

static Shadow shadows[1 << 13];
static const char *stack, *stack_end;  // of the running fiber, if there is one

UNWATCHED static void watch(const void* from, size_t size) {
    stack = (const char*)from, stack_end = stack + size;
}
UNWATCHED static void pause() { stack = nullptr; }

#define INLINE __attribute__((no_sanitize_thread, always_inline)) static inline

INLINE bool unordered(const Access& a, const Access& b, bool shared) {
    if (!a.happened) return false;
    if (a.block != b.block) return !shared;  // each block has shared memory of its own
    if (a.thread == b.thread || a.block_barriers != b.block_barriers) return false;
    if (a.thread / 32 != b.thread / 32) return true;
    const bool same_part = parts[a.thread] >> b.thread % 32 & 1;
    return a.warp_barriers == warp_barriers[a.thread] &&
           (!same_part || a.part_barriers == part_barriers[a.thread]);
}

UNWATCHED static void check(const char* address, Kind kind, bool shared) {
    Shadow& shadow = shadows[(uintptr_t)address * 0x9E3779B97F4A7C15u >> 51];
    if (shadow.address != address || shadow.launch != launch) shadow = {address, launch, {}};
    const Access now{true,           (unsigned short)threadIdx.x, blockIdx.x,
                     block_barriers, warp_barriers[threadIdx.x],  part_barriers[threadIdx.x]};
    for (int other = READ; other <= ATOMIC && !found; ++other)
        for (const Access& before : shadow.last[other])
            if ((other != kind || kind == WRITE) && unordered(before, now, shared)) {
                static const char* const verbs[] = {"reads", "writes", "atomically changes"};
                static char text[200];
                snprintf(text, sizeof text,
                         "thread %u %s %s memory that thread %u %s, with no barrier between",
                         now.thread, verbs[kind], shared ? "shared" : "global", before.thread,
                         verbs[other]);
                found = text;
            }
    Access* own = shadow.last[kind];
    if (own[0].thread != now.thread || own[0].block != now.block) own[1] = own[0];
    own[0] = now;
}

// A fiber's stack is its own, and so is all of this library but the shared memory.
INLINE void note(const void* where, Kind kind) {
    const char* address = (const char*)where;
    if (!stack || (address >= stack && address < stack_end)) return;
    const bool shared = address >= __start_emulated_shared && address < __stop_emulated_shared;
    if (shared || address < __ehdr_start || address >= _end) check(address, kind, shared);
}

#define HOOK(name, kind, ...) \
    extern "C" UNWATCHED void __tsan_##name(void* address, ##__VA_ARGS__) { note(address, kind); }
#define HOOKS(size)        \
    HOOK(read##size, READ) \
    HOOK(write##size, WRITE)
HOOKS(1)
HOOKS(2)
HOOKS(4)
HOOKS(8)
HOOKS(16)
HOOK(read_range, READ, long)
HOOK(write_range, WRITE, long)
extern "C" UNWATCHED void __tsan_init() {}
#else
static void watch(const void*, size_t) {}
static void pause() {}
static void note(const void*, Kind) {}
#endif

}  // namespace races
