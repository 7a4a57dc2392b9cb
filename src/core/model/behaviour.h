// How sensors behave within a block, beside where they are.
#ifndef CONDSHM_CORE_BEHAVIOUR_H
#define CONDSHM_CORE_BEHAVIOUR_H

#include "core/math/matrix.h"

namespace condshm {

// From the regression of a sensor's residuals on time and on its predicted readings. All NaN from
// too few rows.
struct Behaviour {
  double scatter = kMissing;   // The standard deviation that is left.
  double response = kMissing;  // The slope: -0.5 if the sensor responds half as much as predicted.
  double swing = kMissing;     // The standard deviation of the predictions, about their trend.
};

// The predictions are the readings less the residuals. Without readings there are none.
Behaviour block_behaviour(const double* time, const double* residuals, const double* readings,
                          Window rows);

// Of two sensors' moves from row to row; NaN from too few.
double move_correlation(const double* first, const double* second, Window rows);

}  // namespace condshm

#endif
