#include "core/chart/chart.h"

#include <algorithm>

#include "core/chart/mewma.h"
#include "core/model/completion.h"

namespace condshm {
namespace {

void read_row(ConstMatrix matrix, size_t row, std::vector<double>& values) {
  for (size_t j = 0; j < values.size(); ++j) values[j] = matrix(row, j);
}

void write_row(Matrix matrix, size_t row, const std::vector<double>& values) {
  for (size_t j = 0; matrix.rows > 0 && j < values.size(); ++j) matrix(row, j) = values[j];
}

double advance_mean(MeanChart& chart, const ChartRows& rows, size_t row, const ChartOutput& output,
                    std::vector<double>& vector) {
  const size_t p = vector.size();
  read_row(rows.whitened, row, vector);
  blend(chart.average.data(), chart.average.data(), 1 - chart.kappa, vector.data(),
        mewma_gain(chart.kappa), p);
  write_row(output.average, row, chart.average);
  if (chart.covariance == nullptr) {
    write_row(output.standard, row, vector);
    write_row(output.pull, row, chart.average);
    return dot(chart.average.data(), chart.average.data(), p);
  }

  FollowedCovariance& covariance = *chart.covariance;
  covariance.begin_row(rows.time[row], rows.readings, row);
  if (output.standard.rows > 0) {
    covariance.standardise(vector.data());
    write_row(output.standard, row, vector);
  }
  vector = chart.average;
  covariance.standardise(vector.data());
  covariance.drop_unseen(vector.data());
  if (output.pull.rows > 0) {
    std::vector<double> pull = vector;
    covariance.to_pull(pull.data());
    write_row(output.pull, row, pull);
  }
  covariance.learn(chart.average.data(), vector.data());
  return dot(vector.data(), vector.data(), p);
}

double advance_spread(SpreadChart& chart, const ChartRows& rows, size_t row,
                      const ChartOutput& output, std::vector<double>& vector) {
  read_row(chart.rows, row, vector);
  std::vector<double> unseen;
  if (chart.covariance == nullptr) {
    unseen = unseen_basis(chart.readings, row, chart.directions);
  } else {
    const std::vector<double> given = vector;
    chart.covariance->begin_row(rows.time[row], chart.readings, row);
    chart.covariance->standardise(vector.data());
    chart.covariance->drop_unseen(vector.data());
    unseen = chart.covariance->unseen();
    chart.covariance->learn(given.data(), vector.data());
  }
  write_row(output.spread_standard, row, vector);
  return advance_mewmc(chart.rule, vector, unseen,
                       {chart.factor.data(), vector.size(), vector.size()});
}

}  // namespace

void run_chart(const ChartRows& rows, Chart& chart, const ChartOutput& output) {
  const size_t p = rows.whitened.cols;
  const std::vector<double> missing(p, kMissing);
  std::vector<double> vector(p);
  for (size_t row = 0; row < rows.whitened.rows; ++row) {
    const double limit = output.limit[row] = chart.limit.limit;
    if (std::isnan(rows.whitened(row, 0))) {
      output.statistic[row] = kMissing;
      if (output.scatter != nullptr) output.scatter[row] = kMissing;
      for (const Matrix& matrix :
           {output.average, output.pull, output.standard, output.spread_standard}) {
        write_row(matrix, row, missing);
      }
      continue;
    }
    const double mean = chart.mean ? advance_mean(*chart.mean, rows, row, output, vector) : 0;
    const double spread =
        chart.spread ? advance_spread(*chart.spread, rows, row, output, vector) : 0;
    output.statistic[row] = std::max(mean, spread);
    if (output.scatter != nullptr) output.scatter[row] = spread;

    if (chart.reset && chart.mean && mean > limit) chart.mean->average.assign(p, 0.0);
    if (chart.reset && chart.spread && spread > limit) {
      for (size_t i = 0; i < p * p; ++i) chart.spread->factor[i] = i % (p + 1) == 0 ? 1 : 0;
    }
    const bool explained =
        std::binary_search(rows.explained.begin(), rows.explained.end(), rows.time[row]);
    chart.limit.advance(chart.limit_rule, output.statistic[row] > limit, spread > limit, explained);
  }
}

}  // namespace condshm
