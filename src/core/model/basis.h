// The basis functions and penalties of an additive model's components.
#ifndef CONDSHM_CORE_BASIS_H
#define CONDSHM_CORE_BASIS_H

#include <cstdint>
#include <vector>

#include "core/math/grid.h"

namespace condshm {

enum class Shape : std::uint8_t { kSpline, kCyclic, kLevels };

// Cubic B-splines between knots, the same round a circle, or an indicator for each node.
struct Margin {
  size_t column;
  Axis knots;
  Shape shape;

  size_t size() const;
};

// A function of one term, or the tensor product for two. The first margin varies fastest.
struct Component {
  std::vector<Margin> margins;

  size_t size() const;
  bool is_curve() const { return margins.size() == 1 && margins[0].shape != Shape::kLevels; }
};

// The entries of a row of the design that are not zero.
struct SparseRow {
  std::vector<size_t> index;
  std::vector<double> value;
};

// Appends a component's basis functions at one row of `terms`, numbered from `offset`.
void append_basis(const Component& component, const Columns& terms, size_t row, size_t offset,
                  SparseRow& basis);

// Adds `weight` times the squared second differences along each smooth margin to the block of
// `penalty` that starts at `offset`.
void add_roughness(const Component& component, double weight, size_t offset, Matrix penalty);

// Evaluates a component for each column of `coefficients`, at `nodes` equal steps from each
// margin's first knot to its last. The table has a row for each column, and a column for each node.
void tabulate_component(const Component& component, const std::vector<size_t>& nodes,
                        ConstMatrix coefficients, Matrix table);

}  // namespace condshm

#endif
