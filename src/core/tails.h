// Quantiles of a long random stream from its two tails alone.
#ifndef CONDSHM_CORE_TAILS_H
#define CONDSHM_CORE_TAILS_H

#include <vector>

#include "matrix.h"

namespace condshm {

// The caller appends only values below low() or above high(). At first that is every number.
class Tails {
 public:
  float low() const { return low_; }
  float high() const { return high_; }
  void append(const float* values, size_t count);

  // Narrows the tails, given that the stream has had `seen` numbers and that the quantiles wanted
  // are `tail` and 1 - `tail`. The margin is six standard errors. If that ever proves too little,
  // the threshold stands in for the quantile, and is within its Monte Carlo error.
  void narrow(size_t seen, double tail);

  // Quantiles of type 7, as in R; NaN for an empty stream.
  double lower_quantile(size_t seen, double tail);
  double upper_quantile(size_t seen, double tail);

 private:
  std::vector<float> kept_;
  float low_ = std::numeric_limits<float>::infinity();
  float high_ = -std::numeric_limits<float>::infinity();
};

}  // namespace condshm

#endif
