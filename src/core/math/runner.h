// How the core asks for parallel work without knowing the scheduler.
#ifndef CONDSHM_CORE_RUNNER_H
#define CONDSHM_CORE_RUNNER_H

#include <algorithm>
#include <cstddef>
#include <functional>

namespace condshm {

class Runner {
 public:
  using Task = std::function<void(std::size_t)>;

  virtual ~Runner() = default;

  // Calls task(0), ..., task(count - 1) in any order and on any thread, and counts `share` of the
  // whole job as done. Interrupts are noticed between tasks, so each should be short. Tasks must
  // not call run(), BLAS or LAPACK.
  virtual void run(std::size_t count, const Task& task, double share) = 0;

  // Throws if the user has asked to stop. For long serial loops on the main thread.
  virtual void check_interrupt() = 0;

  // Calls task(begin, end) on consecutive ranges of at most `size` items.
  template <typename RangeTask>
  void run_ranges(std::size_t count, std::size_t size, const RangeTask& task) {
    run((count + size - 1) / size,
        [&](std::size_t i) { task(i * size, std::min(count, (i + 1) * size)); }, 0);
  }

  // Calls task(row) for each row, where that is a matter of nanoseconds.
  template <typename RowTask>
  void run_rows(std::size_t count, const RowTask& task) {
    run_ranges(count, 2000, [&](std::size_t begin, std::size_t end) {
      for (std::size_t row = begin; row < end; ++row) task(row);
    });
  }
};

// Items for one task, when an item takes about `operations` steps.
inline std::size_t range_size(std::size_t operations) {
  return std::max<std::size_t>(1, 50000 / std::max<std::size_t>(1, operations));
}

}  // namespace condshm

#endif
