// One sensor's level and rate over its whole record: the model of wander.h with a slope that takes
// a random walk too, smoothed backwards (Durbin and Koopman, 2012, section 4.4).
#ifndef CONDSHM_CORE_TREND_H
#define CONDSHM_CORE_TREND_H

#include "core/model/wander.h"

namespace condshm {

struct Trend {
  Wander wander;
  double bend;   // The slope's variance for each block of time.
  double surge;  // What it gains for each squared unit of the level's recent speed.
  double error;  // The variance of the mean's error, which is one in wander.h.
};

// A block with a median. What it is marked for has happened since the block before, and is of
// unknown size.
struct TrendBlock {
  double place;
  Median median;
  double has_step;
  double has_rezero;
  double has_kink;
  double begins_period;  // Movement counts anew from the block before.
};

// Only doubles, so that it can be stored as a column of them. Rates are for each block.
struct Smoothed {
  double level;  // With any rezeros' jumps.
  double level_variance;
  double rate;
  double rate_variance;
  double covariance;  // Of those two.
  double total;       // Since the period began, without rezeros.
  double total_variance;
  double steps;  // The part of it that came in steps.
};

// The variances of the greatest likelihood.
Trend fit_trend(const std::vector<TrendBlock>& blocks, Trend start);

std::vector<Smoothed> smooth_trend(const std::vector<TrendBlock>& blocks, const Trend& trend);

}  // namespace condshm

#endif
