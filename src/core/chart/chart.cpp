#include "core/chart/chart.h"

#include <algorithm>

#include "core/chart/mewma.h"
#include "core/math/wide.h"
#include "core/model/completion.h"

namespace condshm {
namespace {

void read_row(ConstMatrix matrix, size_t row, std::vector<double>& values) {
  for (size_t j = 0; j < values.size(); ++j) values[j] = matrix(row, j);
}

void write_row(Matrix matrix, size_t row, const double* values) {
  for (size_t j = 0; matrix.rows > 0 && j < matrix.cols; ++j) matrix(row, j) = values[j];
}

// Room for one row, as it is given and standardised.
struct RowSpace {
  std::vector<double> given;
  std::vector<double> standard;
};

double advance_mean(MeanChart& chart, const ChartRows& rows, size_t row, const ChartOutput& output,
                    RowSpace& space) {
  const size_t p = space.given.size();
  double* average = chart.average.data();
  double* standard = space.standard.data();
  const double kept = 1 - chart.kappa;
  const double gain = mewma_gain(chart.kappa);
  for (size_t j = 0; j < p; ++j) average[j] = kept * average[j] + gain * rows.whitened(row, j);
  write_row(output.average, row, average);
  if (output.standard.rows > 0) read_row(rows.whitened, row, space.given);
  if (chart.covariance == nullptr) {
    write_row(output.standard, row, space.given.data());
    write_row(output.pull, row, average);
    return dot(average, average, p);
  }

  FollowedCovariance& covariance = *chart.covariance;
  covariance.begin_row(rows.time[row], rows.readings, row);
  if (output.standard.rows > 0) {
    covariance.standardise(space.given.data(), standard);
    write_row(output.standard, row, standard);
  }
  covariance.standardise(average, standard);
  covariance.drop_unseen(standard);
  if (output.pull.rows > 0) write_row(output.pull, row, covariance.pull(standard).data());
  covariance.learn(average, standard);
  return dot(standard, standard, p);
}

double advance_spread(SpreadChart& chart, const ChartRows& rows, size_t row,
                      const ChartOutput& output, RowSpace& space) {
  std::vector<double>& vector = space.given;
  read_row(chart.rows, row, vector);
  std::vector<double> unseen;
  if (chart.covariance == nullptr) {
    find_unseen(chart.readings, row, chart.directions, unseen);
  } else {
    double* standard = space.standard.data();
    chart.covariance->begin_row(rows.time[row], chart.readings, row);
    chart.covariance->standardise(vector.data(), standard);
    chart.covariance->drop_unseen(standard);
    unseen = chart.covariance->unseen();
    chart.covariance->learn(vector.data(), standard);
    std::copy_n(standard, vector.size(), vector.data());
  }
  write_row(output.spread_standard, row, vector.data());
  return advance_mewmc(chart.rule, vector, unseen,
                       {chart.factor.data(), vector.size(), vector.size()});
}

}  // namespace

void run_chart(const ChartRows& rows, Chart& chart, const ChartOutput& output) {
  const size_t p = rows.whitened.cols;
  const std::vector<double> missing(p, kMissing);
  RowSpace space{std::vector<double>(p), std::vector<double>(whole_quads(p))};
  for (size_t row = 0; row < rows.whitened.rows; ++row) {
    if (std::isnan(rows.whitened(row, 0))) {
      output.statistic[row] = kMissing;
      for (const Matrix& matrix :
           {output.average, output.pull, output.standard, output.spread_standard}) {
        write_row(matrix, row, missing.data());
      }
      continue;
    }
    const double mean = chart.mean ? advance_mean(*chart.mean, rows, row, output, space) : 0;
    const double spread =
        chart.spread ? advance_spread(*chart.spread, rows, row, output, space) : 0;
    output.statistic[row] = std::max(mean, spread);

    if (chart.reset && chart.mean && mean > chart.limit) chart.mean->average.assign(p, 0.0);
    if (chart.reset && chart.spread && spread > chart.limit) {
      for (size_t i = 0; i < p * p; ++i) chart.spread->factor[i] = i % (p + 1) == 0 ? 1 : 0;
    }
  }
}

}  // namespace condshm
