// Rows sorted by where they fall on a grid, so that work on them can share a matrix.
#ifndef CONDSHM_CORE_NODE_ROWS_H
#define CONDSHM_CORE_NODE_ROWS_H

#include <unordered_map>

#include "core/math/grid.h"

namespace condshm {

// Groups of complete rows that lie in one cell, small enough to be one task each.
inline std::vector<std::vector<size_t>> rows_by_cell(const Grid& grid, const Columns& points,
                                                     size_t rows) {
  constexpr size_t kMostRows = 512;
  std::vector<std::vector<size_t>> groups;
  std::unordered_map<size_t, size_t> open;
  for (size_t row = 0; row < rows; ++row) {
    if (!points.complete(row)) continue;
    const auto [place, is_new] = open.try_emplace(grid.corners(points, row).node[0], groups.size());
    if (is_new || groups[place->second].size() == kMostRows) {
      place->second = groups.size();
      groups.emplace_back();
    }
    groups[place->second].push_back(row);
  }
  return groups;
}

}  // namespace condshm

#endif
