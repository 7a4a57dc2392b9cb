#include "core/model/maps.h"

#include <algorithm>
#include <numeric>

#include "core/math/dense.h"
#include "core/math/node_rows.h"
#include "core/math/product.h"
#include "core/math/wide.h"

namespace condshm {
namespace {

// The neighbour one step nearer to `anchor`, and the number of steps that remain from `node`.
struct Route {
  size_t next;
  size_t steps;
};

Route route_to(const Grid& grid, size_t node, size_t anchor) {
  Route route{node, 0};
  size_t stride = 1;
  for (const Axis& axis : grid.axes) {
    const size_t here = node / stride % axis.nodes;
    const size_t there = anchor / stride % axis.nodes;
    if (here != there) route.next = here > there ? node - stride : node + stride;
    route.steps += here > there ? here - there : there - here;
    stride *= axis.nodes;
  }
  return route;
}

void impute_row(ConstMatrix sigma, const std::vector<size_t>& seen, Matrix residuals, size_t row) {
  const size_t size = seen.size();
  std::vector<double> factor(size * size);
  std::vector<double> weights(size);
  for (size_t k = 0; k < size; ++k) {
    weights[k] = residuals(row, seen[k]);
    for (size_t j = 0; j <= k; ++j) factor[j + k * size] = sigma(seen[j], seen[k]);
  }
  const size_t rank = cholesky(factor.data(), size);
  cholesky_solve(factor.data(), size, rank, weights.data());
  for (size_t j = 0; j < residuals.cols; ++j) {
    if (!std::isnan(residuals(row, j))) continue;
    residuals(row, j) = 0;
    for (size_t k = 0; k < rank; ++k) residuals(row, j) += sigma(seen[k], j) * weights[k];
  }
}

// mapped = (a * first + b * second) * values, for p x p maps with p up to 4 * Quads. The last quad
// overlaps the one before it where p is no multiple of four.
template <size_t Quads>
void apply_blend(const double* first, double a, const double* second, double b,
                 const double* values, size_t p, double* mapped) {
  const auto start = [&](size_t v) { return v + 1 < Quads ? v * kQuad : p - kQuad; };
  Quad sums[Quads] = {};
  for (size_t k = 0; k < p; ++k) {
#pragma GCC unroll 3
    for (size_t v = 0; v < Quads; ++v) {
      Quad left;
      Quad right;
      load(left, first + k * p + start(v));
      load(right, second + k * p + start(v));
      sums[v] += values[k] * (a * left + b * right);
    }
  }
#pragma GCC unroll 3
  for (size_t v = 0; v < Quads; ++v) store(mapped + start(v), sums[v]);
}

// For up to kFewSensors.
void map_row(const MapRows& rows, size_t row, double* mapped) {
  const size_t p = rows.residuals.cols;
  std::array<double, kFewSensors> values;
  for (size_t k = 0; k < p; ++k) values[k] = rows.residuals(row, k);
  const Corners around = rows.grid.corners(rows.points, row);
  std::array<double, kFewSensors * kFewSensors> map;
  const bool is_blend = around.count == 2 && p >= kQuad;
  if (!is_blend) rows.grid.interpolate(rows.maps, rows.points, row, map.data());
  const double* first = is_blend ? rows.maps.column(around.node[0]) : map.data();
  const double* second = is_blend ? rows.maps.column(around.node[1]) : map.data();
  const Pair weights = is_blend ? Pair{around.weight[0], around.weight[1]} : Pair{1, 0};
  if (p > 2 * kQuad)
    return apply_blend<3>(first, weights[0], second, weights[1], values.data(), p, mapped);
  if (p >= kQuad)
    return apply_blend<2>(first, weights[0], second, weights[1], values.data(), p, mapped);
  std::fill_n(mapped, p, 0.0);
  for (size_t k = 0; k < p; ++k) add_scaled(mapped, first + k * p, values[k], p);
}

double row_scale(const MapRows& rows, size_t row) {
  return rows.variances == nullptr ? 1 : 1 / std::sqrt(rows.variances[row]);
}

// The rows in one cell of the grid share their maps.
void apply_maps_by_cell(const MapRows& all, Matrix features, Runner& runner) {
  const ConstMatrix maps = all.maps;
  const ConstMatrix residuals = all.residuals;
  const Grid& grid = all.grid;
  const Columns& points = all.points;
  const size_t p = residuals.cols;
  for (size_t row = 0; row < residuals.rows; ++row) {
    for (size_t j = 0; j < p && !points.complete(row); ++j) features(row, j) = kMissing;
  }
  const std::vector<std::vector<size_t>> cells = rows_by_cell(grid, points, residuals.rows);
  const auto apply_cell = [&](size_t cell) {
    const std::vector<size_t>& rows = cells[cell];
    const size_t n = rows.size();
    std::vector<double> values(n * p);
    std::vector<double> mapped(n * p);
    std::vector<double> sum(n * p, 0.0);
    std::vector<Corners> around;
    around.reserve(n);
    for (const size_t row : rows) around.push_back(grid.corners(points, row));
    for (size_t j = 0; j < p; ++j) {
      for (size_t i = 0; i < n; ++i) values[j + i * p] = residuals(rows[i], j);
    }
    for (size_t c = 0; c < around[0].count; ++c) {
      multiply({maps.column(around[0].node[c]), 1, p}, {values.data(), 1, p}, p,
               {mapped.data(), p, n});
      for (size_t i = 0; i < n; ++i)
        add_scaled(&sum[i * p], &mapped[i * p], around[i].weight[c] * row_scale(all, rows[i]), p);
    }
    for (size_t j = 0; j < p; ++j) {
      for (size_t i = 0; i < n; ++i) features(rows[i], j) = sum[j + i * p];
    }
  };
  runner.run(cells.size(), apply_cell, 0);
}

}  // namespace

void transport_maps(ConstMatrix sigma, ConstMatrix root, ConstMatrix inverse_root, Matrix maps,
                    Runner& runner) {
  const size_t p = root.rows;
  std::vector<double> transposed(p * p);
  for (size_t i = 0; i < p * p; ++i) transposed[i] = inverse_root(i / p, i % p);

  runner.run_ranges(sigma.cols, range_size(20 * p * p * p), [&](size_t begin, size_t end) {
    std::vector<double> first(p * p);
    std::vector<double> second(p * p);
    for (size_t node = begin; node < end; ++node) {
      multiply(inverse_root.data, sigma.column(node), p, first.data());
      multiply(first.data(), transposed.data(), p, second.data());
      if (p <= kFewSensors || !condshm::inverse_root(second.data(), p, first.data())) {
        const Eigen eigen = eigen_symmetric(second.data(), p);
        std::vector<double> spectrum = eigen.values;
        for (double& value : spectrum) {
          value = 1 / std::sqrt(std::max(value, 1e-14 * eigen.values[0]));
        }
        eigen.compose(spectrum, first.data());
      }
      multiply(root.data, first.data(), p, second.data());
      multiply(second.data(), inverse_root.data, p, maps.column(node));
    }
  });
}

void decompose(ConstMatrix sigma, Matrix values, Matrix vectors, Runner& runner) {
  const size_t p = values.rows;
  runner.run_ranges(sigma.cols, range_size(20 * p * p * p), [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) {
      const Eigen eigen = eigen_symmetric(sigma.column(i), p);
      std::copy(eigen.values.begin(), eigen.values.end(), values.column(i));
      std::copy(eigen.vectors.begin(), eigen.vectors.end(), vectors.column(i));
    }
  });
}

void align_signs(Matrix vectors, ConstMatrix reference, const Grid& grid, size_t anchor,
                 double* agreement) {
  const size_t p = reference.rows;
  const size_t nodes = grid.size();
  std::vector<Route> routes(nodes);
  for (size_t node = 0; node < nodes; ++node) routes[node] = route_to(grid, node, anchor);
  std::vector<size_t> order(nodes);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](size_t a, size_t b) { return routes[a].steps < routes[b].steps; });

  for (const size_t node : order) {
    const double* guide = node == anchor ? reference.data : vectors.column(routes[node].next);
    for (size_t e = 0; e < p; ++e) {
      double* vector = vectors.column(node) + e * p;
      if (dot(vector, guide + e * p, p) >= 0) continue;
      for (size_t j = 0; j < p; ++j) vector[j] = -vector[j];
    }
  }

  std::fill_n(agreement, nodes, 1.0);
  size_t stride = 1;
  for (const Axis& axis : grid.axes) {
    for (size_t node = 0; node < nodes; ++node) {
      if (node / stride % axis.nodes + 1 == axis.nodes) continue;
      for (size_t e = 0; e < p; ++e) {
        const double cosine = dot(&vectors(e * p, node), &vectors(e * p, node + stride), p);
        agreement[node] = std::min(agreement[node], cosine);
        agreement[node + stride] = std::min(agreement[node + stride], cosine);
      }
    }
    stride *= axis.nodes;
  }
}

void apply_maps(const MapRows& rows, Matrix features, Runner& runner) {
  const size_t p = features.cols;
  if (p > kFewSensors) return apply_maps_by_cell(rows, features, runner);
  runner.run_ranges(features.rows, 1000, [&](size_t begin, size_t end) {
    run_wide([&] {
      std::array<double, kFewSensors> mapped{};
      for (size_t row = begin; row < end; ++row) {
        const bool known = rows.points.complete(row);
        if (known) map_row(rows, row, mapped.data());
        const double scale = known ? row_scale(rows, row) : kMissing;
        for (size_t j = 0; j < p; ++j) features(row, j) = scale * mapped[j];
      }
    });
  });
}

void score_steps(const MapRows& rows, ConstMatrix whitener, Matrix scores, Matrix information,
                 Runner& runner) {
  const size_t rank = whitener.rows;
  const size_t p = whitener.cols;
  std::fill_n(scores.data, scores.rows * p, kMissing);
  std::fill_n(information.data, scores.rows * p, kMissing);
  const std::vector<std::vector<size_t>> cells = rows_by_cell(rows.grid, rows.points, scores.rows);
  const auto score_cell = [&](size_t cell) {
    const Corners shared = rows.grid.corners(rows.points, cells[cell][0]);
    std::vector<double> whitened(shared.count * rank * p);
    for (size_t c = 0; c < shared.count; ++c) {
      multiply({whitener.data, 1, rank}, {rows.maps.column(shared.node[c]), 1, p}, p,
               {&whitened[c * rank * p], rank, p});
    }
    std::vector<double> signatures(rank * p);
    std::vector<double> values(rank);
    for (const size_t row : cells[cell]) {
      const Corners around = rows.grid.corners(rows.points, row);
      std::fill(signatures.begin(), signatures.end(), 0.0);
      for (size_t c = 0; c < around.count; ++c) {
        add_scaled(signatures.data(), &whitened[c * rank * p],
                   around.weight[c] * row_scale(rows, row), rank * p);
      }
      for (size_t i = 0; i < rank; ++i) values[i] = rows.residuals(row, i);
      for (size_t j = 0; j < p; ++j) {
        scores(row, j) = dot(&signatures[j * rank], values.data(), rank);
        information(row, j) = dot(&signatures[j * rank], &signatures[j * rank], rank);
      }
    }
  };
  runner.run(cells.size(), score_cell, 0);
}

void impute_residuals(ConstMatrix sigma, const Grid& grid, const Columns& points, Matrix residuals,
                      Runner& runner) {
  const size_t p = residuals.cols;
  runner.run_ranges(residuals.rows, range_size(p * p), [&](size_t begin, size_t end) {
    std::vector<double> local(p * p);
    std::vector<size_t> seen;
    for (size_t row = begin; row < end; ++row) {
      seen.clear();
      for (size_t j = 0; j < p; ++j) {
        if (!std::isnan(residuals(row, j))) seen.push_back(j);
      }
      if (seen.empty() || seen.size() == p || !points.complete(row)) continue;
      grid.interpolate(sigma, points, row, local.data());
      impute_row({local.data(), p, p}, seen, residuals, row);
    }
  });
}

}  // namespace condshm
