// Chooses the regression's steps and ramps as blocks arrive, by likelihood ratios.
#ifndef CONDSHM_CORE_SEARCH_H
#define CONDSHM_CORE_SEARCH_H

#include "core/model/regression.h"

namespace condshm {

struct Thresholds {
  std::vector<double> step;   // The z at which a step of each age is added. The last holds on.
  std::vector<double> ramp;   // The same for a ramp. Empty for no ramps.
  std::vector<double> joint;  // The deviance of a step in 1, 2, ... sensors, once it is old.
};

// The mean square of a sensor's recent innovations, given the other sensors and alone.
struct Unrest {
  double square = 1;
  double lone_square = 1;
};

class Search {
 public:
  Regression model;
  Thresholds thresholds;
  std::vector<Unrest> unrest;
  std::vector<double> floors;      // No term of a sensor begins before this block.
  std::vector<double> evidence{};  // Each sensor's strongest candidate, before any was added.

  // The steps of a block. Terms that find_terms() adds belong to kNewTerm.
  void add_block();
  void find_terms();
  void follow_scales();

  // The z that a term of this shape and age needs.
  double threshold(const TermRecord& term) const;

  // The likeliest further term that is `allowed`, with a size of zero, and what it would explain.
  std::pair<Term, double> best(size_t sensor, const std::function<bool(const Finding&)>& allowed,
                               const Term* replace = nullptr) const;

 private:
  void settle_terms();
  void revise(size_t sensor, size_t index);
  bool add_strongest(std::vector<size_t>& added);
  bool add_joint(std::vector<size_t>& added);
  bool remove_weakest(std::vector<size_t>& added, bool is_joint);
};

}  // namespace condshm

#endif
