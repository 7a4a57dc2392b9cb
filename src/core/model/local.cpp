#include "core/model/local.h"

#include <array>
#include <vector>

#include "core/math/dense.h"
#include "core/math/kernel.h"

namespace condshm {
namespace {

double fit_node(const double* counts, const double* sums, size_t nodes, size_t node, size_t degree,
                const std::vector<double>& kernel, double bandwidth) {
  const auto place = static_cast<double>(node);
  const Window window =
      kernel_window(place, bandwidth, nodes, [&](size_t i) { return counts[i] > 0; });
  const auto weight = [&](size_t i) { return kernel[i > node ? i - node : node - i]; };

  // Centring on the weighted data keeps the equations well conditioned at edges and in holes.
  double total = 0;
  double center = 0;
  for (size_t i = window.begin; i < window.end; ++i) {
    total += weight(i) * counts[i];
    center += weight(i) * counts[i] * static_cast<double>(i);
  }
  if (!(total > 1e-250)) return kMissing;
  center /= total;

  const size_t size = degree + 1;
  std::array<double, 2 * kMaxDegree + 1> moments{};
  std::array<double, kMaxDegree + 1> beta{};
  for (size_t i = window.begin; i < window.end; ++i) {
    const double offset = static_cast<double>(i) - center;
    double term = weight(i);
    for (size_t power = 0; power <= 2 * degree; ++power, term *= offset) {
      moments[power] += term * counts[i];
      if (power < size) beta[power] += term * sums[i];
    }
  }
  // Binning alone spreads one reading over two nodes, which says nothing of the slope.
  if (degree > 0 && moments[2] <= 0.25 * total) return beta[0] / total;

  std::array<double, (kMaxDegree + 1) * (kMaxDegree + 1)> gram{};
  for (size_t k = 0; k < size; ++k) {
    for (size_t j = 0; j < size; ++j) gram[j + k * size] = moments[j + k];
  }
  const size_t rank = cholesky(gram.data(), size, 1e-8);
  cholesky_solve(gram.data(), size, rank, beta.data());
  double value = 0;
  for (size_t power = rank; power-- > 0;) value = value * (place - center) + beta[power];
  return value;
}

}  // namespace

void fit_local(ConstMatrix counts, ConstMatrix sums, size_t degree, double bandwidth, Matrix fitted,
               Runner& runner) {
  const size_t nodes = counts.rows;
  const double narrowed = binned_bandwidth(bandwidth);
  std::vector<double> kernel(nodes);
  for (size_t i = 0; i < nodes; ++i) kernel[i] = gaussian(static_cast<double>(i) / narrowed);

  runner.run_ranges(nodes * counts.cols, range_size(nodes), [&](size_t begin, size_t end) {
    for (size_t item = begin; item < end; ++item) {
      const size_t set = item / nodes;
      fitted.data[item] = fit_node(counts.column(set), sums.column(set), nodes, item % nodes,
                                   degree, kernel, narrowed);
    }
  });
}

}  // namespace condshm
