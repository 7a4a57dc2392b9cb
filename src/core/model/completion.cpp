#include "core/model/completion.h"

#include "core/math/dense.h"

namespace condshm {
namespace {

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
  std::vector<double> spread(m * m);
  if (m == 1 && block[0] > 0) {
    spread[0] = 1 / block[0];
  } else {
    invert(block.data(), m, spread.data());
  }
  for (size_t k = 0; k < m; ++k) value[gaps[k]] = -dot(&spread[k * m], pull.data(), m);
  return spread;
}

size_t nearest_node(const Corners& around) {
  const double* weights = around.weight.data();
  return around.node[std::max_element(weights, weights + around.count) - weights];
}

struct RowGaps {
  std::vector<size_t> sensors;
  std::vector<double> spread;
};

void add_spread(const RowGaps& gaps, const Corners& around, Matrix bins) {
  const size_t m = gaps.sensors.size();
  for (size_t c = 0; c < around.count; ++c) {
    for (size_t k = 0; k < m; ++k) {
      double* column = bins.column(around.node[c]) + packed_size(gaps.sensors[k]);
      for (size_t j = 0; j <= k; ++j) {
        column[gaps.sensors[j]] += around.weight[c] * gaps.spread[j + k * m];
      }
    }
  }
}

}  // namespace

void complete_residuals(ConstMatrix sigma, const Grid& grid, const Columns& points,
                        Matrix residuals, Matrix bins, Runner& runner) {
  const size_t p = residuals.cols;
  std::vector<RowGaps> gaps(residuals.rows);
  for (size_t j = 0; j < p; ++j) {
    for (size_t row = 0; row < residuals.rows; ++row) {
      if (std::isnan(residuals(row, j))) gaps[row].sensors.push_back(j);
    }
  }
  std::vector<std::vector<size_t>> nodes(grid.size());
  for (size_t row = 0; row < residuals.rows; ++row) {
    const size_t missing = gaps[row].sensors.size();
    if (missing == 0 || missing == p || !points.complete(row)) continue;
    nodes[nearest_node(grid.corners(points, row))].push_back(row);
  }
  runner.run_ranges(nodes.size(), range_size(p * p * p), [&](size_t begin, size_t end) {
    std::vector<double> precision(p * p);
    std::vector<double> value(p);
    for (size_t node = begin; node < end; ++node) {
      if (nodes[node].empty()) continue;
      invert(sigma.column(node), p, precision.data());
      for (const size_t row : nodes[node]) {
        for (const size_t j : gaps[row].sensors) residuals(row, j) = 0;
        for (size_t j = 0; j < p; ++j) value[j] = residuals(row, j);
        std::vector<double> spread = fill_gaps({precision.data(), p, p}, gaps[row].sensors, value);
        if (bins.cols > 0) gaps[row].spread = std::move(spread);
        for (const size_t j : gaps[row].sensors) residuals(row, j) = value[j];
      }
    }
  });
  for (size_t row = 0; row < residuals.rows; ++row) {
    if (!gaps[row].spread.empty()) add_spread(gaps[row], grid.corners(points, row), bins);
  }
}

std::vector<double> unseen_basis(const Columns& readings, size_t row, ConstMatrix directions) {
  const size_t p = directions.rows;
  std::vector<double> basis;
  for (size_t j = 0; j < readings.cols(); ++j) {
    if (!std::isnan(readings(row, j))) continue;
    std::vector<double> next(directions.column(j), directions.column(j) + p);
    const double before = dot(next.data(), next.data(), p);
    for (size_t at = 0; at < basis.size(); at += p) {
      add_scaled(next.data(), &basis[at], -dot(&basis[at], next.data(), p), p);
    }
    const double square = dot(next.data(), next.data(), p);
    for (size_t i = 0; square > 1e-14 * before && i < p; ++i) {
      basis.push_back(next[i] / std::sqrt(square));
    }
  }
  return basis;
}

void remove_unseen(const Columns& readings, ConstMatrix directions, Matrix whitened,
                   Runner& runner) {
  const size_t p = whitened.cols;
  runner.run_ranges(whitened.rows, 256, [&](size_t begin, size_t end) {
    std::vector<double> basis;
    std::vector<double> value(p);
    for (size_t row = begin; row < end; ++row) {
      const auto is_same = [&](const double* x) {
        return std::isnan(x[row]) == std::isnan(x[row - 1]);
      };
      if (row == begin || !std::all_of(readings.data.begin(), readings.data.end(), is_same)) {
        basis = unseen_basis(readings, row, directions);
      }
      if (basis.empty()) continue;
      for (size_t j = 0; j < p; ++j) value[j] = whitened(row, j);
      for (size_t at = 0; at < basis.size(); at += p) {
        add_scaled(value.data(), &basis[at], -dot(&basis[at], value.data(), p), p);
      }
      for (size_t j = 0; j < p; ++j) whitened(row, j) = value[j];
    }
  });
}

}  // namespace condshm
