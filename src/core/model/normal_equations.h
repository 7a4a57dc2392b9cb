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

// Sums up a problem's rows in order, for some sensors that are present in the same rows.
class EquationBuilder {
 public:
  EquationBuilder(const SplineProblem& problem, std::vector<size_t> sensors);

  void add_rows(size_t begin, size_t end);

  // One for each fold.
  std::vector<NormalEquations> finish();

 private:
  void track_linear(Window rows);
  void add_row(size_t row, size_t in_batch);
  void add_sparse(NormalEquations& sums) const;
  void add_differences(NormalEquations& sums, double time);
  void add_waiting();

  const SplineProblem& problem_;
  std::vector<size_t> sensors_;
  size_t size_;
  std::vector<NormalEquations> folds_;
  SparseRow basis_;
  std::vector<double> readings_;
  std::vector<LagState> histories_;
  std::vector<double> linear_;  // Rows of a batch x linear terms.
  GainState clock_;
  std::vector<double> average_;  // Of the basis, then the sensors.
  // Rows less that average wait here, so that their products can be taken all at once.
  std::vector<double> waiting_;
  size_t waiting_rows_ = 0;
  NormalEquations* waiting_for_ = nullptr;
};

}  // namespace condshm

#endif
