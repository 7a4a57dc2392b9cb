#include "core/model/curves.h"

#include "core/math/wide.h"

namespace condshm {
namespace {

// Rows that are worked on together, for one sensor after the other.
constexpr size_t kBatch = 512;
constexpr size_t kTogether = 4 * kQuad;

using Batch = std::array<double, kBatch>;

// For each row of a batch, two neighbouring nodes of a curve's table and their weights. A surface
// takes two such spans.
struct Span {
  const Curve* curve;
  std::array<size_t, kBatch> first;
  Batch left;
  Batch right;
};

// The sums of the curves over one batch of rows. Beyond its last row, the arrays hold earlier ones.
class BatchSums {
 public:
  BatchSums(const std::vector<Curve>& curves, const Columns& terms) : terms_(terms) {
    for (const Curve& curve : curves) {
      if (curve.is_line) {
        lines_.push_back(&curve);
      } else {
        spans_.insert(spans_.end(), curve.axes.size(), {&curve, {}, {}, {}});
      }
    }
    inputs_.resize(lines_.size());
  }

  void begin(Window rows) {
    count_ = rows.end - rows.begin;
    start_.fill(0);
    for (const double* column : terms_.data) {
      // Zero times a missing value is missing.
      add_scaled(start_.data(), column + rows.begin, 0, count_);
    }
    for (size_t s = 0; s < spans_.size(); s += spans_[s].curve->axes.size()) {
      locate(&spans_[s], rows.begin);
    }
    // A short batch is copied, so that whole vectors can be read.
    if (count_ % kTogether != 0) padded_.resize(lines_.size());
    for (size_t k = 0; k < lines_.size(); ++k) {
      inputs_[k] = terms_.data[lines_[k]->inputs[0]] + rows.begin;
      if (count_ % kTogether == 0) continue;
      std::copy_n(inputs_[k], count_, padded_[k].data());
      inputs_[k] = padded_[k].data();
    }
  }

  void sum(size_t sensor, Batch& sums) const {
    for (size_t at = 0; at < count_; at += kTogether) {
      Quad total[4];
#pragma GCC unroll 4
      for (size_t v = 0; v < 4; ++v) load(total[v], &start_[at + v * kQuad]);
      for (const Span& span : spans_) {
#pragma GCC unroll 4
        for (size_t v = 0; v < 4; ++v) add_span(span, sensor, at + v * kQuad, total[v]);
      }
      for (size_t k = 0; k < lines_.size(); ++k) {
        const double slope = lines_[k]->values(sensor, 1);
#pragma GCC unroll 4
        for (size_t v = 0; v < 4; ++v) {
          Quad input;
          load(input, &inputs_[k][at + v * kQuad]);
          total[v] += slope * input;
        }
      }
#pragma GCC unroll 4
      for (size_t v = 0; v < 4; ++v) store(&sums[at + v * kQuad], total[v]);
    }
  }

 private:
  void locate(Span* spans, size_t first) const {
    const Curve& curve = *spans->curve;
    const Axis along = curve.axes[0];
    const size_t width = curve.values.rows;
    for (size_t i = 0; i < count_; ++i) {
      if (std::isnan(start_[i])) continue;
      const Position at = along.extend(terms_(first + i, curve.inputs[0]));
      const auto set = [&](Span& span, size_t line, double weight) {
        span.first[i] = (line * along.nodes + at.cell) * width;
        span.right[i] = weight * at.fraction;
        span.left[i] = weight - weight * at.fraction;
      };
      if (curve.axes.size() == 1) {
        set(spans[0], 0, 1);
        continue;
      }
      const Position across = curve.axes[1].extend(terms_(first + i, curve.inputs[1]));
      set(spans[0], across.cell, 1 - across.fraction);
      set(spans[1], across.cell + 1, across.fraction);
    }
  }

  static void add_span(const Span& span, size_t sensor, size_t at, Quad& total) {
    const double* low = span.curve->values.data + sensor;
    const double* high = low + span.curve->values.rows;
    const size_t* node = &span.first[at];
    Quad left;
    Quad right;
    load(left, &span.left[at]);
    load(right, &span.right[at]);
    total += left * Quad{low[node[0]], low[node[1]], low[node[2]], low[node[3]]} +
             right * Quad{high[node[0]], high[node[1]], high[node[2]], high[node[3]]};
  }

  const Columns& terms_;
  std::vector<Span> spans_;
  std::vector<const Curve*> lines_;
  std::vector<const double*> inputs_;  // Of the lines.
  std::vector<Batch> padded_;
  Batch start_{};  // NaN in the rows that lack a term.
  size_t count_ = 0;
};

// Calls consume(sensor, rows, sums) for batches of rows, and in each for every sensor in turn.
template <typename Consumer>
void for_batches(const std::vector<Curve>& curves, const Columns& terms, size_t count, size_t width,
                 Runner& runner, const Consumer& consume) {
  runner.run_ranges(count, kBatch * range_size(kBatch * width), [&](size_t begin, size_t end) {
    BatchSums batch(curves, terms);
    Batch sums{};
    run_wide([&] {
      for (size_t first = begin; first < end; first += kBatch) {
        const Window rows{first, std::min(end, first + kBatch)};
        batch.begin(rows);
        for (size_t j = 0; j < width; ++j) {
          batch.sum(j, sums);
          consume(j, rows, sums.data());
        }
      }
    });
  });
}

// target = first - center - second.
void subtract(double* target, const double* first, double center, const double* second,
              size_t size) {
  size_t i = 0;
  for (; i + kQuad <= size; i += kQuad) {
    Quad own;
    Quad other;
    load(own, first + i);
    load(other, second + i);
    store(target + i, own - center - other);
  }
  for (; i < size; ++i) target[i] = first[i] - center - second[i];
}

// Along one axis the square is a quadratic in each cell, whatever the number of sensors.
void line_norms(const Curve& curve, const Columns& terms, double* squares, Runner& runner) {
  const size_t width = curve.values.rows;
  std::vector<std::array<double, 3>> quadratics(curve.values.cols - 1);
  std::vector<double> slope(width);
  for (size_t cell = 0; cell < quadratics.size(); ++cell) {
    const double* left = curve.values.column(cell);
    blend(slope.data(), left + width, 1, left, -1, width);
    quadratics[cell] = {dot(left, left, width), 2 * dot(left, slope.data(), width),
                        dot(slope.data(), slope.data(), width)};
  }
  runner.run_rows(terms.rows, [&](size_t row) {
    const double value = terms(row, curve.inputs[0]);
    squares[row] = kMissing;
    if (std::isnan(value)) return;
    const Position at = curve.axes[0].extend(value);
    const std::array<double, 3>& own = quadratics[at.cell];
    squares[row] = own[0] + at.fraction * (own[1] + at.fraction * own[2]);
  });
}

}  // namespace

void evaluate_curves(const std::vector<Curve>& curves, const Columns& terms, Matrix sums,
                     Runner& runner) {
  for_batches(curves, terms, sums.rows, sums.cols, runner,
              [&](size_t j, Window rows, const double* own) {
                std::copy_n(own, rows.end - rows.begin, &sums(rows.begin, j));
              });
}

void subtract_mean(const MeanRows& mean, const std::vector<double*>& residuals, Runner& runner) {
  if (mean.curves.empty()) {
    const auto of_sensor = [&](size_t j) {
      const double* readings = mean.sensors.data[j];
      const double center = mean.center[j];
      const size_t size = mean.sensors.rows;
      double* target = residuals[j];
      if (mean.levels.cols() > 0)
        return subtract(target, readings, center, mean.levels.data[j], size);
      std::transform(readings, readings + size, target,
                     [&](double value) { return value - center; });
    };
    return runner.run(
        residuals.size(), [&](size_t j) { run_wide([&] { of_sensor(j); }); }, 0);
  }
  const auto consume = [&](size_t j, Window rows, const double* sums) {
    const size_t count = rows.end - rows.begin;
    double* target = residuals[j] + rows.begin;
    subtract(target, mean.sensors.data[j] + rows.begin, mean.center[j], sums, count);
    if (mean.levels.cols() > 0)
      subtract(target, target, 0, mean.levels.data[j] + rows.begin, count);
  };
  for_batches(mean.curves, mean.terms, mean.sensors.rows, mean.sensors.cols(), runner, consume);
}

void curve_norms(const std::vector<Curve>& curves, const Columns& terms, double* squares,
                 Runner& runner) {
  if (curves.size() == 1 && curves[0].axes.size() == 1)
    return line_norms(curves[0], terms, squares, runner);
  std::fill_n(squares, terms.rows, 0.0);
  const auto consume = [&](size_t, Window rows, const double* own) {
    for (size_t i = 0; i < rows.end - rows.begin; ++i) squares[rows.begin + i] += own[i] * own[i];
  };
  for_batches(curves, terms, terms.rows, curves.front().values.rows, runner, consume);
}

}  // namespace condshm
