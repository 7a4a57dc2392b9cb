#include "core/model/normal_equations.h"

#include <utility>

namespace condshm {
namespace {

constexpr size_t kBatch = 256;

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
      difference_(average_.size()) {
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
  double* difference = difference_.data();
  std::fill_n(difference, size_, 0.0);
  for (size_t a = 0; a < basis_.index.size(); ++a) difference[basis_.index[a]] += basis_.value[a];
  std::copy(readings_.begin(), readings_.end(), difference + size_);
  add_scaled(sums.sums.data(), difference, 1, difference_.size());
  sums.rows += 1;

  add_scaled(difference, average_.data(), -1, average_.size());
  const double gain = clock_.next(*problem_.forgetting, time);
  add_scaled(average_.data(), difference, gain, average_.size());
  if (clock_.count == 1) return;
  for (size_t a = 0; a < size_; ++a) {
    // A knot that has not been near for months fades towards numbers that are slow to multiply.
    if (std::abs(average_[a]) < 1e-30) average_[a] = 0;
    if (difference[a] != 0) add_scaled(&sums.gram[a * size_], difference, difference[a], a + 1);
  }
  for (size_t j = 0; j < readings_.size(); ++j) {
    const double reading = difference[size_ + j];
    sums.squares[j] += reading * reading;
    add_scaled(&sums.cross[j * size_], difference, reading, size_);
  }
}

std::vector<NormalEquations> EquationBuilder::finish() {
  for (NormalEquations& sums : folds_) {
    for (size_t a = 0; a < size_; ++a) {
      for (size_t b = 0; b < a; ++b) sums.gram[a + b * size_] = sums.gram[b + a * size_];
    }
  }
  return std::move(folds_);
}

}  // namespace condshm
