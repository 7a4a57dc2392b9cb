#include "core/model/bands.h"

#include <algorithm>

#include "core/math/random.h"
#include "core/model/tails.h"

namespace condshm {
namespace {

// Replicates are drawn a round at a time, which keeps threads from meeting often. A round is
// evaluated in batches, whose values stay in the cache.
constexpr size_t kTilesInBatch = 16;
constexpr size_t kBatch = kTilesInBatch * kLanes;
constexpr size_t kRoundBytes = 4000000;
constexpr double kTailBytes = 1.5e8;

// Draws a round of replicates, and gives their curves at any point.
class Replicates {
 public:
  Replicates(const BandData& data, const BandPlan& plan, Runner& runner)
      : data_(data),
        plan_(plan),
        sums_(sum_pieces(data, runner)),
        kernel_(choose_band_kernel(plan.allow_avx2)),
        round_(kBatch *
               std::clamp<size_t>(kRoundBytes / (kBatch * sizeof(float) * data.pieces), 1, 16)),
        counts_(round_ / kLanes * data.pieces),
        priors_(round_ / kLanes * sums_.channels) {}

  size_t curves() const { return data_.curves.size(); }
  size_t reps() const { return plan_.reps; }
  size_t round() const { return round_; }
  size_t tiles() const { return (std::min(round_, plan_.reps - first_) + kLanes - 1) / kLanes; }
  const BandKernel& kernel() const { return kernel_; }

  // Room for evaluate() on some tiles in turn.
  std::vector<Lanes> workspace(size_t tiles) const {
    return std::vector<Lanes>(tiles * curves() + sums_.channels);
  }

  void draw(size_t first, Runner& runner) {
    first_ = first;
    runner.run(
        tiles(), [this](size_t tile) { draw_tile(tile); }, 0);
  }

  // Writes the curves to `values`, and uses the room after them. Returns how many replicates cover
  // the point.
  size_t evaluate(size_t point, size_t tile, Lanes* values) const {
    Lanes* totals = values + curves();
    kernel_.product(sums_.points[point], sums_.channels, &counts_[tile * data_.pieces], totals);
    return kernel_.finish(data_.curves, &priors_[tile * sums_.channels], totals, values);
  }

 private:
  // Lanes past the last replicate keep zero counts, so they cover nothing.
  void draw_tile(size_t tile) {
    Lanes* counts = &counts_[tile * data_.pieces];
    std::fill_n(counts, data_.pieces, Lanes{});
    const size_t first = first_ + tile * kLanes;
    for (size_t i = 0; i < kLanes && first + i < plan_.reps; ++i) {
      Random random(plan_.seed, first + i);
      for (size_t draw = 0; draw < plan_.draws; ++draw) {
        size_t piece = random.below(static_cast<std::uint32_t>(data_.pieces));
        for (size_t step = 0; step < plan_.span; ++step) {
          counts[piece].lane[i] += 1;
          if (++piece == data_.pieces) piece = 0;
        }
      }
    }
    kernel_.product(sums_.prior, sums_.channels, counts, &priors_[tile * sums_.channels]);
  }

  const BandData& data_;
  const BandPlan& plan_;
  BandSums sums_;
  BandKernel kernel_;
  size_t round_;
  std::vector<Lanes> counts_;
  std::vector<Lanes> priors_;
  size_t first_ = 0;
};

// Tails are narrowed after 1, 4, 16, ... batches, while most of the stream is still to come.
bool time_to_narrow(size_t drawn, size_t reps) {
  if (2 * drawn > reps) return false;
  size_t batches = drawn / kBatch;
  while (batches > 1 && batches % 4 == 0) batches /= 4;
  return batches == 1 && drawn % kBatch == 0;
}

// Adds the round that starts at replicate `first` to one point's tails, and counts the replicates
// that cover the point.
void collect_tails(const Replicates& replicates, size_t first, size_t point, double tail,
                   Tails* tails, size_t& covered) {
  const size_t curves = replicates.curves();
  std::vector<Lanes> values = replicates.workspace(kTilesInBatch);
  // Tail values gather here first: a few long appends are cheaper than many short ones.
  constexpr size_t kRoom = 2 * kBatch + kLanes;
  std::vector<float> gathered(curves * kRoom);
  std::vector<size_t> filled(curves, 0);
  size_t seen = covered;
  for (size_t begin = 0; begin < replicates.tiles(); begin += kTilesInBatch) {
    const size_t tiles = std::min(kTilesInBatch, replicates.tiles() - begin);
    for (size_t i = 0; i < tiles; ++i)
      seen += replicates.evaluate(point, begin + i, &values[i * curves]);
    const bool narrow = time_to_narrow(first + (begin + tiles) * kLanes, replicates.reps());
    const bool flush = narrow || begin + tiles == replicates.tiles();
    for (size_t c = 0; c < curves; ++c) {
      float* own = &gathered[c * kRoom];
      filled[c] += replicates.kernel().filter(&values[c], tiles, curves, tails[c].low(),
                                              tails[c].high(), own + filled[c]);
      if (!flush && filled[c] <= kBatch) continue;
      tails[c].append(own, filled[c]);
      filled[c] = 0;
      if (narrow) tails[c].narrow(seen, tail);
    }
  }
  covered = seen;
}

void pointwise_bands(Replicates& replicates, const BandPlan& plan, Window points, double share,
                     Bands& bands, Runner& runner) {
  const size_t curves = replicates.curves();
  const size_t count = points.end - points.begin;
  const size_t round = replicates.round();
  const double tail = (1 - plan.level) / 2;
  std::vector<Tails> tails(curves * count);
  for (size_t first = 0; first < plan.reps; first += round) {
    replicates.draw(first, runner);
    const auto task = [&](size_t i) {
      const size_t point = points.begin + i;
      size_t& seen = bands.covered[point];
      collect_tails(replicates, first, point, tail, &tails[i * curves], seen);
      for (size_t c = 0; first + round >= plan.reps && c < curves; ++c) {
        bands.lower[point * curves + c] = tails[i * curves + c].lower_quantile(seen, tail);
        bands.upper[point * curves + c] = tails[i * curves + c].upper_quantile(seen, tail);
      }
    };
    runner.run(count, task, share * static_cast<double>(round) / static_cast<double>(plan.reps));
  }
}

// Stretches each curve's pointwise band about its middle until it holds `level` of the replicates
// at all points at once.
void widen_bands(Replicates& replicates, const BandPlan& plan, Bands& bands, Runner& runner) {
  const size_t curves = replicates.curves();
  const size_t round = replicates.round();
  std::vector<Tails> tails(curves);
  for (size_t first = 0; first < plan.reps; first += round) {
    replicates.draw(first, runner);
    std::vector<Lanes> farthest(curves * replicates.tiles(), Lanes{});
    const auto task = [&](size_t tile) {
      std::vector<Lanes> work = replicates.workspace(1);
      for (size_t point = 0; point < bands.covered.size(); ++point) {
        replicates.evaluate(point, tile, work.data());
        for (size_t c = 0; c < curves; ++c) {
          const size_t at = point * curves + c;
          const auto middle = static_cast<float>(bands.lower[at] + bands.upper[at]) / 2;
          const auto half = static_cast<float>(bands.upper[at] - bands.lower[at]) / 2;
          if (!(half > 1e-4F * std::abs(middle))) continue;  // One block alone: only rounding.
          const float scale = 1 / half;
          Lanes peak = farthest[tile * curves + c];
          for (size_t i = 0; i < kLanes; ++i) {
            const float distance = std::abs(work[c].lane[i] - middle) * scale;
            peak.lane[i] = distance > peak.lane[i] ? distance : peak.lane[i];
          }
          farthest[tile * curves + c] = peak;
        }
      }
    };
    runner.run(replicates.tiles(), task,
               0.5 * static_cast<double>(round) / static_cast<double>(plan.reps));

    const size_t seen = std::min(plan.reps, first + round);
    for (size_t c = 0; c < curves; ++c) {
      for (size_t i = 0; first + i < seen; ++i) {
        const float value = farthest[i / kLanes * curves + c].lane[i % kLanes];
        tails[c].append(&value, 1);
      }
      tails[c].narrow(seen, 1 - plan.level);
    }
  }

  for (size_t c = 0; c < curves; ++c) {
    const double stretch = std::max(1.0, tails[c].upper_quantile(plan.reps, 1 - plan.level));
    for (size_t at = c; at < bands.lower.size(); at += curves) {
      const double extra = (stretch - 1) * (bands.upper[at] - bands.lower[at]) / 2;
      bands.lower[at] -= extra;
      bands.upper[at] += extra;
    }
  }
}

}  // namespace

Bands bootstrap_bands(const BandData& data, const BandPlan& plan, Runner& runner) {
  Replicates replicates(data, plan, runner);
  const size_t points = data.points.cols;
  const std::vector<double> blank(replicates.curves() * points);
  Bands bands{blank, blank, std::vector<size_t>(points, 0), replicates.kernel().name};

  // Points are taken in groups whose tails fit the budget. Each group sees the same replicates.
  const double kept =
      80 * std::sqrt((1 - plan.level) * static_cast<double>(plan.reps)) + 2 * kBatch;
  const double point_bytes = kept * sizeof(float) * static_cast<double>(replicates.curves());
  const auto group = static_cast<size_t>(std::max(1.0, kTailBytes / point_bytes));
  for (size_t begin = 0; begin < points; begin += group) {
    const size_t end = std::min(points, begin + group);
    const double share = static_cast<double>(end - begin) / static_cast<double>(points);
    pointwise_bands(replicates, plan, {begin, end}, plan.simultaneous ? share / 2 : share, bands,
                    runner);
  }
  if (plan.simultaneous) widen_bands(replicates, plan, bands, runner);
  return bands;
}

}  // namespace condshm
