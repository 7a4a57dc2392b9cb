#include "core/run/habits.h"

#include <array>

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

double third_longest_run(const double* values, const std::vector<size_t>& rows) {
  std::array<double, 4> longest{1, 1, 1, 1};
  for (size_t i = 0; i < rows.size();) {
    const size_t first = i;
    while (i < rows.size() && values[rows[i]] == values[rows[first]]) ++i;
    longest[0] = static_cast<double>(i - first);
    if (longest[0] > longest[1]) std::sort(longest.begin(), longest.end());
  }
  return longest[1];
}

}  // namespace

Habits measure_habits(const double* time, const double* values, size_t size) {
  std::vector<size_t> rows;
  rows.reserve(size);
  for (size_t row = 0; row < size; ++row) {
    if (!std::isnan(values[row])) rows.push_back(row);
  }
  if (rows.empty()) return {0, kMissing, kInfinity, kInfinity, 1, kMissing, 0, kMissing};

  std::vector<double> steps;
  std::vector<double> moves;
  for_some(rows.size() - 1, kMostMoves, [&](size_t i) {
    steps.push_back(time[rows[i + 1]] - time[rows[i]]);
    const double move = std::abs(values[rows[i + 1]] - values[rows[i]]);
    if (move > 0) moves.push_back(move);
  });
  if (moves.empty()) moves.push_back(kInfinity);
  std::vector<double> some;
  for_some(rows.size(), kMostReadings, [&](size_t i) { some.push_back(values[rows[i]]); });
  return {static_cast<double>(rows.size()),
          quantile(steps, 0.5),
          quantile(moves, 0.9),
          quantile(moves, 0.99),
          third_longest_run(values, rows),
          quantile(some, 0.99) - quantile(some, 0.01),
          time[rows.back()],
          values[rows.back()]};
}

}  // namespace condshm
