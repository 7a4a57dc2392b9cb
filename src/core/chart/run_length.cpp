// The triangle inequality shows which blocks, and which spans in them, cannot reach a limit.
#include "core/chart/run_length.h"

#include <algorithm>
#include <array>
#include <numeric>

#include "core/chart/block_paths.h"
#include "core/chart/mewma.h"
#include "core/math/random.h"

namespace condshm {
namespace {

constexpr double kSlack = 1 - 1e-12;  // Keeps rounding from skipping a step that alarms.
constexpr double kForgotten = 1e-6;   // What is left of a state that may be taken for any other.
constexpr size_t kMostPending = 256;

// Counts the limits below a statistic from a table, where a search would stall the processor. The
// bits of positive doubles are in the order of their values.
class LimitCounter {
 public:
  explicit LimitCounter(const std::vector<double>& limits) : limits_(limits) {
    limits_.push_back(kInfinity);
    const std::uint64_t range = bits(limits.back()) - bits(limits.front());
    while (range >> shift_ > 4 * limits.size()) ++shift_;
    before_.resize((range >> shift_) + 2);
    for (const double limit : limits) ++before_[bucket(limit) + 1];
    std::partial_sum(before_.begin(), before_.end(), before_.begin());
  }

  // `square` must be above the first limit.
  size_t below(double square) const {
    size_t count = before_[std::min<std::uint64_t>(bucket(square), before_.size() - 1)];
    count += static_cast<size_t>(limits_[count] < square);
    while (limits_[count] < square) ++count;
    return count;
  }

 private:
  static std::uint64_t bits(double value) {
    std::uint64_t result = 0;
    std::memcpy(&result, &value, sizeof result);
    return result;
  }

  std::uint64_t bucket(double value) const { return (bits(value) - bits(limits_[0])) >> shift_; }

  std::vector<double> limits_;
  unsigned shift_ = 0;
  std::vector<std::uint32_t> before_;
};

struct Run {
  Random random;
  double length = 0;  // At least that of its state.
  std::uint64_t elapsed = 0;
  size_t passed = 0;  // Limits that it has exceeded.
  size_t count = 0;   // Blocks that its state has yet to take in.

  // `changes` holds differences between neighbouring limits.
  void record(RunLengths& changes, size_t to, size_t more_steps, double alarms) {
    const auto steps = static_cast<double>(static_cast<std::int64_t>(elapsed + more_steps));
    changes.sum[passed] += steps;
    changes.sum[to] -= steps;
    changes.sum_squares[passed] += steps * steps;
    changes.sum_squares[to] -= steps * steps;
    changes.alarms[passed] += alarms;
    changes.alarms[to] -= alarms;
    passed = to;
  }
};

class PathSimulator {
 public:
  PathSimulator(const Tiles& states, double kappa, const std::vector<Block>& blocks,
                const RunLengthPlan& plan, Runner& runner)
      : paths_(states, kappa, blocks, runner),
        blocks_(blocks),
        plan_(plan),
        counter_(plan.limits),
        horizon_(static_cast<std::uint64_t>(std::ceil(plan.horizon))),
        bounds_(blocks.size()) {
    for (const double limit : plan.limits) reaches_.push_back(std::sqrt(limit) * kSlack);
    runner.run_ranges(blocks.size(), range_size(paths_.longest()), [&](size_t begin, size_t end) {
      std::vector<double> offset(paths_.width());
      for (size_t b = begin; b < end; ++b) {
        bounds_[b] = {paths_.safe_radius(b, reaches_[0], offset.data()), paths_.own_length(b),
                      paths_.decay(blocks[b].length), blocks[b].length};
      }
    });
  }

  void simulate(Window replicates, RunLengths& changes) const {
    std::vector<double> scratch(2 * paths_.width() + 32);  // Padded against false sharing.
    for (size_t replicate = replicates.begin; replicate < replicates.end; ++replicate) {
      simulate_run({{plan_.seed, replicate}}, scratch.data(), changes);
    }
  }

 private:
  struct Bounds {
    double safe_radius;  // A run that enters with a shorter state cannot reach the lowest limit.
    double own_length;
    double decay;
    std::uint64_t steps;
  };

  // The state itself is only worked out where a bound on its length leaves an alarm possible.
  void simulate_run(Run run, double* state, RunLengths& changes) const {
    std::fill_n(state, paths_.width(), 0);
    std::array<std::uint32_t, kMostPending> pending;
    for (;;) {
      const std::uint32_t b = skip_safe_blocks(run, pending.data());
      if (run.elapsed >= horizon_) return run.record(changes, plan_.limits.size(), 0, 0);
      const double length = catch_up(state, pending.data(), run.count);
      scan(b, state, run, changes);
      if (run.passed == plan_.limits.size()) return;
      pending[0] = b;
      run.count = 1;
      run.length = bounds_[b].own_length + bounds_[b].decay * length;
      run.elapsed += bounds_[b].steps;
    }
  }

  // Returns the first block that needs a look. Inlined, this loop would lose its registers.
  __attribute__((noinline)) std::uint32_t skip_safe_blocks(Run& run, std::uint32_t* pending) const {
    const auto choices = static_cast<std::uint32_t>(blocks_.size());
    const Bounds* const bounds = bounds_.data();
    const std::uint64_t horizon = horizon_;
    Run now = run;
    std::uint32_t b = now.random.below(choices);
    while (now.length < bounds[b].safe_radius && now.count < kMostPending &&
           now.elapsed < horizon) {
      pending[now.count++] = b;
      now.length = bounds[b].own_length + bounds[b].decay * now.length;
      now.elapsed += bounds[b].steps;
      b = now.random.below(choices);
    }
    run = now;
    return b;
  }

  // Takes the state over some blocks, of which only the last few can still matter. Returns its
  // length.
  double catch_up(double* state, const std::uint32_t* pending, size_t count) const {
    size_t first = count;
    for (double left = 1; first > 0 && left > kForgotten;) left *= bounds_[pending[--first]].decay;
    double square = 0;
    for (size_t i = first; i < count; ++i) {
      square = paths_.advance(pending[i], bounds_[pending[i]].decay, state);
    }
    return std::sqrt(square);
  }

  // Walks through a block and records each new record high.
  void scan(size_t b, double* state, Run& run, RunLengths& changes) const {
    const std::vector<double>& limits = plan_.limits;
    const Block block = blocks_[b];
    double* offset = state + paths_.width();
    const double distance = paths_.offset_of(b, state, offset);
    const size_t end = block.start + block.length;
    for (size_t span = block.start / kSpan; span * kSpan < end; ++span) {
      if (paths_.span_bound(block, span, distance) < reaches_[run.passed]) continue;
      std::array<double, kSpan> squares;
      if (paths_.span_squares(block, span, offset, squares) <= limits[run.passed]) continue;
      const size_t last = std::min(end, (span + 1) * kSpan);
      for (size_t row = std::max<size_t>(block.start, span * kSpan); row < last; ++row) {
        const double square = squares[row % kSpan];
        if (!(square > limits[run.passed])) continue;
        run.record(changes, counter_.below(square), row + 1 - block.start, 1);
        if (run.passed == limits.size()) return;
      }
    }
  }

  BlockPaths paths_;
  const std::vector<Block>& blocks_;
  const RunLengthPlan& plan_;
  LimitCounter counter_;
  std::uint64_t horizon_;
  std::vector<double> reaches_;  // The length of a state at each limit.
  std::vector<Bounds> bounds_;
};

RunLengths zeros(size_t size) {
  const std::vector<double> none(size, 0.0);
  return {none, none, none};
}

// As far as the blocks reach.
Tiles states_along(ConstMatrix rows, double kappa, const std::vector<Block>& blocks) {
  size_t steps = rows.rows;
  for (const Block block : blocks) steps = std::max<size_t>(steps, block.start + block.length);
  Tiles states{steps, rows.cols};
  visit_states(rows, kappa, states.spans() * kSpan,
               [&](size_t step, size_t j, double state) { states(step, j) = state; });
  return states;
}

}  // namespace

RunLengths simulate_run_lengths(ConstMatrix rows, double kappa, const std::vector<Block>& blocks,
                                const RunLengthPlan& plan, Runner& runner) {
  const Tiles states = states_along(rows, kappa, blocks);
  const PathSimulator simulator(states, kappa, blocks, plan, runner);
  const size_t limits = plan.limits.size();

  // Tasks depend on the plan alone and are added in order, so threads cannot change the sums.
  constexpr size_t kTasksAtOnce = 256;
  const double steps = plan.horizon * static_cast<double>(states.cols);
  const auto reps = static_cast<double>(plan.runs);
  const double wanted = std::min(1e8 / steps, reps / 20);
  const auto runs_per_task = static_cast<size_t>(std::clamp(wanted, 1.0, 500.0));
  RunLengths total = zeros(limits);
  for (size_t first = 0; first < plan.runs; first += kTasksAtOnce * runs_per_task) {
    const size_t runs = std::min(plan.runs - first, kTasksAtOnce * runs_per_task);
    std::vector<RunLengths> parts((runs + runs_per_task - 1) / runs_per_task);
    const auto task = [&](size_t i) {
      RunLengths changes = zeros(limits + 1);
      simulator.simulate(
          {first + i * runs_per_task, first + std::min(runs, (i + 1) * runs_per_task)}, changes);
      parts[i] = std::move(changes);
    };
    runner.run(parts.size(), task, static_cast<double>(runs) / reps);
    for (const RunLengths& part : parts) {
      add_scaled(total.sum.data(), part.sum.data(), 1, limits);
      add_scaled(total.sum_squares.data(), part.sum_squares.data(), 1, limits);
      add_scaled(total.alarms.data(), part.alarms.data(), 1, limits);
    }
  }
  for (size_t i = 1; i < limits; ++i) {
    total.sum[i] += total.sum[i - 1];
    total.sum_squares[i] += total.sum_squares[i - 1];
    total.alarms[i] += total.alarms[i - 1];
  }
  return total;
}

}  // namespace condshm
