#include "core/model/curves.h"

namespace condshm {
namespace {

// Rows whose sums are held at once, so that they can be handed on column by column.
constexpr size_t kBatch = 64;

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

// Adds the lines of one sensor to the sums of `count` rows. Two at a time halve the stores.
void add_lines(const std::vector<Curve>& lines, const Columns& terms, size_t sensor, size_t first,
               size_t count, double* sums) {
  const auto term = [&](size_t k) { return terms.data[lines[k].inputs[0]] + first; };
  size_t k = 0;
  for (; k + 2 <= lines.size(); k += 2) {
    add_two_scaled(sums, term(k), lines[k].values(sensor, 1), term(k + 1),
                   lines[k + 1].values(sensor, 1), count);
  }
  if (k < lines.size()) add_scaled(sums, term(k), lines[k].values(sensor, 1), count);
}

// Calls consume(sensor, rows, sums) for batches of rows, and in each for every sensor in turn.
template <typename Consumer>
void for_batches(const std::vector<Curve>& all, const Columns& terms, Runner& runner,
                 const Consumer& consume) {
  std::vector<Curve> curves;
  std::vector<Curve> lines;
  for (const Curve& curve : all) (curve.is_line ? lines : curves).push_back(curve);
  const size_t width = curves.front().values.rows;
  const size_t rows = kBatch * range_size(kBatch * width * curves.size());
  runner.run_ranges(terms.rows, rows, [&](size_t begin, size_t end) {
    std::vector<double> storage(width * kBatch);
    std::array<double, kBatch> own{};
    for (size_t first = begin; first < end; first += kBatch) {
      const Matrix sums{storage.data(), width, std::min(kBatch, end - first)};
      for (size_t i = 0; i < sums.cols; ++i) {
        const bool complete = terms.complete(first + i);
        if (!complete) std::fill_n(sums.column(i), width, kMissing);
        for (size_t t = 0; complete && t < curves.size(); ++t) {
          add_curve(curves[t], terms, first + i, t == 0, sums.column(i));
        }
      }
      for (size_t j = 0; j < width; ++j) {
        for (size_t i = 0; i < sums.cols; ++i) own[i] = sums(j, i);
        add_lines(lines, terms, j, first, sums.cols, own.data());
        consume(j, Window{first, first + sums.cols}, own.data());
      }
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
  for_batches(curves, terms, runner, [&](size_t j, Window rows, const double* own) {
    std::copy_n(own, rows.end - rows.begin, &sums(rows.begin, j));
  });
}

void subtract_curves(const std::vector<Curve>& curves, const Columns& terms, const Columns& sensors,
                     const double* center, const std::vector<double*>& residuals, Runner& runner) {
  if (curves.empty()) {
    for (size_t j = 0; j < sensors.cols(); ++j) {
      for (size_t row = 0; row < sensors.rows; ++row)
        residuals[j][row] = sensors(row, j) - center[j];
    }
    return;
  }
  for_batches(curves, terms, runner, [&](size_t j, Window rows, const double* own) {
    const double* readings = sensors.data[j];
    const double middle = center[j];
    double* target = residuals[j];
    for (size_t row = rows.begin; row < rows.end; ++row) {
      target[row] = readings[row] - middle - own[row - rows.begin];
    }
  });
}

void curve_norms(const std::vector<Curve>& curves, const Columns& terms, double* squares,
                 Runner& runner) {
  if (curves.size() == 1 && curves[0].axes.size() == 1)
    return line_norms(curves[0], terms, squares);
  std::fill_n(squares, terms.rows, 0.0);
  for_batches(curves, terms, runner, [&](size_t, Window rows, const double* own) {
    for (size_t i = 0; i < rows.end - rows.begin; ++i) squares[rows.begin + i] += own[i] * own[i];
  });
}

}  // namespace condshm
