// The regression of all sensors' innovations on the traces that steps and ramps leave in them
// (Willsky and Jones, 1976).
#ifndef CONDSHM_CORE_REGRESSION_H
#define CONDSHM_CORE_REGRESSION_H

#include <array>
#include <functional>
#include <map>

#include "core/model/filter.h"

namespace condshm {

inline constexpr double kClosedTerm = -1;
inline constexpr double kNewTerm = -2;
inline constexpr double kRezeroTerm = -3;  // Closed, and no movement.

// In standard deviations: the most that one innovation counts for in an estimate of their size.
inline constexpr double kLargestInnovation = 6;

// A step, or a ramp whose size is for each block. Its times are the numbers of blocks.
struct TermRecord {
  double sensor;
  double is_ramp;
  double onset;
  double size = 0;
  double found = 0;  // It cannot have begun later.
  double earliest = 0;
  double latest = 0;
  double end = kInfinity;    // A ramp is level from this place on.
  double change = kNewTerm;  // Which of its sensor's open changes it belongs to.
  double is_fixed = 0;
  double error = 0;  // Of its size, when that was last estimated.
};

// With what it leaves in its sensor's filter for a size of one. A fixed term has none of that.
struct Term : TermRecord {
  State mean{};
  std::vector<double> trace{};          // From its onset on.
  std::array<double, 2> information{};  // Given the other sensors, and alone.
  std::array<double, 2> score{};        // The same, while no size has changed since it was traced.

  size_t first() const { return static_cast<size_t>(onset); }
};

struct Track {
  Series series;
  Wander wander;
  std::vector<double> scales;  // Of the recent innovations, at each block.
  std::vector<Term> terms{};

  Filter filter{wander, series.prior};  // It takes the medians less the terms.
  std::vector<FilterStep> steps{};
  std::vector<double> left{};     // The innovations over their scales.
  std::vector<double> pulls{};    // The same times the sensors' precision,
  std::vector<double> weights{};  // and its diagonal.
  std::vector<Term> candidates{};

  double shape(const TermRecord& term, size_t block) const;
  double terms_at(size_t block) const;
  void extend(Term& term, size_t block) const;
  Term traced(const TermRecord& record) const;
};

// A term that might be added, with the deviance that it would explain: its squared z.
struct Finding {
  const Term* term = nullptr;
  double size = 0;
  double deviance = 0;
};

struct Estimate {
  double value;
  double error;

  double deviance() const { return value * value / (error * error); }
};

class Regression {
 public:
  std::vector<Track> tracks;
  std::vector<double> correlation;  // Of the innovations. Empty for independent sensors.
  size_t first_onset;               // The blocks before it are Phase I.
  size_t window;                    // Older onsets are not searched.
  bool has_ramps;

  size_t size() const { return precision_.size(); }

  // Filters the first `count` blocks anew, with the tracks' variances and terms as they are.
  void rebuild(size_t count);
  void add_block();

  // Generalised least squares for the sizes of the terms that are not fixed.
  void fit();
  void resize(Term& term, double size);
  Term& add(Term term);
  void remove(size_t sensor, size_t index);
  void replace(Term& term, Term with);
  void fix(Term& term);

  // A weighted sum of one sensor's sizes, with its error in the last fit.
  Estimate sum(size_t sensor, const std::function<double(const Term&)>& weight) const;

  // One sensor's candidates, each given its terms but for the one that it would `replace`, which is
  // then a candidate too. The test uses the other sensors, unless it is `alone`.
  std::vector<Finding> scan(size_t sensor, bool alone, const Term* replace = nullptr) const;

  // The deviance that some steps, of different sensors and with one onset, explain together.
  double joint_deviance(const std::vector<const Term*>& steps) const;

  // Public only so that the class stays an aggregate.
  std::map<std::vector<bool>, std::vector<double>> precisions_{};  // For the sensors that are seen.
  std::vector<const double*> precision_{};                         // Each block's.
  std::vector<const Term*> free_{};
  std::vector<double> information_{};
  std::vector<double> covariance_{};
  size_t informed_ = 0;  // The blocks in `information_`; zero once the terms have changed.
  bool are_scores_current_ = true;

 private:
  void filter_block();
  void pull_from(size_t first);
  bool is_candidate(size_t onset) const;
  double overlap(const Term& first, const Term& second, size_t from) const;
};

}  // namespace condshm

#endif
