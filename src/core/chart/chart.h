// A chart along its rows: the statistics of the mean and of the spread.
#ifndef CONDSHM_CORE_CHART_H
#define CONDSHM_CORE_CHART_H

#include <optional>

#include "core/chart/followed_covariance.h"
#include "core/chart/mewmc.h"

namespace condshm {

// The exponentially weighted average of the rows, scaled as in mewma.h, and its squared length.
struct MeanChart {
  double kappa;
  std::vector<double> average;
  FollowedCovariance* covariance;  // Of the average; null to keep the identity.
};

// The chart of mewmc.h.
struct SpreadChart {
  ConstMatrix rows;        // Its own, with the covariance of Phase I taken out.
  Columns readings;        // NaN where those rows lack a sensor.
  ConstMatrix directions;  // Each sensor's, in those rows.
  MewmcRule rule;
  std::vector<double> factor;
  FollowedCovariance* covariance;  // Of its rows; null to keep the identity.
};

struct Chart {
  std::optional<MeanChart> mean;
  std::optional<SpreadChart> spread;
  double limit;
  bool reset;  // Start again after each exceedance.
};

struct ChartRows {
  ConstMatrix whitened;  // A row of NaN gives NaN, and leaves the chart alone.
  const double* time;
  Columns readings;  // NaN where a sensor is missing; may have no columns.
};

// The matrices are rows x features, or have no rows.
struct ChartOutput {
  double* statistic;  // The larger of the two.
  Matrix average;
  Matrix pull;             // The inverse covariance times the average.
  Matrix standard;         // The mean's rows, with the followed covariance taken out.
  Matrix spread_standard;  // The same for the spread's.
};

void run_chart(const ChartRows& rows, Chart& chart, const ChartOutput& output);

}  // namespace condshm

#endif
