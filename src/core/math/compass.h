// A search without derivatives for a few positive parameters.
#ifndef CONDSHM_CORE_COMPASS_H
#define CONDSHM_CORE_COMPASS_H

#include <cmath>
#include <initializer_list>

namespace condshm {

// Multiplies or divides one parameter at a time by a factor, which shrinks from `first` to below
// `last`. Leaves the best values in place, and returns their deviance().
template <typename Deviance>
double compass_search(std::initializer_list<double*> parameters, const Deviance& deviance,
                      double first, double last) {
  // A likelihood is flat towards a variance of zero, so a gain must be worth a step.
  constexpr double kLeastGain = 0.01;
  double least = deviance();
  const auto improves = [&](double* parameter, double factor) {
    const double before = *parameter;
    *parameter *= factor;
    const double found = deviance();
    if (found < least - kLeastGain) {
      least = found;
      return true;
    }
    *parameter = before;
    return false;
  };
  for (double factor = first; factor > last;) {
    bool has_moved = false;
    for (double* parameter : parameters) {
      has_moved = improves(parameter, 1 / factor) || improves(parameter, factor) || has_moved;
    }
    if (!has_moved) factor = std::sqrt(factor);
  }
  return least;
}

}  // namespace condshm

#endif
