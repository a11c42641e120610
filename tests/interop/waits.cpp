// Makes the wait that its argument names, and prints how many seconds that took on its own clock.
// Without an argument, it lists the names. Every wait must time out after 20 s.

#include <cerrno>
#include <chrono>
#include <condition_variable>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <future>
#include <map>
#include <mutex>
#include <semaphore>
#include <shared_mutex>
#include <string>
#include <thread>

#include <poll.h>
#include <pthread.h>
#include <pty.h>
#include <semaphore.h>
#include <signal.h>
#include <sys/epoll.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/timerfd.h>
#include <sys/uio.h>
#include <termios.h>
#include <threads.h>
#include <unistd.h>

using namespace std::chrono;

constexpr int SECONDS = 20;
constexpr seconds TIME{SECONDS};
const timespec TIMESPEC{SECONDS, 0};
// The compiler takes the fortified functions only for a size that it cannot check.
volatile size_t one = 1;
char buffer[16];

timespec deadline(clockid_t clock) {
    timespec time;
    clock_gettime(clock, &time);
    time.tv_sec += SECONDS;
    return time;
}

bool await_alarm() {
    signal(SIGALRM, [](int) {});
    return pause() == -1;
}

bool wait_for_condition(clockid_t clock) {
    pthread_condattr_t attributes;
    pthread_condattr_init(&attributes);
    pthread_condattr_setclock(&attributes, clock);
    pthread_cond_t condition;
    pthread_cond_init(&condition, &attributes);
    std::mutex mutex;
    std::unique_lock lock(mutex);
    timespec end = deadline(clock);
    return pthread_cond_timedwait(&condition, mutex.native_handle(), &end) == ETIMEDOUT;
}

// A terminal with VTIME, in which one byte waits if it has VMIN too.
int terminal(int least_bytes) {
    termios settings{};
    settings.c_cflag = CS8 | CREAD;
    settings.c_cc[VMIN] = least_bytes;
    settings.c_cc[VTIME] = SECONDS * 10;
    int other, port;
    if (openpty(&other, &port, nullptr, &settings, nullptr) != 0 || write(other, "x", least_bytes > 0) < 0) abort();
    return port;
}

int socket_with(int option) {
    int ends[2];
    timeval time{SECONDS, 0};
    socklen_t size = sizeof time;
    socketpair(AF_UNIX, SOCK_STREAM, 0, ends);
    setsockopt(ends[0], SOL_SOCKET, option, &time, size);
    getsockopt(ends[0], SOL_SOCKET, option, &time, &size);
    if (time.tv_sec < SECONDS - 1) abort();
    return ends[0];
}

template <class Mutex> bool wait_for_lock() {
    Mutex mutex;
    std::unique_lock lock(mutex);
    return std::async(std::launch::async, [&] { return !mutex.try_lock_for(TIME); }).get();
}

const std::map<std::string, std::function<bool()>> WAITS{
    {"condition_variable", [] {
         std::mutex mutex;
         std::unique_lock lock(mutex);
         return !std::condition_variable().wait_for(lock, TIME, [] { return false; });
     }},
    {"future", [] {
         std::promise<int> promise;
         return promise.get_future().wait_for(TIME) == std::future_status::timeout;
     }},
    {"future_until", [] {
         std::promise<int> promise;
         return promise.get_future().wait_until(system_clock::now() + TIME) == std::future_status::timeout;
     }},
    {"binary_semaphore", [] { return !std::binary_semaphore(0).try_acquire_for(TIME); }},
    {"timed_mutex", wait_for_lock<std::timed_mutex>},
    {"shared_timed_mutex", wait_for_lock<std::shared_timed_mutex>},
    {"pthread_cond_realtime", [] { return wait_for_condition(CLOCK_REALTIME); }},
    {"pthread_cond_monotonic", [] { return wait_for_condition(CLOCK_MONOTONIC); }},
    {"sem_timedwait", [] {
         sem_t semaphore;
         sem_init(&semaphore, 0, 0);
         timespec end = deadline(CLOCK_REALTIME);
         return sem_timedwait(&semaphore, &end) == -1 && errno == ETIMEDOUT;
     }},
    {"thrd_sleep", [] { return thrd_sleep(&TIMESPEC, nullptr) == 0; }},
    {"clock_nanosleep", [] {
         timespec end = deadline(CLOCK_MONOTONIC);
         return clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &end, nullptr) == 0;
     }},
    {"alarm", [] { return alarm(1000) == 0 && alarm(SECONDS) > 500 && await_alarm(); }},
    {"setitimer", [] {
         itimerval timer{{0, 0}, {SECONDS, 0}};
         return setitimer(ITIMER_REAL, &timer, nullptr) == 0 && await_alarm();
     }},
    {"timer_settime", [] {
         timer_t timer;
         itimerspec time{{0, 0}, TIMESPEC};
         timer_create(CLOCK_MONOTONIC, nullptr, &timer);
         return timer_settime(timer, 0, &time, nullptr) == 0 && await_alarm();
     }},
    {"timerfd", [] {
         int timer = timerfd_create(CLOCK_MONOTONIC, 0);
         itimerspec time{{0, 0}, TIMESPEC};
         return timerfd_settime(timer, 0, &time, nullptr) == 0 && read(timer, buffer, 8) == 8;
     }},
    {"timerfd_until", [] {
         int timer = timerfd_create(CLOCK_MONOTONIC, 0);
         itimerspec time{{0, 0}, deadline(CLOCK_MONOTONIC)};
         return timerfd_settime(timer, TFD_TIMER_ABSTIME, &time, nullptr) == 0 && read(timer, buffer, 8) == 8;
     }},
    {"sigtimedwait", [] {
         sigset_t none;
         sigemptyset(&none);
         return sigtimedwait(&none, nullptr, &TIMESPEC) == -1 && errno == EAGAIN;
     }},
    {"poll", [] {
         pollfd files[1]{{-1, 0, 0}};
         return poll(files, one, SECONDS * 1000) == 0;
     }},
    {"ppoll", [] {
         pollfd files[1]{{-1, 0, 0}};
         return ppoll(files, one, &TIMESPEC, nullptr) == 0;
     }},
    {"select", [] {
         timeval time{SECONDS, 0};
         return select(0, nullptr, nullptr, nullptr, &time) == 0 && time.tv_sec == 0;
     }},
    {"pselect", [] { return pselect(0, nullptr, nullptr, nullptr, &TIMESPEC, nullptr) == 0; }},
    {"epoll_wait", [] {
         epoll_event event;
         return epoll_wait(epoll_create1(0), &event, 1, SECONDS * 1000) == 0;
     }},
    {"SO_RCVTIMEO", [] { return recv(socket_with(SO_RCVTIMEO), buffer, 1, 0) == -1 && errno == EAGAIN; }},
    {"SO_SNDTIMEO", [] {
         int socket = socket_with(SO_SNDTIMEO);
         while (send(socket, buffer, sizeof buffer, 0) > 0) {}
         return errno == EAGAIN;
     }},
    {"VTIME", [] { return read(terminal(0), buffer, one) == 0; }},
    {"VTIME_readv", [] {
         iovec part{buffer, 1};
         return readv(terminal(0), &part, 1) == 0;
     }},
    {"VTIME_between_bytes", [] { return read(terminal(5), buffer, sizeof buffer) == 1; }},
};

int main(int count, char **arguments) {
    if (count < 2) {
        for (auto &wait : WAITS) puts(wait.first.c_str());
        return 0;
    }
    auto began = steady_clock::now();
    if (!WAITS.at(arguments[1])()) return 1;
    printf("%f\n", duration<double>(steady_clock::now() - began).count());
}
