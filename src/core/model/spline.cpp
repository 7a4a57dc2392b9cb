#include "core/model/spline.h"

#include <stdexcept>

#include "core/math/dense.h"
#include "core/model/normal_equations.h"

namespace condshm {
namespace {

// Keeps the equations solvable when terms are collinear or a fold leaves knots without data.
constexpr double kRidge = 1e-11;

// Levels and surfaces overlap with the other components, and this settles who carries what.
constexpr double kOverlapRidge = 1e-6;

// Sensors that are present in the same rows share their equations.
std::vector<std::vector<size_t>> group_sensors(const SplineProblem& problem) {
  std::vector<std::vector<size_t>> groups(1);
  for (size_t j = 0; j < problem.sensors.cols(); ++j) {
    bool has_gaps = false;
    for (size_t row = 0; row < problem.terms.rows && !has_gaps; ++row) {
      has_gaps = std::isnan(problem.sensors(row, j)) && problem.terms.complete(row);
    }
    if (has_gaps) groups.emplace_back();
    (has_gaps ? groups.back() : groups.front()).push_back(j);
  }
  if (groups.front().empty()) groups.erase(groups.begin());
  return groups;
}

class SplineSolver {
 public:
  SplineSolver(const SplineProblem& problem, std::vector<NormalEquations> folds)
      : problem_(problem),
        size_(problem.size()),
        held_out_(std::move(folds)),
        total_(size_, held_out_[0].squares.size()) {
    for (const NormalEquations& part : held_out_) total_.add(part);
  }

  // Coefficients for the sensors in `sensors`, without one fold, or from all rows when `fold` is
  // the number of folds. Empty if the equations are singular.
  std::vector<double> solve(std::vector<double> factor, Window sensors, size_t fold) const {
    const size_t first = sensors.begin * size_;
    std::vector<double> beta(&total_.cross[first], total_.cross.data() + sensors.end * size_);
    add_scaled(factor.data(), total_.gram.data(), 1, factor.size());
    if (fold < problem_.folds) {
      add_scaled(factor.data(), held_out_[fold].gram.data(), -1, factor.size());
      add_scaled(beta.data(), &held_out_[fold].cross[first], -1, beta.size());
    }
    if (cholesky(factor.data(), size_, 0) < size_) return {};
    for (size_t at = 0; at < beta.size(); at += size_) {
      cholesky_solve(factor.data(), size_, size_, &beta[at]);
    }
    return beta;
  }

  std::vector<double> held_out_error(const std::vector<double>& weights, Window sensors) const {
    const std::vector<double> penalty = penalty_matrix(weights);
    std::vector<double> error(&total_.squares[sensors.begin], total_.squares.data() + sensors.end);
    for (size_t fold = 0; fold < problem_.folds; ++fold) {
      const NormalEquations& test = held_out_[fold];
      const std::vector<double> betas = solve(penalty, sensors, fold);
      if (betas.empty()) std::fill(error.begin(), error.end(), kInfinity);
      for (size_t j = 0; j * size_ < betas.size(); ++j) {
        const double* beta = &betas[j * size_];
        error[j] -= 2 * dot(beta, &test.cross[(sensors.begin + j) * size_], size_);
        for (size_t a = 0; a < size_; ++a) {
          error[j] += beta[a] * dot(beta, &test.gram[a * size_], size_);
        }
      }
    }
    return error;
  }

  // `weights` has one for each component, and last the linear terms' ridge.
  std::vector<double> penalty_matrix(const std::vector<double>& weights) const {
    double scale = 0;
    for (size_t i = 0; i < size_; ++i) scale = std::max(scale, total_.gram[i * (size_ + 1)]);
    // The trend's column is on a far larger scale, and must not shrink levels and surfaces.
    double overlap = 0;
    for (size_t i = 0; i < size_ - problem_.linear_scales.size(); ++i)
      overlap = std::max(overlap, kOverlapRidge * total_.gram[i * (size_ + 1)]);
    std::vector<double> values(size_ * size_);
    const Matrix penalty{values.data(), size_, size_};
    size_t first = 0;
    for (size_t t = 0; t < problem_.components.size(); ++t) {
      const Component& component = problem_.components[t];
      add_roughness(component, weights[t], first, penalty);
      const double ridge = kRidge * (scale + weights[t] / 1000);
      for (size_t i = first; i < first + component.size(); ++i) {
        penalty(i, i) += ridge + (component.is_curve() ? 0 : overlap);
      }
      // The first component carries the constant; pinning a coefficient takes it from the others.
      if ((t > 0 || problem_.forgetting) && component.is_curve()) penalty(first, first) += scale;
      first += component.size();
    }
    for (size_t i = first; i < size_; ++i) penalty(i, i) += weights.back();
    return values;
  }

  // Differences say nothing of the constant, so it is set to leave residuals with a mean of zero.
  void restore_constant(size_t sensor, double* beta) const {
    if (!problem_.forgetting) return;
    const double left = total_.sums[size_ + sensor] - dot(total_.sums.data(), beta, size_);
    for (size_t i = 0; i < problem_.components[0].size(); ++i) beta[i] += left / total_.rows;
  }

 private:
  const SplineProblem& problem_;
  size_t size_;
  std::vector<NormalEquations> held_out_;
  NormalEquations total_;
};

// A sensor's penalties and their held-out error.
struct Choice {
  std::vector<double> weights;
  double error = kInfinity;

  void offer(const std::vector<double>& other, double other_error) {
    if (other_error < error || weights.empty()) *this = {other, other_error};
  }
};

// Tries each of `candidates` in one place of the weights.
void tune_weight(const SplineSolver& solver, size_t sensor, size_t place,
                 const std::vector<double>& candidates, Choice& choice) {
  for (const double candidate : candidates) {
    std::vector<double> weights = choice.weights;
    weights[place] = candidate;
    choice.offer(weights, solver.held_out_error(weights, {sensor, sensor + 1})[0]);
  }
}

std::vector<SplineSolver> build_solvers(const SplineProblem& problem,
                                        const std::vector<std::vector<size_t>>& groups,
                                        Runner& runner) {
  std::vector<EquationBuilder> builders;
  builders.reserve(groups.size());
  for (const auto& group : groups) builders.emplace_back(problem, group);
  // Few enough rows to stay in the cache, and for an interrupt to be noticed soon.
  const size_t size = problem.size();
  const size_t rows =
      std::min<size_t>(2048, 1 + 100000000 / (size * (size + problem.sensors.cols())));
  for (Design design(problem); design.rows().end < problem.terms.rows;) {
    design.advance(rows);
    runner.run(
        groups.size(), [&](size_t g) { builders[g].add_rows(design); }, 0);
  }
  std::vector<SplineSolver> solvers;
  solvers.reserve(groups.size());
  for (EquationBuilder& builder : builders) solvers.emplace_back(problem, builder.finish());
  return solvers;
}

// Fits the sensors of some groups, and writes them into `fit`.
void fit_groups(const SplineProblem& problem, const std::vector<std::vector<size_t>>& groups,
                SplineFit& fit, Runner& runner) {
  const std::vector<SplineSolver> solvers = build_solvers(problem, groups, runner);
  const size_t terms = problem.components.size();
  const size_t candidates = problem.penalties.size();
  const auto shared = [&](size_t c) {
    std::vector<double> weights(terms, problem.penalties[c]);
    weights.push_back(problem.ridges[problem.ridges.size() / 2]);
    return weights;
  };

  // A shared penalty first: one factorisation then serves a whole group.
  std::vector<std::vector<double>> errors(groups.size() * candidates);
  const auto try_shared = [&](size_t i) {
    const size_t g = i / candidates;
    errors[i] = solvers[g].held_out_error(shared(i % candidates), {0, groups[g].size()});
  };
  runner.run(errors.size(), try_shared, 0);

  std::vector<std::pair<size_t, size_t>> members;
  for (size_t g = 0; g < groups.size(); ++g) {
    for (size_t j = 0; j < groups[g].size(); ++j) members.emplace_back(g, j);
  }
  const size_t p = problem.sensors.cols();
  const auto finish = [&](size_t member) {
    const auto [g, j] = members[member];
    const size_t sensor = groups[g][j];
    Choice choice;
    for (size_t c = 0; c < candidates; ++c) choice.offer(shared(c), errors[g * candidates + c][j]);
    if (!problem.linear_scales.empty()) tune_weight(solvers[g], j, terms, problem.ridges, choice);
    for (size_t t = 0; problem.tune_each_term && terms > 1 && t < terms; ++t) {
      tune_weight(solvers[g], j, t, problem.penalties, choice);
    }
    std::copy_n(choice.weights.begin(), terms, &fit.penalty[sensor * terms]);
    fit.ridge[sensor] = choice.weights.back();
    fit.error[sensor] = choice.error;
    const std::vector<double> penalty = solvers[g].penalty_matrix(choice.weights);
    for (size_t slice = 0; slice <= problem.folds; ++slice) {
      const size_t fold = slice == 0 ? problem.folds : slice - 1;
      std::vector<double> beta = solvers[g].solve(penalty, {j, j + 1}, fold);
      if (beta.empty()) return;
      solvers[g].restore_constant(j, beta.data());
      std::copy(beta.begin(), beta.end(), &fit.coefficients[(slice * p + sensor) * beta.size()]);
    }
  };
  runner.run(members.size(), finish, 0);
}

}  // namespace

SplineFit fit_splines(const SplineProblem& problem, Runner& runner) {
  const size_t p = problem.sensors.cols();
  const size_t size = problem.size();
  SplineFit fit{std::vector<double>(problem.components.size() * p), std::vector<double>(p),
                std::vector<double>(p),
                std::vector<double>(size * p * (problem.folds + 1), kMissing)};

  // Groups go in batches, which bounds the memory of their equations.
  const std::vector<std::vector<size_t>> groups = group_sensors(problem);
  const size_t batch = 2 + 1000000 / (size * size);
  for (size_t first = 0; first < groups.size(); first += batch) {
    const size_t last = std::min(groups.size(), first + batch);
    fit_groups(problem, {&groups[first], groups.data() + last}, fit, runner);
  }
  const auto is_missing = [](double value) { return std::isnan(value); };
  if (std::any_of(fit.coefficients.begin(), fit.coefficients.end(), is_missing)) {
    throw std::runtime_error("The spline equations are singular.");
  }
  return fit;
}

}  // namespace condshm
