#include "core/model/behaviour.h"

#include <algorithm>

namespace condshm {
namespace {

// Twice the coefficients of the regression.
constexpr double kFewestRows = 6;

// The sums of squares and products of three variables. They are taken about the first row, which
// keeps them exact.
struct Moments {
  double count = 0;
  double a = 0, b = 0, c = 0;
  double aa = 0, ab = 0, ac = 0, bb = 0, bc = 0, cc = 0;

  void add(double x, double y, double z) {
    count += 1;
    a += x, b += y, c += z;
    aa += x * x, ab += x * y, ac += x * z, bb += y * y, bc += y * z, cc += z * z;
  }

  void centre() {
    aa -= a * a / count, ab -= a * b / count, ac -= a * c / count;
    bb -= b * b / count, bc -= b * c / count, cc -= c * c / count;
  }
};

}  // namespace

Behaviour block_behaviour(const double* time, const double* residuals, const double* readings,
                          Window rows) {
  const auto predicted = [&](size_t row) {
    return readings != nullptr ? readings[row] - residuals[row] : 0;
  };
  Moments sums;
  size_t first = rows.begin;
  for (size_t row = rows.begin; row < rows.end; ++row) {
    if (std::isnan(residuals[row])) continue;
    if (sums.count == 0) first = row;
    sums.add(time[row] - time[first], predicted(row) - predicted(first),
             residuals[row] - residuals[first]);
  }
  // Part of a day shows only part of its cycle.
  if (sums.count < std::max(kFewestRows, static_cast<double>(rows.end - rows.begin) / 2)) return {};
  sums.centre();
  const double swing = sums.bb - sums.ab * sums.ab / sums.aa;
  const double shared = sums.bc - sums.ab * sums.ac / sums.aa;
  double left = sums.cc - sums.ac * sums.ac / sums.aa;
  Behaviour found;
  if (swing > 1e-12 * left) {
    found.response = shared / swing;
    found.swing = std::sqrt(swing / sums.count);
    left -= shared * found.response;
  }
  found.scatter = std::sqrt(std::max(0.0, left) / (sums.count - 3));
  return found;
}

double move_correlation(const double* first, const double* second, Window rows) {
  Moments sums;
  for (size_t row = rows.begin + 1; row < rows.end; ++row) {
    const double own = first[row] - first[row - 1];
    const double other = second[row] - second[row - 1];
    if (!std::isnan(own + other)) sums.add(own, other, 0);
  }
  if (sums.count < kFewestRows - 1) return kMissing;
  sums.centre();
  return sums.ab / std::sqrt(sums.aa * sums.bb);
}

}  // namespace condshm
