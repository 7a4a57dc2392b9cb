#include "curves.h"

namespace condshm {
namespace {

void add_curve(const Curve& curve, const Columns& terms, size_t row, double* sum) {
  const Position at = curve.axes[0].extend(terms(row, curve.inputs[0]));
  const auto add_line = [&](size_t line, double weight) {
    const double* left = curve.values.column(line * curve.axes[0].nodes + at.cell);
    add_scaled(sum, left, weight * (1 - at.fraction), curve.values.rows);
    add_scaled(sum, left + curve.values.rows, weight * at.fraction, curve.values.rows);
  };
  if (curve.axes.size() == 1) return add_line(0, 1);
  const Position across = curve.axes[1].extend(terms(row, curve.inputs[1]));
  add_line(across.cell, 1 - across.fraction);
  add_line(across.cell + 1, across.fraction);
}

template <typename Consumer>
void for_each_row(const std::vector<Curve>& curves, const Columns& terms, Runner& runner,
                  const Consumer& consume) {
  const size_t width = curves.front().values.rows;
  runner.run_ranges(terms.rows, range_size(width * curves.size()), [&](size_t begin, size_t end) {
    std::vector<double> sum(width);
    for (size_t row = begin; row < end; ++row) {
      const bool complete = terms.complete(row);
      std::fill(sum.begin(), sum.end(), complete ? 0.0 : kMissing);
      for (size_t t = 0; complete && t < curves.size(); ++t) {
        add_curve(curves[t], terms, row, sum.data());
      }
      consume(row, sum);
    }
  });
}

}  // namespace

void evaluate_curves(const std::vector<Curve>& curves, const Columns& terms, Matrix sums,
                     Runner& runner) {
  for_each_row(curves, terms, runner, [&](size_t row, const std::vector<double>& sum) {
    for (size_t j = 0; j < sum.size(); ++j) sums(row, j) = sum[j];
  });
}

void subtract_curves(const std::vector<Curve>& curves, const Columns& terms, const Columns& sensors,
                     const double* center, Matrix residuals, Runner& runner) {
  if (curves.empty()) {
    for (size_t j = 0; j < sensors.cols(); ++j) {
      for (size_t row = 0; row < sensors.rows; ++row)
        residuals(row, j) = sensors(row, j) - center[j];
    }
    return;
  }
  for_each_row(curves, terms, runner, [&](size_t row, const std::vector<double>& sum) {
    for (size_t j = 0; j < sum.size(); ++j)
      residuals(row, j) = sensors(row, j) - center[j] - sum[j];
  });
}

void curve_norms(const std::vector<Curve>& curves, const Columns& terms, double* squares,
                 Runner& runner) {
  for_each_row(curves, terms, runner, [&](size_t row, const std::vector<double>& sum) {
    squares[row] = dot(sum.data(), sum.data(), sum.size());
  });
}

}  // namespace condshm
