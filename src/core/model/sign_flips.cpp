#include "core/model/sign_flips.h"

#include "core/math/random.h"

namespace condshm {

void flip_signs(ConstMatrix scores, std::uint64_t seed, Matrix statistics, Runner& runner) {
  const size_t terms = scores.rows / statistics.cols;
  const auto fill_rows = [&](size_t begin, size_t end) {
    std::vector<double> totals;
    for (size_t row = begin; row < end; ++row) {
      totals.assign(scores.rows, 0.0);
      Random random(seed, row - 1);
      for (size_t block = 0; block < scores.cols; ++block) {
        const double sign = row == 0 ? 1 : 2.0 * random.below(2) - 1;
        add_scaled(totals.data(), scores.column(block), sign, scores.rows);
      }
      for (size_t series = 0; series < statistics.cols; ++series) {
        statistics(row, series) = dot(&totals[series * terms], &totals[series * terms], terms);
      }
    }
  };
  runner.run_ranges(statistics.rows, range_size(scores.rows * scores.cols / 16), fill_rows);
}

}  // namespace condshm
