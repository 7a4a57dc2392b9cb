#include "core/model/allowance.h"

namespace condshm {
namespace {

double distance_outside(double value, double lower, double upper) {
  return std::max({lower - value, value - upper, 0.0});
}

// Of a field with one entry.
inline __attribute__((always_inline)) double value_at(const FieldRows& field, size_t row) {
  const Corners around = field.grid.corners(field.points, row);
  double sum = 0;
  for (size_t c = 0; c < around.count; ++c)
    sum += around.weight[c] * field.values.data[around.node[c]];
  return sum;
}

double nearest_value(const FieldRows& field, size_t row) {
  size_t node = 0;
  size_t stride = 1;
  for (size_t a = 0; a < field.grid.axes.size(); ++a) {
    const Axis& axis = field.grid.axes[a];
    const double place = std::nearbyint((field.points(row, a) - axis.lower) / axis.step);
    node +=
        stride * static_cast<size_t>(std::clamp(place, 0.0, static_cast<double>(axis.nodes - 1)));
    stride *= axis.nodes;
  }
  return field.values(0, node);
}

double support_days(const Cover& cover, size_t row) {
  double beyond = 0;
  for (size_t a = 0; a < cover.days.grid.axes.size(); ++a) {
    const Axis& axis = cover.days.grid.axes[a];
    const double far = distance_outside(cover.days.points(row, a), axis.lower, axis.upper);
    if (far > 0) beyond += far / (axis.step * cover.radius);
  }
  return value_at(cover.days, row) * std::max(0.0, 1 - beyond);
}

}  // namespace

void mark_extrapolated(const Cover& cover, int* marks, Runner& runner) {
  runner.run_rows(cover.terms.rows, [&](size_t row) {
    bool is_outside = false;
    for (size_t t = 0; t < cover.terms.cols(); ++t) {
      const double value = cover.terms(row, t);
      is_outside = is_outside || value < cover.lower[t] || value > cover.upper[t];
    }
    const bool is_in_hole = !cover.days.grid.axes.empty() && cover.days.points.complete(row) &&
                            nearest_value(cover.days, row) == 0;
    marks[row] = (is_outside && cover.terms.complete(row)) || is_in_hole ? 1 : 0;
  });
}

void inflate(const Cover& cover, const Allowance& allowance, double* values, Runner& runner) {
  runner.run_rows(cover.terms.rows, [&](size_t row) {
    if (!cover.terms.complete(row) || !cover.days.points.complete(row) ||
        !allowance.gain.points.complete(row)) {
      values[row] = kMissing;
      return;
    }
    double error = values[row];
    for (size_t t = 0; t < cover.terms.cols(); ++t) {
      const double value = cover.terms(row, t);
      const double far = distance_outside(value, cover.lower[t], cover.upper[t]);
      const double slope = allowance.beyond(value > cover.lower[t] ? 1 : 0, t);
      error += far * far * (slope + allowance.beyond(2, t) * far * far);
    }
    values[row] = 1 + allowance.thin_days / (support_days(cover, row) + 1) +
                  value_at(allowance.gain, row) * error;
  });
}

}  // namespace condshm
