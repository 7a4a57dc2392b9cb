#include "bands.h"

#include <algorithm>

#include "random.h"
#include "tails.h"

namespace condshm {
namespace {

constexpr size_t kTilesInBatch = 32;  // Their counts stay in the second-level cache.
constexpr size_t kBatch = kTilesInBatch * kLanes;
constexpr double kTailBytes = 2e8;

// A replicate covers a point if its kernel weights add up to a tenth of one reading at that point.
constexpr float kLeastWeight = 0.1F;

constexpr float kNaN = std::numeric_limits<float>::quiet_NaN();

// Draws a batch of replicates, and gives their curves at any point.
class Replicates {
 public:
  Replicates(const BandData& data, const BandPlan& plan, Runner& runner)
      : data_(data),
        plan_(plan),
        sums_(sum_pieces(data, runner)),
        kernel_(choose_band_kernel(plan.allow_avx2)),
        counts_(kTilesInBatch * data.pieces),
        priors_(kTilesInBatch * sums_.channels) {}

  size_t curves() const { return data_.entries.size() + plan_.correlations.size(); }
  size_t tiles() const { return (std::min(kBatch, plan_.reps - first_) + kLanes - 1) / kLanes; }
  const BandKernel& kernel() const { return kernel_; }

  // Room for evaluate(): the curves, the channels' totals and the entries' inverse roots.
  std::vector<Lanes> workspace() const {
    return std::vector<Lanes>(curves() + sums_.channels + data_.entries.size());
  }

  void draw(size_t first, Runner& runner) {
    first_ = first;
    runner.run(
        tiles(), [this](size_t tile) { draw_tile(tile); }, 0);
  }

  // Fills the start of `work` with the curves, NaN for replicates that do not cover the point.
  // Returns how many do.
  size_t evaluate(size_t point, size_t tile, std::vector<Lanes>& work) const {
    const size_t entries = data_.entries.size();
    Lanes* totals = &work[curves()];
    Lanes* inverse_roots = totals + sums_.channels;
    const Lanes* prior = &priors_[tile * sums_.channels];
    kernel_.product(sums_.points[point], sums_.channels, &counts_[tile * data_.pieces], totals);

    Lanes cover{};
    const size_t denominators = data_.bandwidths.cols;
    for (size_t c = entries; c < entries + denominators; ++c) {
      for (size_t i = 0; i < kLanes; ++i) {
        if (totals[c].lane[i] < kLeastWeight) cover.lane[i] = kNaN;
      }
    }
    // Each result goes through a local value, which lets the compiler use vector instructions.
    Lanes result;
    for (size_t c = entries; c < entries + denominators; ++c) {
      for (size_t i = 0; i < kLanes; ++i) {
        result.lane[i] = 1 / (totals[c].lane[i] + prior[c].lane[i] + cover.lane[i]);
      }
      totals[c] = result;
    }
    for (size_t e = 0; e < entries; ++e) {
      const BandEntry& entry = data_.entries[e];
      const Lanes& inverse = totals[entries + entry.denominator];
      for (size_t i = 0; i < kLanes; ++i) {
        result.lane[i] = (totals[e].lane[i] + prior[e].lane[i]) * inverse.lane[i];
      }
      work[e] = result;
      if (entry.first == entry.second) kernel_.inverse_root(result, inverse_roots[e]);
    }
    for (size_t c = 0; c < plan_.correlations.size(); ++c) {
      const BandCorrelation& pair = plan_.correlations[c];
      for (size_t i = 0; i < kLanes; ++i) {
        result.lane[i] = work[pair.covariance].lane[i] *
                         inverse_roots[pair.first_variance].lane[i] *
                         inverse_roots[pair.second_variance].lane[i];
      }
      work[entries + c] = result;
    }
    return std::count(cover.lane.begin(), cover.lane.end(), 0.0F);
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
  std::vector<Lanes> counts_;
  std::vector<Lanes> priors_;
  size_t first_ = 0;
};

// Tails are narrowed after 1, 4, 16, ... batches.
bool time_to_narrow(size_t first) {
  size_t batches = first / kBatch + 1;
  while (batches % 4 == 0) batches /= 4;
  return batches == 1;
}

// Adds the current batch at one point to that point's tails. Returns the replicates that cover it.
size_t collect_tails(const Replicates& replicates, size_t point, Tails* tails) {
  constexpr size_t kTilesInBuffer = 8;
  constexpr size_t kRoom = kTilesInBuffer * kLanes;
  const size_t curves = replicates.curves();
  std::vector<Lanes> work = replicates.workspace();
  std::vector<float> buffer(curves * kRoom);
  std::vector<size_t> filled(curves, 0);
  size_t covered = 0;
  for (size_t tile = 0; tile < replicates.tiles(); ++tile) {
    covered += replicates.evaluate(point, tile, work);
    for (size_t c = 0; c < curves; ++c) {
      filled[c] += replicates.kernel().filter(work[c], tails[c].low(), tails[c].high(),
                                              &buffer[c * kRoom + filled[c]]);
      if (filled[c] + kLanes > kRoom || tile + 1 == replicates.tiles()) {
        tails[c].append(&buffer[c * kRoom], filled[c]);
        filled[c] = 0;
      }
    }
  }
  return covered;
}

void pointwise_bands(Replicates& replicates, const BandPlan& plan, Window points, double share,
                     Bands& bands, Runner& runner) {
  const size_t curves = replicates.curves();
  const size_t count = points.end - points.begin;
  const double tail = (1 - plan.level) / 2;
  std::vector<Tails> tails(curves * count);
  for (size_t first = 0; first < plan.reps; first += kBatch) {
    replicates.draw(first, runner);
    const auto task = [&](size_t i) {
      const size_t point = points.begin + i;
      const size_t seen = bands.covered[point] +=
          collect_tails(replicates, point, &tails[i * curves]);
      for (size_t c = 0; c < curves; ++c) {
        Tails& curve = tails[i * curves + c];
        if (first + kBatch >= plan.reps) {
          bands.lower[point * curves + c] = curve.lower_quantile(seen, tail);
          bands.upper[point * curves + c] = curve.upper_quantile(seen, tail);
        } else if (time_to_narrow(first)) {
          curve.narrow(seen, tail);
        }
      }
    };
    runner.run(count, task, share * kBatch / static_cast<double>(plan.reps));
  }
}

// Stretches each curve's pointwise band about its middle until it holds `level` of the replicates
// at all points at once.
void widen_bands(Replicates& replicates, const BandPlan& plan, Bands& bands, Runner& runner) {
  const size_t curves = replicates.curves();
  std::vector<Tails> tails(curves);
  for (size_t first = 0; first < plan.reps; first += kBatch) {
    replicates.draw(first, runner);
    std::vector<Lanes> farthest(curves * kTilesInBatch, Lanes{});
    const auto task = [&](size_t tile) {
      std::vector<Lanes> work = replicates.workspace();
      for (size_t point = 0; point < bands.covered.size(); ++point) {
        replicates.evaluate(point, tile, work);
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
    runner.run(replicates.tiles(), task, 0.5 * kBatch / static_cast<double>(plan.reps));

    const size_t seen = std::min(plan.reps, first + kBatch);
    for (size_t c = 0; c < curves; ++c) {
      for (size_t i = 0; first + i < seen; ++i) {
        const float value = farthest[i / kLanes * curves + c].lane[i % kLanes];
        if (value < tails[c].low() || value > tails[c].high()) tails[c].append(&value, 1);
      }
      if (time_to_narrow(first)) tails[c].narrow(seen, 1 - plan.level);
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
  Bands bands{blank, blank, std::vector<size_t>(points, 0)};

  // Points are taken in groups whose tails fit the budget. Each group sees the same replicates.
  const double kept = 1.6 * (1 - plan.level) * static_cast<double>(plan.reps) + kBatch;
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
