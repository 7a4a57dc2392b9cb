#include "core/model/band_sums.h"

#include <algorithm>

namespace condshm {
namespace {

// A day covers only part of the temperature range. Pieces with a smaller share of the weight at a
// point are left out of its product.
constexpr double kNegligibleShare = 1e-5;

// Writes a row's contribution to each channel before weighting.
void row_channels(const BandData& data, size_t row, std::vector<double>& channels) {
  for (size_t e = 0; e < data.curves.entries.size(); ++e) {
    const BandEntry& entry = data.curves.entries[e];
    const double product = data.residuals(row, entry.first) * data.residuals(row, entry.second);
    channels[e] = std::isnan(product) ? 0 : product;
    channels[data.curves.entries.size() + entry.denominator] = std::isnan(product) ? 0 : 1;
  }
}

double kernel_weight(const BandData& data, size_t row, size_t point, size_t denominator) {
  double square = 0;
  for (size_t a = 0; a < data.points.rows; ++a) {
    const double distance =
        (data.confounders(row, a) - data.points(a, point)) / data.bandwidths(a, denominator);
    square += distance * distance;
  }
  return square < 60 ? std::exp(-square / 2) : 0;
}

// Adds a row to one piece's sums: a column for each point, then one without weights.
void add_row(const BandData& data, size_t row, const std::vector<size_t>& denominator_of,
             const std::vector<double>& channels, std::vector<double>& weights, Matrix sums) {
  for (size_t point = 0; point < data.points.cols; ++point) {
    for (size_t d = 0; d < weights.size(); ++d) weights[d] = kernel_weight(data, row, point, d);
    if (weights.size() > 1) {
      for (size_t c = 0; c < sums.rows; ++c) {
        sums(c, point) += weights[denominator_of[c]] * channels[c];
      }
    } else if (weights[0] > 0) {
      add_scaled(sums.column(point), channels.data(), weights[0], sums.rows);
    }
  }
  add_scaled(sums.column(data.points.cols), channels.data(), 1, sums.rows);
}

}  // namespace

BandSums sum_pieces(const BandData& data, Runner& runner) {
  const size_t entries = data.curves.entries.size();
  const size_t denominators = data.bandwidths.cols;
  const size_t used = entries + denominators;
  const size_t columns = data.points.cols + 1;
  std::vector<size_t> denominator_of(used);
  for (size_t c = 0; c < used; ++c) {
    denominator_of[c] = c < entries ? data.curves.entries[c].denominator : c - entries;
  }

  std::vector<float> dense(used * columns * data.pieces);
  const auto sum_piece = [&](size_t piece) {
    const auto [begin, end] =
        std::equal_range(data.piece, data.piece + data.residuals.rows, static_cast<int>(piece + 1));
    std::vector<double> sums(used * columns, 0.0);
    std::vector<double> channels(used);
    std::vector<double> weights(denominators);
    for (const int* at = begin; at != end; ++at) {
      const auto row = static_cast<size_t>(at - data.piece);
      row_channels(data, row, channels);
      add_row(data, row, denominator_of, channels, weights, {sums.data(), used, columns});
    }
    std::copy(sums.begin(), sums.end(), &dense[piece * sums.size()]);
  };
  runner.run(data.pieces, sum_piece, 0);

  BandSums result{(used + kChannelGroup - 1) / kChannelGroup * kChannelGroup, {}, {}};
  for (size_t column = 0; column < columns; ++column) {
    const auto sums_of = [&](size_t piece) { return &dense[(piece * columns + column) * used]; };
    std::vector<double> total(denominators, 0.0);
    for (size_t piece = 0; piece < data.pieces; ++piece) {
      for (size_t d = 0; d < denominators; ++d) total[d] += sums_of(piece)[entries + d];
    }
    const bool is_prior = column == data.points.cols;
    if (is_prior && data.shrinkage == 0) break;
    PieceSums& kept = is_prior ? result.prior : result.points.emplace_back();
    for (size_t piece = 0; piece < data.pieces; ++piece) {
      const float* sums = sums_of(piece);
      bool matters = false;
      for (size_t d = 0; d < denominators; ++d) {
        matters = matters || sums[entries + d] > kNegligibleShare * total[d];
      }
      if (!matters) continue;
      kept.pieces.push_back(static_cast<std::uint32_t>(piece));
      for (size_t c = 0; c < used; ++c) {
        const double scale = is_prior ? data.shrinkage / total[denominator_of[c]] : 1;
        kept.sums.push_back(static_cast<float>(scale * sums[c]));
      }
      kept.sums.resize(kept.pieces.size() * result.channels, 0.0F);
    }
  }
  return result;
}

}  // namespace condshm
