#include "threads.h"

// Leaves out RcppParallel's matrix wrapper: we do not use it, and in older versions it rests on
// std::iterator, which C++17 deprecates.
#define __RCPP_PARALLEL_RMATRIX__  // NOLINT(bugprone-reserved-identifier)
#include <RcppParallel.h>

#include <atomic>
#include <exception>
#include <mutex>
#include <utility>

namespace condshm {
namespace {

using Clock = std::chrono::steady_clock;

constexpr auto kPollInterval = std::chrono::milliseconds(100);

// Jobs shorter than this are over before a second thread would wake.
constexpr auto kSerialStart = std::chrono::microseconds(60);

// Each worker takes tasks from one counter. This bounds the threads under the tinythread backend
// too, which ignores the number asked for and swallows exceptions.
class TaskQueue : public RcppParallel::Worker {
 public:
  TaskQueue(std::size_t count, const Runner::Task& task) : count_(count), task_(task) {}

  void drain_until(Clock::time_point deadline, int threads) {
    deadline_ = deadline;
    if (threads > 1) {
      RcppParallel::parallelFor(0, threads, *this, 1, threads);
    } else {
      (*this)(0, 1);
    }
    if (failure_) std::rethrow_exception(failure_);
  }

  void operator()(std::size_t /*begin*/, std::size_t /*end*/) override {
    try {
      do {
        const std::size_t index = next_++;
        if (index >= count_) return;
        task_(index);
      } while (Clock::now() < deadline_);
    } catch (...) {
      const std::lock_guard<std::mutex> lock(mutex_);
      failure_ = std::current_exception();
      next_ = count_;
    }
  }

  std::size_t remaining() const { return count_ - std::min<std::size_t>(next_, count_); }

 private:
  std::size_t count_;
  const Runner::Task& task_;
  std::atomic<std::size_t> next_{0};
  Clock::time_point deadline_;
  std::mutex mutex_;
  std::exception_ptr failure_;
};

}  // namespace

ThreadRunner::ThreadRunner(int threads, std::function<void(double)> poll)
    : threads_(threads), poll_(std::move(poll)), next_poll_(Clock::now() + kPollInterval) {}

void ThreadRunner::run(std::size_t count, const Task& task, double share) {
  TaskQueue queue(count, task);
  queue.drain_until(Clock::now() + kSerialStart, 1);
  while (queue.remaining() > 0) {
    const double left = static_cast<double>(queue.remaining()) / static_cast<double>(count);
    poll_if_due(done_ + share * (1 - left));
    queue.drain_until(Clock::now() + kPollInterval, queue.remaining() > 1 ? threads_ : 1);
  }
  done_ += share;
  poll_if_due(done_);
}

void ThreadRunner::check_interrupt() { poll_if_due(done_); }

void ThreadRunner::poll_if_due(double done) {
  if (Clock::now() < next_poll_) return;
  poll_(done);
  next_poll_ = Clock::now() + kPollInterval;
}

}  // namespace condshm
