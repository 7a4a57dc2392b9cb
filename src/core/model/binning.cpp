#include "core/model/binning.h"

#include "core/math/kernel.h"
#include "core/math/product.h"

namespace condshm {
namespace {

void deposit_row(const double* channels, const Placement& placement, size_t row, Matrix bins) {
  const size_t group = placement.group == nullptr ? 0 : placement.group[row] - 1;
  const Corners around = placement.grid.corners(placement.points, row);
  deposit(channels, around, group * placement.grid.size(), bins);
}

// Smooths the middle dimension of an array that is inner x axis.nodes x outer.
std::vector<double> smooth_axis(const double* source, size_t inner, size_t outer, const Axis& axis,
                                const std::vector<double>& targets, double bandwidth,
                                Runner& runner) {
  std::vector<char> occupied(axis.nodes * outer);
  for (size_t i = 0; i < occupied.size(); ++i) {
    const double* slice = source + i * inner;
    occupied[i] =
        static_cast<char>(std::any_of(slice, slice + inner, [](double x) { return x != 0; }));
  }

  const double steps = std::min(bandwidth / axis.step, 1e100);
  const double narrowed = binned_bandwidth(steps);
  const double curvature = std::exp(-1 / (narrowed * narrowed));
  // Calls use(node, weight) for the occupied nodes of a line that matter at a target.
  const auto for_weights = [&](size_t line, double target, const auto& use) {
    const char* is_occupied = &occupied[line * axis.nodes];
    const Position at = axis.locate(target);
    const double place = static_cast<double>(at.cell) + at.fraction;
    const Window window =
        kernel_window(place, narrowed, axis.nodes, [&](size_t i) { return is_occupied[i]; });

    // Along equal steps, the ratio of successive weights is geometric: no exp() in the loop.
    const auto walk = [&](size_t node, size_t count, double distance, bool upward) {
      double weight = gaussian(distance / narrowed) * steps / narrowed;
      double ratio = std::exp(-(distance + 0.5) / (narrowed * narrowed));
      for (size_t i = 0; i < count && weight > 1e-290; ++i) {
        const size_t from = upward ? node + i : node - i;
        if (is_occupied[from] != 0) use(from, weight);
        weight *= ratio;
        ratio *= curvature;
      }
    };
    if (window.begin <= at.cell && window.end > 0) {
      walk(at.cell, at.cell + 1 - window.begin, at.fraction, false);
    }
    if (window.end > at.cell + 1) {
      walk(at.cell + 1, window.end - at.cell - 1, 1 - at.fraction, true);
    }
  };

  const size_t count = targets.size();
  std::vector<double> result(inner * count * outer, 0.0);
  // Many channels under a kernel that spans much of the axis make one dense product.
  if (inner >= 256 && static_cast<double>(axis.nodes) < 50 * steps && axis.nodes * count < 100000) {
    for (size_t line = 0; line < outer; ++line) {
      std::vector<double> weights(count * axis.nodes, 0.0);
      for (size_t i = 0; i < count; ++i) {
        for_weights(line, targets[i],
                    [&](size_t node, double w) { weights[i + node * count] = w; });
      }
      multiply_rows({source + line * axis.nodes * inner, inner, axis.nodes},
                    {weights.data(), count, axis.nodes},
                    {&result[line * count * inner], inner, count}, true, runner);
    }
    return result;
  }
  runner.run_ranges(count * outer, range_size(inner * axis.nodes / 2),
                    [&](size_t begin, size_t end) {
                      for (size_t item = begin; item < end; ++item) {
                        const size_t line = item / count;
                        for_weights(line, targets[item % count], [&](size_t node, double weight) {
                          add_scaled(&result[item * inner],
                                     source + (line * axis.nodes + node) * inner, weight, inner);
                        });
                      }
                    });
  return result;
}

// Each bin gathers its rows, and takes their products all at once.
void bin_many_products(const Columns& residuals, const Placement& placement, Matrix bins,
                       Runner& runner) {
  const size_t p = residuals.cols();
  std::vector<char> complete(residuals.rows, 1);
  for (const double* column : residuals.data) {
    for (size_t row = 0; row < residuals.rows; ++row) {
      if (std::isnan(column[row])) complete[row] = 0;
    }
  }
  std::vector<std::vector<std::pair<size_t, double>>> members(bins.cols);
  for (size_t row = 0; row < residuals.rows; ++row) {
    if (complete[row] == 0 || !placement.points.complete(row)) continue;
    const size_t group = placement.group == nullptr ? 0 : placement.group[row] - 1;
    const Corners around = placement.grid.corners(placement.points, row);
    for (size_t c = 0; c < around.count; ++c) {
      members[group * placement.grid.size() + around.node[c]].emplace_back(row, around.weight[c]);
    }
  }
  const auto fill_bin = [&](size_t bin) {
    const size_t n = members[bin].size();
    if (n == 0) return;
    std::vector<double> roots(n);
    std::vector<double> values(n * p);
    std::vector<double> products(p * p);
    for (size_t i = 0; i < n; ++i) {
      bins(packed_size(p), bin) += members[bin][i].second;
      roots[i] = std::sqrt(std::max(0.0, members[bin][i].second));
    }
    for (size_t j = 0; j < p; ++j) {
      for (size_t i = 0; i < n; ++i)
        values[i + j * n] = roots[i] * residuals(members[bin][i].first, j);
    }
    multiply({values.data(), n, 1}, {values.data(), 1, n}, n, {products.data(), p, p}, true);
    for (size_t k = 0; k < p; ++k)
      add_scaled(&bins(packed_size(k), bin), &products[k * p], 1, k + 1);
  };
  runner.run(bins.cols, fill_bin, 0);
}

}  // namespace

void bin_values(const double* values, const Placement& placement, Matrix bins) {
  for (size_t row = 0; row < placement.points.rows; ++row) {
    if (std::isnan(values[row]) || !placement.points.complete(row)) continue;
    const std::array<double, 2> channels{1, values[row]};
    deposit_row(channels.data(), placement, row, bins);
  }
}

void bin_products(const Columns& residuals, const Placement& placement, Matrix bins,
                  Runner& runner) {
  const size_t p = residuals.cols();
  const size_t products = packed_size(p);
  const bool weigh_pairs = bins.rows > products + 1;
  if (p > kFewSensors && !weigh_pairs) return bin_many_products(residuals, placement, bins, runner);
  std::vector<double> channels(bins.rows, 1.0);
  std::vector<double> value(p);
  std::vector<double> seen(p);
  for (size_t row = 0; row < residuals.rows; ++row) {
    if (!placement.points.complete(row) || !(weigh_pairs || residuals.complete(row))) continue;
    for (size_t j = 0; j < p; ++j) {
      const bool missing = std::isnan(residuals(row, j));
      value[j] = missing ? 0 : residuals(row, j);
      seen[j] = missing ? 0 : 1;
    }
    pack_products(value, channels.data());
    if (weigh_pairs) pack_products(seen, &channels[products]);
    deposit_row(channels.data(), placement, row, bins);
  }
}

std::vector<double> smooth_bins(ConstMatrix bins, const Grid& grid,
                                const std::vector<std::vector<double>>& targets,
                                const double* bandwidths, Runner& runner) {
  // A product kernel is separable, so the axes are smoothed in turn.
  std::vector<double> result;
  size_t inner = bins.rows;
  size_t outer = grid.size();
  for (size_t a = 0; a < grid.axes.size(); ++a) {
    outer /= grid.axes[a].nodes;
    result = smooth_axis(a == 0 ? bins.data : result.data(), inner, outer, grid.axes[a], targets[a],
                         bandwidths[a], runner);
    inner *= targets[a].size();
  }
  return result;
}

void count_support(const Placement& placement, size_t radius, double* counts) {
  const Grid& grid = placement.grid;
  std::vector<int> visited(grid.size(), 0);
  std::vector<int> counted(grid.size(), 0);
  for (size_t row = 0; row < placement.points.rows; ++row) {
    if (!placement.points.complete(row)) continue;
    std::array<Window, kMaxAxes> box{{{0, 1}, {0, 1}, {0, 1}}};
    std::array<size_t, kMaxAxes> stride{};
    size_t nearest = 0;
    for (size_t a = 0; a < grid.axes.size(); ++a) {
      const Position at = grid.axes[a].locate(placement.points(row, a));
      const size_t node = at.cell + (at.fraction < 0.5 ? 0 : 1);
      box[a] = {node - std::min(node, radius), std::min(grid.axes[a].nodes, node + radius + 1)};
      stride[a] = a == 0 ? 1 : stride[a - 1] * grid.axes[a - 1].nodes;
      nearest += node * stride[a];
    }
    const int stretch = placement.group[row];
    if (visited[nearest] == stretch) continue;
    visited[nearest] = stretch;
    for (size_t k = box[2].begin; k < box[2].end; ++k) {
      for (size_t j = box[1].begin; j < box[1].end; ++j) {
        for (size_t i = box[0].begin; i < box[0].end; ++i) {
          const size_t node = i + j * stride[1] + k * stride[2];
          if (counted[node] != stretch) counts[node] += 1;
          counted[node] = stretch;
        }
      }
    }
  }
}

}  // namespace condshm
