// The covariance of a chart's whitened vectors, followed slowly from the identity of Phase I.
#ifndef CONDSHM_CORE_FOLLOWED_COVARIANCE_H
#define CONDSHM_CORE_FOLLOWED_COVARIANCE_H

#include <vector>

#include "core/math/dense.h"

namespace condshm {

struct CovarianceRule {
  double block;   // Rows. A block counts once the next is full, so a change is seen before it does.
  double gain;    // The weight of the newest block.
  double share;   // Of the followed covariance in the one that is used; the rest is the identity.
  double cap;     // A vector counts with at most this squared length.
  double outage;  // A longer time between a sensor's readings leaves its level in doubt.
  double decay;   // Of the level's memory, for each unit of time.
  double most_doubt;
  double doubt_kept;  // The share of it that is left after a reading.
};

// Matrices are p x p, and only their upper triangles count. The rest has an entry for each sensor.
struct CovarianceState {
  std::vector<double> followed;
  std::vector<double> waiting;  // The mean product in the last full block.
  std::vector<double> filling;  // The same so far in this one.
  double filled;
  std::vector<double> seen_at;
  std::vector<double> doubt;  // The variance of the level's error, over the sensor's usual one.
  std::vector<double> doubt_in_use;
};

// `whitener` takes the sensors' features to the vectors' coordinates, and `root` takes them back.
struct Whitening {
  ConstMatrix whitener;
  ConstMatrix root;
};

class FollowedCovariance {
 public:
  FollowedCovariance(const CovarianceRule& rule, const Whitening& whitening,
                     CovarianceState& state);

  // Starts a row. `readings` (rows x sensors, perhaps no columns) is NaN where a sensor is missing.
  void begin_row(double time, const Columns& readings, size_t row);

  // To coordinates in which the covariance is the identity. `standard` has room for whole quads.
  void standardise(const double* vector, double* standard) const;

  // Takes from a standardised vector what the row's sensors say nothing about.
  void drop_unseen(double* standard) const;

  // The inverse covariance times the vector that a standardised one came from.
  std::vector<double> pull(const double* standard) const;

  // An orthonormal basis of what the row's sensors say nothing about.
  const std::vector<double>& unseen() const { return unseen_; }

  // Ends a row with its vector, before and after it was standardised.
  void learn(const double* vector, const double* standard);

 private:
  void take_doubt();
  void factorise();
  void add_doubt(std::vector<double>& covariance) const;
  const double* restored(const double* standard);
  void add_product(const double* vector, double weight);

  CovarianceRule rule_;
  Whitening whitening_;
  CovarianceState& state_;
  size_t p_;
  Factors factors_;                 // U, where the covariance in use is U'U.
  std::vector<double> inverse_;     // Of U', with its columns padded to whole quads.
  std::vector<double> directions_;  // Each sensor's, standardised; empty until one is missing.
  std::vector<double> unseen_;
  std::vector<double> scratch_;
};

}  // namespace condshm

#endif
