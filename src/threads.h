// The core's Runner on RcppParallel.
#ifndef CONDSHM_THREADS_H
#define CONDSHM_THREADS_H

#include <chrono>
#include <functional>

#include "core/math/runner.h"

namespace condshm {

class ThreadRunner : public Runner {
 public:
  // `poll` is called on the main thread about ten times a second with the share of the job that is
  // done. It stops the job by throwing.
  ThreadRunner(int threads, std::function<void(double)> poll);

  void run(std::size_t count, const Task& task, double share) override;
  void check_interrupt() override;

 private:
  void poll_if_due(double done);

  int threads_;
  std::function<void(double)> poll_;
  std::chrono::steady_clock::time_point next_poll_;
  double done_ = 0;
};

}  // namespace condshm

#endif
