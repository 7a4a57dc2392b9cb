#include "core/model/normal_equations.h"

#include <utility>

#include "core/math/product.h"

namespace condshm {
namespace {

constexpr size_t kBatch = 128;

}  // namespace

size_t SplineProblem::size() const {
  size_t size = linear_scales.size();
  for (const Component& component : components) size += component.size();
  return size;
}

void NormalEquations::add(const NormalEquations& other) {
  add_scaled(gram.data(), other.gram.data(), 1, gram.size());
  add_scaled(cross.data(), other.cross.data(), 1, cross.size());
  add_scaled(squares.data(), other.squares.data(), 1, squares.size());
  add_scaled(sums.data(), other.sums.data(), 1, sums.size());
  rows += other.rows;
}

EquationBuilder::EquationBuilder(const SplineProblem& problem, std::vector<size_t> sensors)
    : problem_(problem),
      sensors_(std::move(sensors)),
      size_(problem.size()),
      folds_(problem.folds, NormalEquations(size_, sensors_.size())),
      readings_(sensors_.size()),
      linear_(kBatch * problem.linear_scales.size()),
      average_(size_ + sensors_.size()),
      waiting_(problem.forgetting ? kBatch * average_.size() : 0) {
  for (const HistoryTerm& term : problem.histories) histories_.push_back(term.start);
}

void EquationBuilder::add_rows(size_t begin, size_t end) {
  for (size_t first = begin; first < end; first += kBatch) {
    const Window rows{first, std::min(end, first + kBatch)};
    track_linear(rows);
    for (size_t row = first; row < rows.end; ++row) add_row(row, row - first);
  }
}

void EquationBuilder::track_linear(Window rows) {
  const size_t count = rows.end - rows.begin;
  const double* time = problem_.time + rows.begin;
  for (size_t k = 0; k < problem_.linear_scales.size(); ++k) {
    double* column = &linear_[k * kBatch];
    if (k < histories_.size()) {
      const HistoryTerm& term = problem_.histories[k];
      histories_[k] = history_distances(time, term.values + rows.begin, count, term.half_life,
                                        histories_[k], column);
    } else {
      for (size_t i = 0; i < count; ++i) column[i] = time[i] - problem_.trend_origin;
    }
  }
}

void EquationBuilder::add_row(size_t row, size_t in_batch) {
  if (!problem_.terms.complete(row) || std::isnan(problem_.sensors(row, sensors_[0]))) return;
  basis_.index.clear();
  basis_.value.clear();
  size_t offset = 0;
  for (const Component& component : problem_.components) {
    append_basis(component, problem_.terms, row, offset, basis_);
    offset += component.size();
  }
  for (size_t k = 0; k < problem_.linear_scales.size(); ++k) {
    basis_.index.push_back(offset + k);
    basis_.value.push_back(linear_[k * kBatch + in_batch] / problem_.linear_scales[k]);
  }
  for (size_t j = 0; j < sensors_.size(); ++j) {
    readings_[j] = problem_.sensors(row, sensors_[j]) - problem_.center[sensors_[j]];
  }
  NormalEquations& sums = folds_[problem_.fold[row] - 1];
  if (problem_.forgetting) {
    add_differences(sums, problem_.time[row]);
  } else {
    add_sparse(sums);
  }
}

void EquationBuilder::add_sparse(NormalEquations& sums) const {
  const std::vector<size_t>& index = basis_.index;
  const std::vector<double>& value = basis_.value;
  for (size_t a = 0; a < index.size(); ++a) {
    double* column = &sums.gram[index[a] * size_];
    for (size_t b = 0; b < index.size(); ++b) column[index[b]] += value[a] * value[b];
  }
  for (size_t j = 0; j < readings_.size(); ++j) {
    sums.squares[j] += readings_[j] * readings_[j];
    double* column = &sums.cross[j * size_];
    for (size_t a = 0; a < index.size(); ++a) column[index[a]] += value[a] * readings_[j];
  }
}

void EquationBuilder::add_differences(NormalEquations& sums, double time) {
  if (waiting_rows_ == kBatch || waiting_for_ != &sums) add_waiting();
  waiting_for_ = &sums;
  const size_t width = average_.size();
  double* difference = &waiting_[waiting_rows_ * width];
  std::fill_n(difference, size_, 0.0);
  for (size_t a = 0; a < basis_.index.size(); ++a) difference[basis_.index[a]] += basis_.value[a];
  std::copy(readings_.begin(), readings_.end(), difference + size_);
  add_scaled(sums.sums.data(), difference, 1, width);
  sums.rows += 1;

  add_scaled(difference, average_.data(), -1, width);
  add_scaled(average_.data(), difference, clock_.next(*problem_.forgetting, time), width);
  if (clock_.count > 1) ++waiting_rows_;
}

void EquationBuilder::add_waiting() {
  if (waiting_rows_ == 0) return;
  NormalEquations& sums = *waiting_for_;
  const size_t width = average_.size();
  std::vector<double> products(size_ * width);
  multiply({waiting_.data(), 1, width}, {waiting_.data(), width, 1}, waiting_rows_,
           {products.data(), size_, width}, true);
  add_scaled(sums.gram.data(), products.data(), 1, sums.gram.size());
  add_scaled(sums.cross.data(), &products[size_ * size_], 1, sums.cross.size());
  for (size_t row = 0; row < waiting_rows_; ++row) {
    const double* readings = &waiting_[row * width + size_];
    for (size_t j = 0; j < readings_.size(); ++j) sums.squares[j] += readings[j] * readings[j];
  }
  waiting_rows_ = 0;
  // A knot that has not been near for months fades towards numbers that are slow to multiply.
  for (size_t a = 0; a < size_; ++a) {
    if (std::abs(average_[a]) < 1e-30) average_[a] = 0;
  }
}

std::vector<NormalEquations> EquationBuilder::finish() {
  add_waiting();
  for (NormalEquations& sums : folds_) {
    for (size_t a = 0; a < size_; ++a) {
      for (size_t b = 0; b < a; ++b) sums.gram[a + b * size_] = sums.gram[b + a * size_];
    }
  }
  return std::move(folds_);
}

}  // namespace condshm
