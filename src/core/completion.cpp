#include "completion.h"

#include "binning.h"
#include "dense.h"

namespace condshm {
namespace {

// Sensors past a failed pivot are determined by the earlier ones, and get zeros.
std::vector<double> invert(std::vector<double> matrix, size_t p) {
  const size_t rank = cholesky(matrix.data(), p);
  std::vector<double> inverse(p * p, 0.0);
  for (size_t k = 0; k < rank; ++k) {
    inverse[k * (p + 1)] = 1;
    cholesky_solve(matrix.data(), p, rank, &inverse[k * p]);
  }
  return inverse;
}

// With precision K, the missing part has covariance C = inverse(K_mm) and mean -C K_mo r_o, which
// costs little when few sensors are missing. Fills in `value`, whose gaps hold zero, and returns C.
std::vector<double> fill_gaps(ConstMatrix precision, const std::vector<size_t>& gaps,
                              std::vector<double>& value) {
  const size_t m = gaps.size();
  std::vector<double> block(m * m);
  std::vector<double> pull(m);
  for (size_t k = 0; k < m; ++k) {
    pull[k] = dot(precision.column(gaps[k]), value.data(), value.size());
    for (size_t j = 0; j <= k; ++j) block[j + k * m] = precision(gaps[j], gaps[k]);
  }
  std::vector<double> spread = invert(std::move(block), m);
  for (size_t k = 0; k < m; ++k) value[gaps[k]] = -dot(&spread[k * m], pull.data(), m);
  return spread;
}

size_t nearest_node(const Corners& around) {
  const double* weights = around.weight.data();
  return around.node[std::max_element(weights, weights + around.count) - weights];
}

}  // namespace

void bin_expected_products(const Columns& residuals, ConstMatrix sigma, const Grid& grid,
                           const Columns& points, Matrix bins) {
  const size_t p = residuals.cols();
  std::vector<std::vector<double>> precisions(grid.size());
  std::vector<double> channels(bins.rows, 1.0);
  std::vector<double> value(p);
  std::vector<size_t> gaps;
  for (size_t row = 0; row < residuals.rows; ++row) {
    gaps.clear();
    for (size_t j = 0; j < p; ++j) {
      const bool missing = std::isnan(residuals(row, j));
      if (missing) gaps.push_back(j);
      value[j] = missing ? 0 : residuals(row, j);
    }
    if (gaps.size() == p || !points.complete(row)) continue;

    const Corners around = grid.corners(points, row);
    std::vector<double> spread;
    if (!gaps.empty()) {
      const size_t node = nearest_node(around);
      std::vector<double>& precision = precisions[node];
      if (precision.empty())
        precision = invert({sigma.column(node), sigma.column(node) + p * p}, p);
      spread = fill_gaps({precision.data(), p, p}, gaps, value);
    }
    pack_products(value, channels.data());
    for (size_t k = 0; k < gaps.size(); ++k) {
      double* column = &channels[packed_size(gaps[k])];
      for (size_t j = 0; j <= k; ++j) column[gaps[j]] += spread[j + k * gaps.size()];
    }
    deposit(channels.data(), around, 0, bins);
  }
}

}  // namespace condshm
