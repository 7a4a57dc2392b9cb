// Quantiles of a long random stream, from the few values near them.
#ifndef CONDSHM_CORE_TAILS_H
#define CONDSHM_CORE_TAILS_H

#include <vector>

#include "core/math/matrix.h"

namespace condshm {

// The caller may leave out every value from low() to high(). Of the rest, those far out in a tail
// are only counted.
class Tails {
 public:
  float low() const { return lower_.inner; }
  float high() const { return -upper_.inner; }
  void append(const float* values, size_t count);

  // Narrows what is kept, given that the stream has had `seen` numbers and that the quantiles
  // wanted are `tail` and 1 - `tail`. The margin is six standard errors. If that ever proves too
  // little, the margin's edge stands in for the quantile, and is within its Monte Carlo error.
  void narrow(size_t seen, double tail);

  // Quantiles of type 7, as in R; NaN for an empty stream.
  double lower_quantile(size_t seen, double tail) { return lower_.quantile(seen, tail); }
  double upper_quantile(size_t seen, double tail) { return -upper_.quantile(seen, tail); }

 private:
  // A lower tail. The upper one holds negated values.
  struct Side {
    float outer = -std::numeric_limits<float>::infinity();
    float inner = std::numeric_limits<float>::infinity();
    size_t beyond = 0;        // Values up to `outer`.
    std::vector<float> kept;  // Values between the two.

    void append(const float* values, size_t count, float sign);
    void narrow(size_t seen, double tail);
    double quantile(size_t seen, double tail);
  };

  Side lower_;
  Side upper_;
};

}  // namespace condshm

#endif
