// Chooses the regression's steps and ramps as blocks arrive, by likelihood ratios.
#ifndef CONDSHM_CORE_SEARCH_H
#define CONDSHM_CORE_SEARCH_H

#include "core/model/regression.h"

namespace condshm {

// The z at which a term is added, for each age in blocks. It never rises with age. Older onsets are
// not searched.
// A search whose ramps need an infinite z has only steps, and keeps no evidence.
struct Thresholds {
  std::vector<double> step;
  std::vector<double> ramp;
};

class Search {
 public:
  // `count` blocks have been taken so far, and the regression has the last `window()` of them.
  Search(Regression regression, Thresholds thresholds, size_t count);

  Regression model;
  std::vector<double> evidence;  // Each sensor's strongest candidate, before any was added.

  size_t window() const { return thresholds_.step.size(); }

  // The three steps of a block. Terms that find_terms() adds belong to kNewTerm.
  void add_block(const TimeBlock& block, std::vector<Cell> cells);
  void find_terms();
  void follow_scales();

  // An estimate's z over the threshold for a term of this shape and age.
  double strength(const Term& term, const Estimate& estimate) const;

  // Whether its size is still estimated.
  bool is_free(const Term& term) const;

  // The likeliest further term that is `allowed`. Without any, its deviance is zero.
  Candidate best(size_t sensor, const std::function<bool(const Term&)>& allowed,
                 const Term* replace = nullptr);

  void add(size_t sensor, const Term& term);
  void remove(size_t sensor, size_t term);

  // After a sensor's terms have changed from a place on.
  void refit(size_t sensor, double from);

 private:
  bool has_ramps() const { return std::isfinite(thresholds_.ramp[0]); }
  bool is_revisable(const Term& term) const;
  size_t first_block(size_t sensor) const;
  void fit();
  void revise(size_t sensor, size_t term, bool may_ramp);
  bool is_stepping_beside(size_t sensor) const;
  void split(size_t sensor, size_t term);
  bool add_strongest(std::vector<size_t>& added);
  bool remove_weakest(std::vector<size_t>& added);

  Thresholds thresholds_;
  size_t count_;
  size_t depth_ = 0;
};

}  // namespace condshm

#endif
