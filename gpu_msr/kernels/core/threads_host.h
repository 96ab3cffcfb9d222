// The threads that help a calling thread with its launches on the host.
//
// Many launches take less time than starting a thread. So a helper stays for a moment after each,
// and leaves if no other comes. The caller never waits for a helper that has not begun.
#pragma once
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <system_error>
#include <thread>

inline double now() {
    const auto time = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<double>(time).count();
}

class Helpers {
    static constexpr double LINGER = 500e-6, THREAD_PAYS = 150e-6;  // seconds

    struct Board {
        std::atomic<int> present{0}, working{0};
        std::atomic<long> task{0};  // odd while one is open
        std::atomic<bool> dismissed{false};
        void (*work)(const void*);
        const void* context;
    };

    std::shared_ptr<Board> board;
    pid_t process = 0;
    double backlog = 0, last_seen = 0;  // the seconds of recent launches that were not shared

    static void serve(Board& board) {
        long done = 0;
        for (double idle_since = now(); !board.dismissed && now() < idle_since + LINGER;) {
            const long task = board.task;
            if (task % 2 == 0 || task == done) {
                std::this_thread::yield();
                continue;
            }
            ++board.working;
            if (board.task == task) board.work(board.context);
            --board.working;
            done = task, idle_since = now();
        }
        --board.present;
    }

   public:
    // A forked child has the board, but none of the threads.
    void begin() {
        if (process != getpid()) board = std::make_shared<Board>(), process = getpid();
    }

    // Let the helpers call `work` too, until `close`.
    template <class Work>
    void open(const Work& work) {
        board->work = [](const void* context) { (*static_cast<const Work*>(context))(); };
        board->context = &work;
        ++board->task;
    }

    void close() {
        ++board->task;
        while (board->working) std::this_thread::yield();
    }

    // Hire up to `most` helpers, as far as a launch with so much left, and those before it, pay.
    void hire(int most, double seconds_left) {
        const double time = now();
        backlog = (time < last_seen + LINGER ? backlog : 0) + seconds_left;
        last_seen = time + seconds_left;
        for (; board->present < most && backlog > THREAD_PAYS; backlog -= THREAD_PAYS) {
            if (board->present * THREAD_PAYS > 10 * seconds_left) break;  // it is shared enough
            ++board->present;
            try {
                std::thread([own = board] { serve(*own); }).detach();
            } catch (const std::system_error&) {  // no more threads: those running do the work
                --board->present;
                break;
            }
        }
        if (backlog > THREAD_PAYS) backlog = THREAD_PAYS;
    }

    // Returns once all helpers have left.
    void dismiss() {
        if (process != getpid()) return;
        board->dismissed = true;
        while (board->present) std::this_thread::yield();
        board->dismissed = false;
    }
};
