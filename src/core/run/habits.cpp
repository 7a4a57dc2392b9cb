#include "core/run/habits.h"

#include <array>
#include <utility>

#include "core/math/rows.h"

namespace condshm {
namespace {

// Readings that pin down the 99% point of the moves, and that of the readings.
constexpr size_t kMostMoves = 50000;
constexpr size_t kMostReadings = 10000;

// Calls visit() for at most `most` of 0, ..., count - 1, evenly spread.
template <typename Visitor>
void for_some(size_t count, size_t most, const Visitor& visit) {
  const double stride =
      count > most ? static_cast<double>(count - 1) / static_cast<double>(most - 1) : 1;
  for (size_t i = 0; i < std::min(count, most); ++i) {
    visit(static_cast<size_t>(std::rint(1 + static_cast<double>(i) * stride)) - 1);
  }
}

// The length of the third longest run of equal readings, and the value that the three share.
std::pair<double, double> longest_runs(const double* values, const std::vector<size_t>& rows) {
  std::array<std::pair<double, double>, 4> runs;
  runs.fill({1, kMissing});
  const auto is_shorter = [](const auto& a, const auto& b) { return a.first < b.first; };
  for (size_t i = 0; i < rows.size();) {
    const size_t first = i;
    while (i < rows.size() && values[rows[i]] == values[rows[first]]) ++i;
    runs[0] = {static_cast<double>(i - first), values[rows[first]]};
    if (is_shorter(runs[1], runs[0])) std::sort(runs.begin(), runs.end(), is_shorter);
  }
  const bool is_shared = runs[1].second == runs[2].second && runs[1].second == runs[3].second;
  return {runs[1].first, is_shared ? runs[1].second : kMissing};
}

}  // namespace

Habits measure_habits(const double* time, const double* values, size_t size) {
  std::vector<size_t> rows;
  rows.reserve(size);
  for (size_t row = 0; row < size; ++row) {
    if (!std::isnan(values[row])) rows.push_back(row);
  }
  if (rows.empty()) {
    return {0, kMissing, kInfinity, kInfinity, 0, 1, 1, kMissing, kMissing, 0, kMissing};
  }

  std::vector<double> steps;
  std::vector<double> moves;
  for_some(rows.size() - 1, kMostMoves, [&](size_t i) {
    steps.push_back(time[rows[i + 1]] - time[rows[i]]);
    const double move = std::abs(values[rows[i + 1]] - values[rows[i]]);
    if (move > 0) moves.push_back(move);
  });
  if (moves.empty()) moves.push_back(kInfinity);
  const double least = *std::min_element(moves.begin(), moves.end());
  double straight = 0;
  for (size_t i = 2; i < rows.size(); ++i) {
    const double bend = values[rows[i]] - 2 * values[rows[i - 1]] + values[rows[i - 2]];
    straight += std::abs(bend) < 1.5 * least ? 1 : 0;
  }
  const auto [repeats, rest] = longest_runs(values, rows);
  std::vector<double> some;
  for_some(rows.size(), kMostReadings, [&](size_t i) { some.push_back(values[rows[i]]); });
  return {static_cast<double>(rows.size()),
          quantile(steps, 0.5),
          quantile(moves, 0.9),
          quantile(moves, 0.99),
          least,
          straight / static_cast<double>(rows.size()),
          repeats,
          rest,
          quantile(some, 0.99) - quantile(some, 0.01),
          time[rows.back()],
          values[rows.back()]};
}

}  // namespace condshm
