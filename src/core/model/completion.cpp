#include "core/model/completion.h"

#include <numeric>

#include "core/math/dense.h"

namespace condshm {
namespace {

// Up to this size, substitution is quicker than setting up invert()'s vectors.
constexpr size_t kFewGaps = 8;

// The sensors that are missing in each row, one row after the other.
class Gaps {
 public:
  explicit Gaps(Matrix residuals) : starts_(residuals.rows + 1) {
    const auto for_each_gap = [&](const auto& use) {
      for (size_t j = 0; j < residuals.cols; ++j) {
        const double* column = residuals.column(j);
        for (size_t row = 0; row < residuals.rows; ++row) {
          if (std::isnan(column[row])) use(row, j);
        }
      }
    };
    for_each_gap([&](size_t row, size_t /*sensor*/) { ++starts_[row + 1]; });
    std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
    sensors_.resize(starts_.back());
    std::vector<size_t> next = starts_;
    for_each_gap([&](size_t row, size_t sensor) { sensors_[next[row]++] = sensor; });
  }

  size_t count(size_t row) const { return starts_[row + 1] - starts_[row]; }
  const size_t* sensors(size_t row) const { return sensors_.data() + starts_[row]; }

 private:
  std::vector<size_t> starts_;
  std::vector<size_t> sensors_;
};

// With precision K, the missing part has covariance C = inverse(K_mm) and mean -C K_mo r_o, which
// costs little when few sensors are missing.
class GapFiller {
 public:
  explicit GapFiller(size_t p) : p_(p), precision_(p * p), block_(p * p), value_(p), pull_(p) {}

  void use(const double* sigma) { invert(sigma, p_, precision_.data()); }

  // Fills in a row's gaps, and writes C to `spread`.
  void fill(Matrix residuals, size_t row, const size_t* gaps, size_t m, double* spread) {
    for (size_t j = 0; j < p_; ++j) value_[j] = residuals(row, j);
    for (size_t k = 0; k < m; ++k) value_[gaps[k]] = 0;
    for (size_t k = 0; k < m; ++k) {
      const double* column = &precision_[gaps[k] * p_];
      pull_[k] = dot(column, value_.data(), p_);
      for (size_t j = 0; j <= k; ++j) block_[j + k * m] = column[gaps[j]];
    }
    invert_block(m, spread);
    for (size_t k = 0; k < m; ++k) residuals(row, gaps[k]) = -dot(spread + k * m, pull_.data(), m);
  }

 private:
  void invert_block(size_t m, double* inverse) {
    if (m > kFewGaps) return void(invert(block_.data(), m, inverse));
    const size_t rank = cholesky(block_.data(), m, 1e-12);
    std::fill_n(inverse, m * m, 0.0);
    for (size_t k = 0; k < rank; ++k) {
      inverse[k + k * m] = 1;
      cholesky_solve(block_.data(), m, rank, inverse + k * m);
    }
  }

  size_t p_;
  std::vector<double> precision_;
  std::vector<double> block_;
  std::vector<double> value_;
  std::vector<double> pull_;
};

size_t nearest_node(const Corners& around) {
  const double* weights = around.weight.data();
  return around.node[std::max_element(weights, weights + around.count) - weights];
}

void add_spread(const size_t* gaps, size_t m, const double* spread, const Corners& around,
                Matrix bins) {
  for (size_t c = 0; c < around.count; ++c) {
    for (size_t k = 0; k < m; ++k) {
      double* column = bins.column(around.node[c]) + packed_size(gaps[k]);
      for (size_t j = 0; j <= k; ++j) column[gaps[j]] += around.weight[c] * spread[j + k * m];
    }
  }
}

}  // namespace

void complete_residuals(ConstMatrix sigma, const Grid& grid, const Columns& points,
                        Matrix residuals, Matrix bins, Runner& runner) {
  const size_t p = residuals.cols;
  const Gaps gaps(residuals);
  std::vector<std::vector<size_t>> nodes(grid.size());
  // The rows' spreads are kept, because threads would add them to the bins in any order.
  std::vector<size_t> places(residuals.rows + 1);
  for (size_t row = 0; row < residuals.rows; ++row) {
    const size_t m = gaps.count(row);
    const bool is_filled = m > 0 && m < p && points.complete(row);
    if (is_filled) nodes[nearest_node(grid.corners(points, row))].push_back(row);
    places[row + 1] = places[row] + (is_filled && bins.cols > 0 ? m * m : 0);
  }
  std::vector<double> spreads(places.back());
  runner.run_ranges(nodes.size(), range_size(p * p * p), [&](size_t begin, size_t end) {
    GapFiller filler(p);
    std::vector<double> unwanted(bins.cols > 0 ? 0 : p * p);
    for (size_t node = begin; node < end; ++node) {
      if (!nodes[node].empty()) filler.use(sigma.column(node));
      for (const size_t row : nodes[node]) {
        double* spread = bins.cols > 0 ? &spreads[places[row]] : unwanted.data();
        filler.fill(residuals, row, gaps.sensors(row), gaps.count(row), spread);
      }
    }
  });
  for (size_t row = 0; row < residuals.rows; ++row) {
    if (places[row] == places[row + 1]) continue;
    add_spread(gaps.sensors(row), gaps.count(row), &spreads[places[row]], grid.corners(points, row),
               bins);
  }
}

void find_unseen(const Columns& readings, size_t row, ConstMatrix directions,
                 std::vector<double>& basis) {
  const size_t p = directions.rows;
  basis.clear();
  for (size_t j = 0; j < readings.cols(); ++j) {
    if (!std::isnan(readings(row, j))) continue;
    const size_t known = basis.size();
    basis.insert(basis.end(), directions.column(j), directions.column(j) + p);
    double* next = &basis[known];
    const double before = dot(next, next, p);
    remove_span(basis.data(), known, next, p);
    const double square = dot(next, next, p);
    if (square > 1e-14 * before) {
      blend(next, next, 1 / std::sqrt(square), next, 0, p);
    } else {
      basis.resize(known);
    }
  }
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
        find_unseen(readings, row, directions, basis);
      }
      if (basis.empty()) continue;
      for (size_t j = 0; j < p; ++j) value[j] = whitened(row, j);
      remove_span(basis.data(), basis.size(), value.data(), p);
      for (size_t j = 0; j < p; ++j) whitened(row, j) = value[j];
    }
  });
}

}  // namespace condshm
