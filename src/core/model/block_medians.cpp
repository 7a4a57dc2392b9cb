#include "core/model/block_medians.h"

#include <algorithm>
#include <numeric>

namespace condshm {
namespace {

// How many values come before the jump that fits them best by least squares.
size_t likeliest_jump(const std::vector<double>& values) {
  const auto n = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / n;
  size_t best = 1;
  double best_square = 0;
  double best_size = 1;
  double sum = 0;
  for (size_t i = 1; i < values.size(); ++i) {
    sum += values[i - 1] - mean;
    const double size = static_cast<double>(i) * (n - static_cast<double>(i));
    if (sum * sum * best_size <= best_square * size) continue;
    best = i;
    best_square = sum * sum;
    best_size = size;
  }
  return best;
}

}  // namespace

std::vector<BlockRows> cut_blocks(const double* time, size_t size, double width, double spacing) {
  std::vector<BlockRows> blocks;
  for (size_t begin = 0; begin < size;) {
    // Half a spacing's grace keeps a jittery clock from moving rows between blocks.
    const double end = time[begin] + width - spacing / 2;
    const size_t last = std::upper_bound(time + begin, time + size, end - spacing) - time;
    if (last == size) break;
    blocks.push_back(
        {{begin, time[last] < end ? last + 1 : std::max(last, begin + 1)}, time[last]});
    begin = blocks.back().rows.end;
  }
  return blocks;
}

double block_mean(const double* values, Window rows) {
  double sum = 0;
  double count = 0;
  for (size_t row = rows.begin; row < rows.end; ++row) {
    if (std::isnan(values[row])) continue;
    sum += values[row];
    count += 1;
  }
  return count > 0 ? sum / count : kMissing;
}

std::vector<BlockSummary> summarise_blocks(const double* time, const double* values,
                                           const std::vector<BlockRows>& blocks) {
  std::vector<BlockSummary> summaries(blocks.size());
  std::vector<double> readings;
  std::vector<double> times;
  std::vector<double> own;
  for (size_t b = 0; b < blocks.size(); ++b) {
    const auto earlier = static_cast<std::ptrdiff_t>(own.size());
    readings.erase(readings.begin(), readings.end() - earlier);
    times.erase(times.begin(), times.end() - earlier);
    for (size_t row = blocks[b].rows.begin; row < blocks[b].rows.end; ++row) {
      if (std::isnan(values[row])) continue;
      readings.push_back(values[row]);
      times.push_back(time[row]);
    }
    own.assign(readings.begin() + earlier, readings.end());
    if (own.empty()) continue;

    BlockSummary& summary = summaries[b];
    const auto middle = own.begin() + static_cast<std::ptrdiff_t>((own.size() - 1) / 2);
    std::nth_element(own.begin(), middle, own.end());
    summary.median = *middle;
    if (own.size() == 2 || own.size() == 4) {
      summary.median = (*middle + *std::min_element(middle + 1, own.end())) / 2;
    }
    summary.count = static_cast<double>(own.size());
    double squares = 0;
    for (const double value : own) squares += (value - *middle) * (value - *middle);
    summary.variance = squares / summary.count;
    const size_t before = earlier > 0 ? likeliest_jump(readings) : 0;
    summary.jump_at = times[before];
    if (before > 0) summary.jump_after = times[before - 1];
  }
  return summaries;
}

}  // namespace condshm
