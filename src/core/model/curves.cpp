#include "core/model/curves.h"

namespace condshm {
namespace {

// Rows whose sums are held at once, so that they can be handed on column by column.
constexpr size_t kBatch = 32;

// The `first` curve sets the sum, and the others add to it.
void add_curve(const Curve& curve, const Columns& terms, size_t row, bool first, double* sum) {
  const size_t width = curve.values.rows;
  const Position at = curve.axes[0].extend(terms(row, curve.inputs[0]));
  const auto add_line = [&](size_t line, double weight, bool sets) {
    const double* left = curve.values.column(line * curve.axes[0].nodes + at.cell);
    const double share = weight * at.fraction;
    if (sets) return blend(sum, left, weight - share, left + width, share, width);
    add_scaled(sum, left, weight - share, width);
    add_scaled(sum, left + width, share, width);
  };
  if (curve.axes.size() == 1) return add_line(0, 1, first);
  const Position across = curve.axes[1].extend(terms(row, curve.inputs[1]));
  add_line(across.cell, 1 - across.fraction, first);
  add_line(across.cell + 1, across.fraction, false);
}

// Calls consume(first, sums) for batches of rows. `sums` has a column for each.
template <typename Consumer>
void for_batches(const std::vector<Curve>& curves, const Columns& terms, Runner& runner,
                 const Consumer& consume) {
  const size_t width = curves.front().values.rows;
  const size_t rows = kBatch * range_size(kBatch * width * curves.size());
  runner.run_ranges(terms.rows, rows, [&](size_t begin, size_t end) {
    std::vector<double> storage(width * kBatch);
    for (size_t first = begin; first < end; first += kBatch) {
      const Matrix sums{storage.data(), width, std::min(kBatch, end - first)};
      for (size_t i = 0; i < sums.cols; ++i) {
        const bool complete = terms.complete(first + i);
        if (!complete) std::fill_n(sums.column(i), width, kMissing);
        for (size_t t = 0; complete && t < curves.size(); ++t) {
          add_curve(curves[t], terms, first + i, t == 0, sums.column(i));
        }
      }
      consume(first, sums);
    }
  });
}

// Along one axis the square is a quadratic in each cell, whatever the number of sensors.
void line_norms(const Curve& curve, const Columns& terms, double* squares) {
  const size_t width = curve.values.rows;
  std::vector<std::array<double, 3>> quadratics(curve.values.cols - 1);
  std::vector<double> slope(width);
  for (size_t cell = 0; cell < quadratics.size(); ++cell) {
    const double* left = curve.values.column(cell);
    blend(slope.data(), left + width, 1, left, -1, width);
    quadratics[cell] = {dot(left, left, width), 2 * dot(left, slope.data(), width),
                        dot(slope.data(), slope.data(), width)};
  }
  for (size_t row = 0; row < terms.rows; ++row) {
    squares[row] = kMissing;
    if (!terms.complete(row)) continue;
    const Position at = curve.axes[0].extend(terms(row, curve.inputs[0]));
    const auto& [constant, linear, square] = quadratics[at.cell];
    squares[row] = constant + at.fraction * (linear + at.fraction * square);
  }
}

}  // namespace

void evaluate_curves(const std::vector<Curve>& curves, const Columns& terms, Matrix sums,
                     Runner& runner) {
  for_batches(curves, terms, runner, [&](size_t first, Matrix batch) {
    for (size_t j = 0; j < batch.rows; ++j) {
      for (size_t i = 0; i < batch.cols; ++i) sums(first + i, j) = batch(j, i);
    }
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
  for_batches(curves, terms, runner, [&](size_t first, Matrix batch) {
    for (size_t j = 0; j < batch.rows; ++j) {
      const double* readings = sensors.data[j] + first;
      const double own = center[j];
      double* target = &residuals(first, j);
      for (size_t i = 0; i < batch.cols; ++i) target[i] = readings[i] - own - batch(j, i);
    }
  });
}

void curve_norms(const std::vector<Curve>& curves, const Columns& terms, double* squares,
                 Runner& runner) {
  if (curves.size() == 1 && curves[0].axes.size() == 1)
    return line_norms(curves[0], terms, squares);
  for_batches(curves, terms, runner, [&](size_t first, Matrix batch) {
    for (size_t i = 0; i < batch.cols; ++i) {
      squares[first + i] = dot(batch.column(i), batch.column(i), batch.rows);
    }
  });
}

}  // namespace condshm
