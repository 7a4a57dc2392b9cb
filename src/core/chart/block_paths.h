// The MEWMA's path through one block of Phase I, from any state. The recursion is linear: with e
// the states of one pass over Phase I, a block that starts at s in state w has, after t steps, the
// state e[s + t] + (1 - kappa)^t (w - e[s]). The last bracket is the path's offset.
#ifndef CONDSHM_CORE_BLOCK_PATHS_H
#define CONDSHM_CORE_BLOCK_PATHS_H

#include <algorithm>
#include <array>

#include "core/chart/run_length.h"

namespace condshm {

class BlockPaths {
 public:
  BlockPaths(const Tiles& states, double kappa, const std::vector<Block>& blocks, Runner& runner)
      : states_(states),
        blocks_(blocks),
        width_((states.cols + kLanes - 1) / kLanes * kLanes),
        span_peak_(states.spans()),
        ends_(2 * width_ * blocks.size()) {
    for (const Block& block : blocks) longest_ = std::max<size_t>(longest_, block.length);
    decay_.resize(longest_ + 2 * kSpan);
    double left = 1;
    for (size_t t = kSpan; t < decay_.size() && left > 1e-15; ++t) {
      left *= 1 - kappa;
      decay_[t] = left;
    }
    const size_t items = range_size(kSpan * width_);
    runner.run_ranges(span_peak_.size(), items, [&](size_t begin, size_t end) {
      const std::vector<double> none(width_);
      std::array<double, kSpan> squares;
      for (size_t span = begin; span < end; ++span) {
        span_peak_[span] = std::sqrt(squares_with(span, decay_.data(), none.data(), squares));
      }
    });
    runner.run_ranges(blocks.size(), items, [&](size_t begin, size_t end) {
      for (size_t b = begin; b < end; ++b) store_ends(b);
    });
  }

  // States and offsets have this many entries: the features, then zeros to fill a vector.
  size_t width() const { return width_; }
  size_t longest() const { return longest_; }
  double decay(size_t steps) const { return decay_[steps + kSpan - 1]; }

  // Of the state at the block's end, from a state of zero.
  double own_length(size_t b) const {
    double square = 0;
    for (size_t j = 0; j < width_; ++j) square += own(b)[j] * own(b)[j];
    return std::sqrt(square);
  }

  // Takes the state over a block, and returns its square.
  double advance(size_t b, double decay, double* state) const {
    return combine(own(b), decay, state, state);
  }

  // Writes the offset of the path that enters in `state`, and returns its length.
  double offset_of(size_t b, const double* state, double* offset) const {
    return std::sqrt(combine(state, -1, before(b), offset));
  }

  // No state in the span is longer, on a path whose offset is `distance` long.
  double span_bound(Block block, size_t span, double distance) const {
    return span_peak_[span] + decay_[std::max(kSpan, place(block, span))] * distance;
  }

  // Writes the statistics in the span, and returns the largest. Those outside the block mean
  // nothing.
  double span_squares(Block block, size_t span, const double* offset,
                      std::array<double, kSpan>& squares) const {
    return squares_with(span, &decay_[place(block, span)], offset, squares);
  }

  // A path that enters the block with a shorter state stays below `reach` inside it.
  double safe_radius(size_t b, double reach, double* scratch) const {
    constexpr double kFaded = 1e-2;  // Below this decay the cheaper bound is tight enough.
    const Block block = blocks_[b];
    const size_t end = block.start + block.length;
    std::fill_n(scratch, width_, 0);
    const double distance = offset_of(b, scratch, scratch);
    double radius = reach * 1e6;
    const auto allow = [&](double length, double decay) {
      if (length + decay * radius >= reach) radius = length < reach ? (reach - length) / decay : -1;
    };
    for (size_t span = block.start / kSpan; span * kSpan < end && radius > 0; ++span) {
      const size_t first = std::max<size_t>(block.start, span * kSpan);
      if (decay(first + 1 - block.start) < kFaded) {
        allow(span_bound(block, span, distance), decay(first + 1 - block.start));
        continue;
      }
      std::array<double, kSpan> squares;
      span_squares(block, span, scratch, squares);
      for (size_t row = first; row < std::min(end, (span + 1) * kSpan); ++row) {
        allow(std::sqrt(squares[row % kSpan]), decay(row + 1 - block.start));
      }
    }
    return radius;
  }

 private:
  using Vector = double __attribute__((vector_size(16)));
  static constexpr size_t kLanes = 16 / sizeof(double);

  static Vector load(const double* source) {
    Vector vector;
    std::memcpy(&vector, source, sizeof vector);
    return vector;
  }

  const double* before(size_t b) const { return &ends_[2 * b * width_]; }
  const double* own(size_t b) const { return before(b) + width_; }

  // Where the decay of the span's first row stands.
  static size_t place(Block block, size_t span) { return (span + 1) * kSpan - block.start; }

  void store_ends(size_t b) {
    const Block block = blocks_[b];
    double* ends = &ends_[2 * b * width_];
    for (size_t j = 0; j < states_.cols; ++j) {
      ends[j] = block.start == 0 ? 0 : states_(block.start - 1, j);
      ends[width_ + j] = states_(block.start + block.length - 1, j) - decay(block.length) * ends[j];
    }
  }

  // Writes first + weight * second, and returns its square.
  double combine(const double* first, double weight, const double* second, double* result) const {
    Vector squares{};
    for (size_t j = 0; j < width_; j += kLanes) {
      const Vector value = load(first + j) + weight * load(second + j);
      std::memcpy(result + j, &value, sizeof value);
      squares += value * value;
    }
    double sum = squares[0];
    for (size_t i = 1; i < kLanes; ++i) sum += squares[i];
    return sum;
  }

  double squares_with(size_t span, const double* decay, const double* offset,
                      std::array<double, kSpan>& squares) const {
    constexpr size_t kVectors = kSpan / kLanes;
    Vector total[kVectors] = {};
    const double* tile = &states_.values[span * kSpan * states_.cols];
    for (size_t j = 0; j < states_.cols; ++j, tile += kSpan) {
#pragma GCC unroll 4
      for (size_t v = 0; v < kVectors; ++v) {
        const Vector value = load(tile + v * kLanes) + load(decay + v * kLanes) * offset[j];
        total[v] += value * value;
      }
    }
#pragma GCC unroll 4
    for (size_t v = 0; v < kVectors; ++v) {
      const Vector own = total[v];
      std::memcpy(&squares[v * kLanes], &own, sizeof own);
    }
    Vector top = total[0];
#pragma GCC unroll 4
    for (size_t v = 1; v < kVectors; ++v) top = top > total[v] ? top : total[v];
    double largest = top[0];
    for (size_t i = 1; i < kLanes; ++i) largest = top[i] > largest ? top[i] : largest;
    return largest;
  }

  const Tiles& states_;
  const std::vector<Block>& blocks_;
  size_t width_;
  size_t longest_ = 0;
  std::vector<double> decay_;  // A span of zeros, then the decay after 1, 2, ... steps.
  std::vector<double> span_peak_;
  std::vector<double> ends_;  // For each block e[s], and the state at its end from a state of zero.
};

}  // namespace condshm

#endif
