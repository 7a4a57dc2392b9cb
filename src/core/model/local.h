// Local polynomial regression with a Gaussian kernel, on binned data.
#ifndef CONDSHM_CORE_LOCAL_H
#define CONDSHM_CORE_LOCAL_H

#include "core/math/matrix.h"
#include "core/math/runner.h"

namespace condshm {

inline constexpr size_t kMaxDegree = 3;

// Each column of `counts` and `sums` is one data set, binned on equally spaced nodes. The
// bandwidth is in node steps. Degree 0 is the Nadaraya-Watson estimator. The degree falls where
// the data cannot carry it, and the fit is NaN where every weight underflows.
void fit_local(ConstMatrix counts, ConstMatrix sums, size_t degree, double bandwidth, Matrix fitted,
               Runner& runner);

}  // namespace condshm

#endif
