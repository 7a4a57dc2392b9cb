// The sums that least squares needs, for each fold of an additive model.
#ifndef CONDSHM_CORE_NORMAL_EQUATIONS_H
#define CONDSHM_CORE_NORMAL_EQUATIONS_H

#include "core/model/spline.h"

namespace condshm {

struct NormalEquations {
  std::vector<double> gram;     // basis x basis
  std::vector<double> cross;    // basis x sensors
  std::vector<double> squares;  // sensors
  std::vector<double> sums;     // Of the basis, then the sensors, before any average is taken out.
  double rows = 0;

  NormalEquations(size_t basis, size_t sensors)
      : gram(basis * basis), cross(basis * sensors), squares(sensors), sums(basis + sensors) {}

  void add(const NormalEquations& other);
};

// The rows of a problem's design, a piece at a time and in order. All sensors share them.
class Design {
 public:
  explicit Design(const SplineProblem& problem) : problem_(problem) {}

  // Moves on to the `count` rows after the present ones, or to all that are left.
  void advance(size_t count);

  Window rows() const { return rows_; }

  // Where a row's entries are in entries(). It has none if it lacks a term.
  Window places(size_t row) const {
    return {starts_[row - rows_.begin], starts_[row - rows_.begin + 1]};
  }
  const SparseRow& entries() const { return entries_; }

 private:
  const SplineProblem& problem_;
  Window rows_{0, 0};
  std::vector<size_t> starts_;
  SparseRow entries_;
};

// Sums up a problem's rows in order, for some sensors that are present in the same rows.
class EquationBuilder {
 public:
  EquationBuilder(const SplineProblem& problem, std::vector<size_t> sensors);

  void add_rows(const Design& design);

  // One for each fold.
  std::vector<NormalEquations> finish();

 private:
  void add_sparse(NormalEquations& sums, const SparseRow& entries, Window places) const;
  void add_differences(NormalEquations& sums, const SparseRow& entries, Window places, double time);
  void add_waiting();

  const SplineProblem& problem_;
  std::vector<size_t> sensors_;
  size_t size_;
  std::vector<NormalEquations> folds_;
  std::vector<double> readings_;
  GainState clock_;
  std::vector<double> average_;  // Of the basis, then the sensors.
  // Rows less that average wait here, so that their products can be taken all at once.
  std::vector<double> waiting_;
  size_t waiting_rows_ = 0;
  NormalEquations* waiting_for_ = nullptr;
};

}  // namespace condshm

#endif
