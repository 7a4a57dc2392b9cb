// The variances of a regression's filters, and the correlation of their innovations.
#ifndef CONDSHM_CORE_VARIANCES_H
#define CONDSHM_CORE_VARIANCES_H

#include "core/math/runner.h"
#include "core/model/regression.h"

namespace condshm {

// Fits them to the blocks so far, less the terms, and filters those blocks anew.
void estimate_variances(Regression& model, Runner& runner);

}  // namespace condshm

#endif
