#include "core/chart/borrowed_noise.h"

namespace condshm {
namespace {

template <typename Real>
void way_to_guess(const Tiles<Real>& tiles, size_t row, const Donors& donors, double pull,
                  double* way, size_t stride) {
  const auto offset_of = [&](size_t own) {
    const Real* values = &tiles.values[tiles.index(own - 1, 0)];
    const Real* lent = &tiles.values[tiles.index(donors.of(own) - 1, 0)];
    return [=](size_t j) {
      const double offset = static_cast<double>(values[j * kSpan]) - lent[j * kSpan];
      return std::isnan(offset) ? 0 : offset;
    };
  };
  const auto before = offset_of(std::max<size_t>(row - 1, 1));
  const auto here = offset_of(row);
  const auto after = offset_of(std::min(row + 1, tiles.rows));
  for (size_t j = 0; j < tiles.cols; ++j) way[j * stride] = pull * (before(j) + after(j)) - here(j);
}

}  // namespace

void ways_to_guesses(const Series& series, const int* rows, const Donors& donors, double pull,
                     Matrix ways, Runner& runner) {
  series.visit([&](const auto& tiles) {
    runner.run_ranges(ways.rows, 256, [&](size_t begin, size_t end) {
      for (size_t i = begin; i < end; ++i) {
        way_to_guess(tiles, rows[i], donors, pull, &ways(i, 0), ways.rows);
      }
    });
  });
}

}  // namespace condshm
