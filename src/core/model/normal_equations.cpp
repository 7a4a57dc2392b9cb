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

void Design::advance(size_t count) {
  rows_ = {rows_.end, std::min(problem_.terms.rows, rows_.end + count)};
  entries_.index.clear();
  entries_.value.clear();
  starts_.assign(1, 0);
  for (size_t row = rows_.begin; row < rows_.end; ++row) {
    if (problem_.terms.complete(row)) {
      size_t offset = 0;
      for (const Component& component : problem_.components) {
        append_basis(component, problem_.terms, row, offset, entries_);
        offset += component.size();
      }
      for (size_t term = 0; term < problem_.linear.cols(); ++term) {
        entries_.index.push_back(offset++);
        entries_.value.push_back(problem_.linear(row, term) / problem_.linear_scales[term]);
      }
    }
    starts_.push_back(entries_.index.size());
  }
}

EquationBuilder::EquationBuilder(const SplineProblem& problem, std::vector<size_t> sensors)
    : problem_(problem),
      sensors_(std::move(sensors)),
      size_(problem.size()),
      folds_(problem.folds, NormalEquations(size_, sensors_.size())),
      readings_(sensors_.size()),
      average_(size_ + sensors_.size()),
      waiting_(problem.forgetting ? kBatch * average_.size() : 0) {}

void EquationBuilder::add_rows(const Design& design) {
  for (size_t row = design.rows().begin; row < design.rows().end; ++row) {
    const Window places = design.places(row);
    if (places.begin == places.end || std::isnan(problem_.sensors(row, sensors_[0]))) continue;
    for (size_t j = 0; j < sensors_.size(); ++j) {
      readings_[j] = problem_.sensors(row, sensors_[j]) - problem_.center[sensors_[j]];
    }
    NormalEquations& sums = folds_[problem_.fold[row] - 1];
    if (problem_.forgetting) {
      add_differences(sums, design.entries(), places, problem_.time[row]);
    } else {
      add_sparse(sums, design.entries(), places);
    }
  }
}

void EquationBuilder::add_sparse(NormalEquations& sums, const SparseRow& entries,
                                 Window places) const {
  const size_t* index = &entries.index[places.begin];
  const double* value = &entries.value[places.begin];
  const size_t count = places.end - places.begin;
  for (size_t a = 0; a < count; ++a) {
    double* column = &sums.gram[index[a] * size_];
    const double own = value[a];
    for (size_t b = 0; b < count; ++b) column[index[b]] += own * value[b];
  }
  for (size_t j = 0; j < readings_.size(); ++j) {
    const double reading = readings_[j];
    sums.squares[j] += reading * reading;
    double* column = &sums.cross[j * size_];
    for (size_t a = 0; a < count; ++a) column[index[a]] += value[a] * reading;
  }
}

void EquationBuilder::add_differences(NormalEquations& sums, const SparseRow& entries,
                                      Window places, double time) {
  if (waiting_rows_ == kBatch || waiting_for_ != &sums) add_waiting();
  waiting_for_ = &sums;
  const size_t width = average_.size();
  double* difference = &waiting_[waiting_rows_ * width];
  std::fill_n(difference, size_, 0.0);
  for (size_t a = places.begin; a < places.end; ++a)
    difference[entries.index[a]] += entries.value[a];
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
