// The recursion is linear. With e the states of one pass over Phase I, a block that starts at s in
// state w has, after t steps, the state e[s + t] + (1 - kappa)^t (w - e[s]). So the end of a block
// costs O(p), and the triangle inequality shows which steps cannot reach the limit.
#include "run_length.h"

#include <algorithm>
#include <array>

#include "mewma.h"
#include "random.h"

namespace condshm {
namespace {

constexpr size_t kSpan = 8;           // Steps that share one bound.
constexpr double kFaded = 1e-2;       // Below this decay the cheaper bound is tight enough.
constexpr double kSlack = 1 - 1e-12;  // Keeps rounding from skipping a step that alarms.

constexpr double kForgotten = 1e-6;  // What is left of a state that may be taken for any other.
constexpr size_t kMostPending = 64;

// A long Phase I keeps its states in single precision, which halves their memory.
constexpr size_t kMostDoubles = 20000000;

template <typename Real>
class PathSimulator {
 public:
  PathSimulator(ConstMatrix features, double kappa, const std::vector<Block>& blocks,
                const RunLengthPlan& plan, Runner& runner)
      : p_(features.cols), blocks_(blocks), plan_(plan), bounds_(blocks.size()) {
    for (const double limit : plan.limits) reaches_.push_back(std::sqrt(limit) * kSlack);
    size_t longest = 0;
    for (const Block& block : blocks) longest = std::max<size_t>(longest, block.length);
    states_ = mewma_states<Real>(features, kappa, longest);
    decay_.assign(longest + 1, 1.0);
    for (size_t t = 1; t <= longest; ++t) {
      decay_[t] = decay_[t - 1] < 1e-100 ? 0 : decay_[t - 1] * (1 - kappa);
    }

    const size_t steps = states_.size() / p_;
    span_peak_.assign(steps / kSpan + 1, 0.0);
    for (size_t i = 0; i < steps; ++i) {
      span_peak_[i / kSpan] = std::max(span_peak_[i / kSpan], length_of(i));
    }
    runner.run_ranges(blocks.size(), range_size(longest), [this](size_t begin, size_t end) {
      for (size_t b = begin; b < end; ++b) {
        const Block block = blocks_[b];
        const double decay = decay_[block.length];
        const double own =
            square_at(block.start + block.length, -decay, &states_[block.start * p_]);
        bounds_[b] = {safe_radius(block), std::sqrt(own), decay, static_cast<double>(block.length)};
      }
    });
  }

  // Adds one run to `changes`, which holds differences between neighbouring limits.
  void simulate(size_t replicate, double* offset, RunLengths& changes) const {
    Random random(plan_.seed, replicate);
    const auto choices = static_cast<std::uint32_t>(blocks_.size());
    double* state = offset + p_;
    std::fill_n(state, p_, 0.0);
    // The state itself is only worked out where a bound on its length leaves an alarm possible.
    std::array<std::uint32_t, kMostPending> pending;
    size_t count = 0;
    double length = 0;
    double elapsed = 0;
    size_t passed = 0;
    while (passed < plan_.limits.size()) {
      if (elapsed >= plan_.horizon) return record(changes, passed, plan_.limits.size(), elapsed, 0);
      const std::uint32_t b = random.below(choices);
      const Bounds& bounds = bounds_[b];
      if (length >= bounds.safe_radius || count == kMostPending) {
        length = std::sqrt(catch_up(state, pending.data(), count));
        count = 0;
        if (length >= bounds.safe_radius) {
          const Real* before = &states_[blocks_[b].start * p_];
          for (size_t j = 0; j < p_; ++j) offset[j] = state[j] - before[j];
          passed = scan(blocks_[b], offset, elapsed, passed, changes);
        }
      }
      pending[count++] = b;
      length = bounds.own_length + bounds.decay * length;
      elapsed += bounds.steps;
    }
  }

 private:
  struct Bounds {
    double safe_radius;
    double own_length;  // Of the state at the block's end, from a state of zero.
    double decay;
    double steps;
  };

  // Takes the state over some blocks, of which only the last few can still matter. Returns its
  // square.
  double catch_up(double* state, const std::uint32_t* pending, size_t count) const {
    size_t first = count;
    for (double left = 1; first > 0 && left > kForgotten;) left *= bounds_[pending[--first]].decay;
    double square = count == 0 ? dot(state, state, p_) : 0;
    for (size_t i = first; i < count; ++i) {
      const Block block = blocks_[pending[i]];
      const Real* before = &states_[block.start * p_];
      square = advance(state, before, before + block.length * p_, decay_[block.length]);
    }
    return square;
  }

  // Takes the state over a block, and returns its square.
  double advance(double* state, const Real* before, const Real* after, double decay) const {
    Pair squares{};
    size_t j = 0;
    for (; j + 2 <= p_; j += 2) {
      const Pair apart = load_pair(state + j) - Pair{before[j], before[j + 1]};
      const Pair value = Pair{after[j], after[j + 1]} + decay * apart;
      std::memcpy(state + j, &value, sizeof value);
      squares += value * value;
    }
    if (j == p_) return squares[0] + squares[1];
    state[j] = after[j] + decay * (state[j] - before[j]);
    return squares[0] + squares[1] + state[j] * state[j];
  }

  double length_of(size_t step) const { return std::sqrt(square_at(step, 0, &states_[step * p_])); }

  template <typename Offset>
  double square_at(size_t step, double decay, const Offset* offset) const {
    const Real* state = &states_[step * p_];
    Pair squares{};
    size_t j = 0;
    for (; j + 2 <= p_; j += 2) {
      const Pair value = Pair{state[j], state[j + 1]} + decay * Pair{offset[j], offset[j + 1]};
      squares += value * value;
    }
    const double last = j < p_ ? state[j] + decay * offset[j] : 0;
    return squares[0] + squares[1] + last * last;
  }

  // A run that enters the block with a shorter state cannot reach the lowest limit inside it.
  double safe_radius(Block block) const {
    const double reach = std::sqrt(plan_.limits.front()) * kSlack;
    double radius = reach * 1e6;
    size_t t = 1;
    for (; t <= block.length && decay_[t - 1] > kFaded; ++t) {
      const double local = square_at(block.start + t, -decay_[t], &states_[block.start * p_]);
      if (std::sqrt(local) >= reach) return -1;
      if (decay_[t] > 0) radius = std::min(radius, (reach - std::sqrt(local)) / decay_[t]);
    }
    if (t > block.length) return radius;
    const double* peaks = span_peak_.data();
    const double peak = *std::max_element(peaks + (block.start + t) / kSpan,
                                          peaks + (block.start + block.length) / kSpan + 1);
    if (peak >= reach) return -1;
    if (decay_[t] == 0) return radius;
    return std::min(radius, (reach - peak) / decay_[t] - length_of(block.start));
  }

  // Walks through a block and records each new record high. Returns how many limits are passed.
  size_t scan(Block block, const double* offset, double elapsed, size_t passed,
              RunLengths& changes) const {
    const std::vector<double>& limits = plan_.limits;
    const double distance = std::sqrt(dot(offset, offset, p_));
    double reach = reaches_[passed];
    for (size_t t = 1; t <= block.length; ++t) {
      const size_t step = block.start + t;
      if (span_peak_[step / kSpan] + decay_[t] * distance < reach) {
        t += kSpan - 1 - step % kSpan;
        continue;
      }
      const double square = square_at(step, decay_[t], offset);
      if (square <= limits[passed]) continue;
      const size_t now = limits_below(square);
      record(changes, passed, now, elapsed + static_cast<double>(t), 1);
      passed = now;
      if (passed == limits.size()) break;
      reach = reaches_[passed];
    }
    return passed;
  }

  // A binary search without branches, which a record's height would make unpredictable.
  size_t limits_below(double square) const {
    const std::vector<double>& limits = plan_.limits;
    if (square > limits.back()) return limits.size();
    size_t first = 0;
    for (size_t size = limits.size(); size > 1; size -= size / 2) {
      first += static_cast<size_t>(limits[first + size / 2 - 1] < square) * (size / 2);
    }
    return first;
  }

  static void record(RunLengths& changes, size_t from, size_t to, double length, double alarms) {
    changes.sum[from] += length;
    changes.sum[to] -= length;
    changes.sum_squares[from] += length * length;
    changes.sum_squares[to] -= length * length;
    changes.alarms[from] += alarms;
    changes.alarms[to] -= alarms;
  }

  size_t p_;
  const std::vector<Block>& blocks_;
  const RunLengthPlan& plan_;
  std::vector<Real> states_;
  std::vector<double> reaches_;  // The length of a state at each limit.
  std::vector<double> decay_;
  std::vector<double> span_peak_;
  std::vector<Bounds> bounds_;
};

RunLengths zeros(size_t size) {
  const std::vector<double> none(size, 0.0);
  return {none, none, none};
}

template <typename Real>
RunLengths simulate_with(ConstMatrix features, double kappa, const std::vector<Block>& blocks,
                         const RunLengthPlan& plan, Runner& runner) {
  const PathSimulator<Real> simulator(features, kappa, blocks, plan, runner);
  const size_t limits = plan.limits.size();

  // Tasks depend on the plan alone and are added in order, so threads cannot change the sums.
  constexpr size_t kTasksAtOnce = 256;
  const double steps = plan.horizon * static_cast<double>(features.cols);
  const auto runs_per_task = static_cast<size_t>(std::clamp(1e8 / steps, 1.0, 250.0));
  RunLengths total = zeros(limits);
  for (size_t first = 0; first < plan.reps; first += kTasksAtOnce * runs_per_task) {
    const size_t runs = std::min(plan.reps - first, kTasksAtOnce * runs_per_task);
    std::vector<RunLengths> parts((runs + runs_per_task - 1) / runs_per_task);
    const auto task = [&](size_t i) {
      RunLengths changes = zeros(limits + 1);
      std::vector<double> scratch(2 * features.cols + 16);  // Padded against false sharing.
      for (size_t run = i * runs_per_task; run < std::min(runs, (i + 1) * runs_per_task); ++run) {
        simulator.simulate(first + run, scratch.data(), changes);
      }
      parts[i] = std::move(changes);
    };
    runner.run(parts.size(), task, static_cast<double>(runs) / static_cast<double>(plan.reps));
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

}  // namespace

RunLengths simulate_run_lengths(ConstMatrix features, double kappa,
                                const std::vector<Block>& blocks, const RunLengthPlan& plan,
                                Runner& runner) {
  const bool is_long = features.rows * features.cols > kMostDoubles;
  return (is_long ? simulate_with<float> : simulate_with<double>)(features, kappa, blocks, plan,
                                                                  runner);
}

}  // namespace condshm
