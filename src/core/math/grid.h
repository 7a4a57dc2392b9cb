// Regular grids over the confounders. The first axis varies fastest in a node's index.
#ifndef CONDSHM_CORE_GRID_H
#define CONDSHM_CORE_GRID_H

#include <algorithm>
#include <array>
#include <vector>

#include "core/math/matrix.h"

namespace condshm {

inline constexpr size_t kMaxAxes = 3;

// A place on an axis: `fraction` of the way from node `cell` to the next.
struct Position {
  size_t cell;
  double fraction;
};

struct Axis {
  double lower;
  double upper;
  size_t nodes;  // At least two.
  double step = (upper - lower) / static_cast<double>(nodes - 1);
  double last_cell = static_cast<double>(nodes - 2);

  // Beyond the ends the fraction leaves [0, 1], which extrapolates linearly.
  Position extend(double value) const {
    const double place = (value - lower) / step;
    const auto cell = static_cast<int>(std::clamp(place, 0.0, last_cell));
    return {static_cast<size_t>(cell), place - cell};
  }

  Position locate(double value) const { return extend(std::clamp(value, lower, upper)); }
};

// The nodes around a point, with their multilinear weights.
struct Corners {
  std::array<size_t, 1U << kMaxAxes> node;
  std::array<double, 1U << kMaxAxes> weight;
  size_t count;
};

struct Grid {
  std::vector<Axis> axes;

  size_t size() const {
    size_t nodes = 1;
    for (const Axis& axis : axes) nodes *= axis.nodes;
    return nodes;
  }

  // The row must be complete. A point outside the grid moves to its edge.
  __attribute__((always_inline)) Corners corners(const Columns& points, size_t row) const {
    Corners found;  // Clearing the unused entries would cost more than the rest.
    if (axes.size() == 1) {
      const Position at = axes[0].locate(points(row, 0));
      found.node[0] = at.cell;
      found.node[1] = at.cell + 1;
      found.weight[0] = 1 - at.fraction;
      found.weight[1] = at.fraction;
      found.count = 2;
      return found;
    }
    found.node[0] = 0;
    found.weight[0] = 1;
    found.count = 1;
    size_t stride = 1;
    for (size_t a = 0; a < axes.size(); ++a) {
      const Position at = axes[a].locate(points(row, a));
      for (size_t c = 0; c < found.count; ++c) {
        found.node[c] += at.cell * stride;
        found.node[c + found.count] = found.node[c] + stride;
        found.weight[c + found.count] = found.weight[c] * at.fraction;
        found.weight[c] *= 1 - at.fraction;
      }
      found.count *= 2;
      stride *= axes[a].nodes;
    }
    return found;
  }

  // Writes the value at one point of a field that has a column for each node.
  void interpolate(ConstMatrix field, const Columns& points, size_t row, double* value) const {
    const Corners around = corners(points, row);
    if (around.count == 1) return void(std::copy_n(field.data, field.rows, value));
    blend(value, field.column(around.node[0]), around.weight[0], field.column(around.node[1]),
          around.weight[1], field.rows);
    for (size_t c = 2; c < around.count; ++c) {
      add_scaled(value, field.column(around.node[c]), around.weight[c], field.rows);
    }
  }
};

}  // namespace condshm

#endif
