#include "core/chart/mewmc.h"

#include <algorithm>

namespace condshm {
namespace {

// L L' becomes keep^2 L L' + v v'. Destroys v.
void update_factor(Matrix factor, double keep, double* v) {
  const size_t p = factor.rows;
  for (size_t k = 0; k < p; ++k) {
    double* column = factor.column(k);
    const double old = keep * column[k];
    column[k] = std::max(std::sqrt(old * old + v[k] * v[k]), 1e-30);
    const double cosine = old / column[k];
    const double sine = v[k] / column[k];
    for (size_t i = k + 1; i < p; ++i) {
      const double entry = keep * column[i];
      column[i] = cosine * entry + sine * v[i];
      v[i] = cosine * v[i] - sine * entry;
    }
  }
}

double distance_from_identity(Matrix factor) {
  const size_t p = factor.rows;
  double sum = 0;
  for (size_t k = 0; k < p; ++k) {
    sum += dot(&factor(k, k), &factor(k, k), p - k) - 2 * std::log(factor(k, k)) - 1;
  }
  return sum;
}

}  // namespace

double advance_mewmc(const MewmcRule& rule, std::vector<double>& row, std::vector<double>& unseen,
                     Matrix factor) {
  const size_t p = row.size();
  const double share = std::min(1.0, rule.cap / dot(row.data(), row.data(), p));
  for (double& value : row) value *= std::sqrt(rule.weight * rule.scale * share);
  update_factor(factor, std::sqrt(1 - rule.weight), row.data());
  for (double& value : unseen) value *= std::sqrt(rule.weight);
  for (size_t at = 0; at < unseen.size(); at += p) update_factor(factor, 1, &unseen[at]);
  return rule.gain * distance_from_identity(factor);
}

}  // namespace condshm
