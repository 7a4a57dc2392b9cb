#include "core/model/covariance.h"

#include <numeric>

#include "core/math/dense.h"
#include "core/model/binning.h"

namespace condshm {
namespace {

// Log-likelihood of rows whose packed products and count are `test`.
double likelihood(Matrix sigma, const double* test, std::vector<double>& inverse) {
  const size_t p = sigma.rows;
  const double log_determinant = invert(sigma.data, p, inverse.data());
  if (std::isnan(log_determinant)) return -kInfinity;
  double trace = 0;
  for (size_t k = 0; k < p; ++k) {
    const double* column = &inverse[k * p];
    const double* products = test + packed_size(k);
    trace += 2 * dot(column, products, k) + column[k] * products[k];
  }
  return -(test[packed_size(p)] * log_determinant + trace) / 2;
}

std::vector<std::vector<double>> node_coordinates(const Grid& grid) {
  std::vector<std::vector<double>> coordinates;
  for (const Axis& axis : grid.axes) {
    std::vector<double>& values = coordinates.emplace_back(axis.nodes);
    for (size_t i = 0; i < axis.nodes; ++i) {
      values[i] = axis.lower + axis.step * static_cast<double>(i);
    }
  }
  return coordinates;
}

bool repair(Matrix sigma, double floor) {
  const size_t p = sigma.rows;
  std::vector<double> scale(p);
  for (size_t j = 0; j < p; ++j) scale[j] = std::sqrt(sigma(j, j));
  std::vector<double> correlation(p * p);
  for (size_t k = 0; k < p; ++k) {
    for (size_t j = 0; j < p; ++j) correlation[j + k * p] = sigma(j, k) / (scale[j] * scale[k]);
  }

  std::vector<double> shifted = correlation;
  for (size_t j = 0; j < p; ++j) shifted[j * (p + 1)] -= floor;
  if (cholesky(shifted.data(), p, 0) == p) return false;

  const Eigen eigen = eigen_symmetric(correlation.data(), p);
  std::vector<double> raised = eigen.values;
  for (double& value : raised) value = std::max(value, floor);
  eigen.compose(raised, correlation.data());
  for (size_t j = 0; j < p; ++j) scale[j] /= std::sqrt(correlation[j * (p + 1)]);
  for (size_t k = 0; k < p; ++k) {
    for (size_t j = 0; j <= k; ++j) {
      sigma(j, k) = sigma(k, j) = correlation[j + k * p] * scale[j] * scale[k];
    }
  }
  return true;
}

}  // namespace

std::vector<double> held_out_likelihood(ConstMatrix bins, size_t p, const Grid& grid,
                                        const double* bandwidths,
                                        const std::vector<double>& shrinkages, Runner& runner) {
  const size_t nodes = grid.size();
  const size_t channels = bins.rows;
  const size_t weight = channels - 1;
  const size_t folds = bins.cols / nodes;
  const std::vector<std::vector<double>> targets = node_coordinates(grid);

  std::vector<double> scores(nodes * shrinkages.size(), 0.0);
  std::vector<double> train(channels * nodes);
  for (size_t fold = 0; fold < folds; ++fold) {
    runner.run_ranges(nodes, range_size(channels * folds), [&](size_t begin, size_t end) {
      const size_t size = (end - begin) * channels;
      std::fill_n(&train[begin * channels], size, 0.0);
      for (size_t other = 0; other < folds; ++other) {
        if (other != fold)
          add_scaled(&train[begin * channels], bins.column(other * nodes + begin), 1, size);
      }
    });
    std::vector<double> pooled(channels, 0.0);
    for (size_t i = 0; i < nodes; ++i) add_scaled(pooled.data(), &train[i * channels], 1, channels);
    if (pooled[weight] <= 0) continue;
    const std::vector<double> smooth =
        smooth_bins({train.data(), channels, nodes}, grid, targets, bandwidths, runner);

    const size_t work = p * p * p * shrinkages.size();
    runner.run_ranges(nodes, range_size(work), [&](size_t begin, size_t end) {
      std::vector<double> storage(p * p);
      std::vector<double> inverse(p * p);
      const Matrix sigma{storage.data(), p, p};
      for (size_t node = begin; node < end; ++node) {
        const double* test = bins.column(fold * nodes + node);
        const double* sums = &smooth[node * channels];
        for (size_t s = 0; test[weight] > 0 && s < shrinkages.size(); ++s) {
          const double prior = shrinkages[s] / pooled[weight];
          const double scale = 1 / (sums[weight] + shrinkages[s]);
          for (size_t k = 0; k < p; ++k) {
            const size_t first = packed_size(k);
            blend(sigma.column(k), sums + first, scale, &pooled[first], prior * scale, k + 1);
          }
          scores[s * nodes + node] += likelihood(sigma, test, inverse);
        }
      }
    });
  }

  std::vector<double> totals(shrinkages.size());
  for (size_t s = 0; s < totals.size(); ++s) {
    const double* first = &scores[s * nodes];
    totals[s] = std::accumulate(first, first + nodes, 0.0);
  }
  return totals;
}

void repair_covariances(Matrix stack, size_t p, double floor, int* repaired, Runner& runner) {
  runner.run_ranges(stack.cols, range_size(p * p * p), [&](size_t begin, size_t end) {
    for (size_t i = begin; i < end; ++i) {
      const bool known = !std::isnan(stack(0, i));
      repaired[i] = known && repair({stack.column(i), p, p}, floor) ? 1 : 0;
    }
  });
}

}  // namespace condshm
