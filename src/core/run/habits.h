// How a channel behaves while it is healthy, which sets the limits of health.h.
#ifndef CONDSHM_CORE_HABITS_H
#define CONDSHM_CORE_HABITS_H

#include "core/math/matrix.h"

namespace condshm {

// Only doubles, so that it can be stored as a vector of them. NaN where readings are too few.
struct Habits {
  double readings;
  double step;        // The median time between two.
  double usual_move;  // The 90% point of the moves from one to the next, where there is a move.
  double large_move;  // Their 99% point.
  double least_move;  // The smallest of them, which is the gauge's resolution.
  double straight;    // The share of readings within that of the line of the two before.
  double repeats;     // The third longest run of equal readings: two may be faults.
  double rest;        // The value of all three, if they share one.
  double width;       // From the 1% point of the readings to the 99% point.
  double last_time;
  double last_value;
};

Habits measure_habits(const double* time, const double* values, size_t size);

}  // namespace condshm

#endif
