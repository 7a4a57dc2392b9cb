#include "core/model/basis.h"

#include "core/math/armadillo.h"

namespace condshm {
namespace {

constexpr size_t kOrder = 4;

struct Active {
  std::array<size_t, kOrder> index;
  std::array<double, kOrder> value;
  size_t count;
};

Active active_functions(const Margin& margin, double value) {
  const Position at = margin.knots.locate(value);
  const double t = at.fraction;
  if (margin.shape == Shape::kLevels) return {{at.cell + (t > 0.5 ? 1 : 0)}, {1}, 1};
  const double s = 1 - t;
  Active active{
      {},
      {s * s * s / 6, (4 - 3 * t * t * (1 + s)) / 6, (4 - 3 * s * s * (1 + t)) / 6, t * t * t / 6},
      kOrder};
  const size_t size = margin.size();
  for (size_t b = 0; b < kOrder; ++b) {
    active.index[b] = at.cell + b < size ? at.cell + b : at.cell + b - size;
  }
  return active;
}

// Nodes x basis functions.
arma::mat tabulate_margin(const Margin& margin, size_t nodes) {
  const Margin scaled{0, {0, static_cast<double>(nodes - 1), margin.knots.nodes}, margin.shape};
  arma::mat table(nodes, margin.size(), arma::fill::zeros);
  for (size_t node = 0; node < nodes; ++node) {
    const Active active = active_functions(scaled, static_cast<double>(node));
    for (size_t b = 0; b < active.count; ++b) table(node, active.index[b]) += active.value[b];
  }
  return table;
}

}  // namespace

size_t Margin::size() const {
  if (shape == Shape::kLevels) return knots.nodes;
  return shape == Shape::kCyclic ? knots.nodes - 1 : knots.nodes + 2;
}

size_t Component::size() const {
  size_t product = 1;
  for (const Margin& margin : margins) product *= margin.size();
  return product;
}

void append_basis(const Component& component, const Columns& terms, size_t row, size_t offset,
                  SparseRow& basis) {
  const auto at = [&](const Margin& own) { return active_functions(own, terms(row, own.column)); };
  const Active first = at(component.margins[0]);
  const Active second =
      component.margins.size() > 1 ? at(component.margins[1]) : Active{{}, {1}, 1};
  const size_t stride = component.margins[0].size();
  for (size_t b = 0; b < second.count; ++b) {
    for (size_t a = 0; a < first.count; ++a) {
      basis.index.push_back(offset + first.index[a] + stride * second.index[b]);
      basis.value.push_back(first.value[a] * second.value[b]);
    }
  }
}

void add_roughness(const Component& component, double weight, size_t offset, Matrix penalty) {
  constexpr std::array<double, 3> kDifference{1, -2, 1};
  size_t stride = 1;
  for (const Margin& margin : component.margins) {
    const size_t size = margin.size();
    for (size_t i = 0; margin.shape != Shape::kLevels && i < component.size(); ++i) {
      const size_t place = i / stride % size;
      if (margin.shape == Shape::kSpline && place + 2 >= size) continue;
      const size_t origin = offset + i - place * stride;
      const auto entry = [&](size_t step) { return origin + (place + step) % size * stride; };
      for (size_t j = 0; j < 3; ++j) {
        for (size_t k = 0; k < 3; ++k) {
          penalty(entry(j), entry(k)) += weight * kDifference[j] * kDifference[k];
        }
      }
    }
    stride *= size;
  }
}

void tabulate_component(const Component& component, const std::vector<size_t>& nodes,
                        ConstMatrix coefficients, Matrix table) {
  const arma::mat first = tabulate_margin(component.margins[0], nodes[0]);
  arma::mat second(1, 1, arma::fill::ones);
  if (nodes.size() > 1) second = tabulate_margin(component.margins[1], nodes[1]);
  for (size_t j = 0; j < coefficients.cols; ++j) {
    const arma::mat weights(coefficients.column(j), first.n_cols, second.n_cols);
    const arma::mat values = first * weights * second.t();
    for (size_t node = 0; node < table.cols; ++node) table(j, node) = values[node];
  }
}

}  // namespace condshm
