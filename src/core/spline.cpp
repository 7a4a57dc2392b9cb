#include "spline.h"

#include <stdexcept>

#include "armadillo.h"

namespace condshm {
namespace {

constexpr size_t kOrder = 4;

// Few enough for an interrupt to be noticed soon.
constexpr size_t kRowsPerRound = 250000;

// Keeps the equations solvable when terms are collinear or a fold leaves knots without data.
constexpr double kRidge = 1e-11;

std::array<double, kOrder> cubic_basis(double t) {
  const double s = 1 - t;
  return {s * s * s / 6, (4 - 3 * t * t * (1 + s)) / 6, (4 - 3 * s * s * (1 + t)) / 6,
          t * t * t / 6};
}

struct NormalEquations {
  arma::mat gram;
  arma::mat cross;
  arma::vec squares;
};

class SplineSolver {
 public:
  SplineSolver(const SplineProblem& problem, Runner& runner) : problem_(problem) {
    for (const Axis& knots : problem.knots) {
      offsets_.push_back(size_);
      size_ += basis_size(knots);
    }
    const size_t p = problem.sensors.cols();
    total_.gram.zeros(size_, size_);
    total_.cross.zeros(size_, p);
    total_.squares.zeros(p);
    held_out_.assign(problem.folds, total_);
    for (size_t begin = 0; begin < problem.terms.rows; begin += kRowsPerRound) {
      const size_t end = std::min(problem.terms.rows, begin + kRowsPerRound);
      runner.run(
          problem.folds, [&](size_t fold) { accumulate(fold, begin, end); }, 0);
    }
    for (const NormalEquations& part : held_out_) {
      total_.gram += part.gram;
      total_.cross += part.cross;
      total_.squares += part.squares;
    }
  }

  size_t size() const { return size_; }

  // Coefficients without one fold, or from all rows when `fold` is the number of folds.
  arma::mat solve(const arma::mat& penalty, const arma::span& sensors, size_t fold) const {
    arma::mat factor = total_.gram + penalty;
    arma::mat solution = total_.cross(arma::span::all, sensors);
    if (fold < problem_.folds) {
      factor -= held_out_[fold].gram;
      solution -= held_out_[fold].cross(arma::span::all, sensors);
    }
    if (!arma::chol(factor, factor)) throw std::runtime_error("The spline equations are singular.");
    solution = arma::solve(arma::trimatl(factor.t()), solution, arma::solve_opts::fast);
    return arma::solve(arma::trimatu(factor), solution, arma::solve_opts::fast);
  }

  arma::vec held_out_error(const arma::vec& weights, const arma::span& sensors) const {
    const arma::mat penalty = penalty_matrix(weights);
    arma::vec error = total_.squares(sensors);
    for (size_t fold = 0; fold < problem_.folds; ++fold) {
      const NormalEquations& test = held_out_[fold];
      const arma::mat beta = solve(penalty, sensors, fold);
      error += arma::sum(beta % (test.gram * beta - 2 * test.cross(arma::span::all, sensors))).t();
    }
    return error;
  }

  arma::mat penalty_matrix(const arma::vec& weights) const {
    constexpr std::array<double, 3> kDifference{1, -2, 1};
    const double scale = total_.gram.diag().max();
    arma::mat penalty = arma::zeros(size_, size_);
    for (size_t t = 0; t < offsets_.size(); ++t) {
      const size_t first = offsets_[t];
      const size_t last = first + basis_size(problem_.knots[t]);
      for (size_t i = first; i + 2 < last; ++i) {
        for (size_t j = 0; j < 3; ++j) {
          for (size_t k = 0; k < 3; ++k) {
            penalty(i + j, i + k) += weights[t] * kDifference[j] * kDifference[k];
          }
        }
      }
      for (size_t i = first; i < last; ++i) penalty(i, i) += kRidge * (scale + weights[t] / 1000);
      // The first term carries the constant; pinning a coefficient takes it from the others.
      if (t > 0) penalty(first, first) += scale;
    }
    return penalty;
  }

 private:
  void accumulate(size_t fold, size_t begin, size_t end) {
    NormalEquations& sums = held_out_[fold];
    const size_t active = kOrder * offsets_.size();
    std::vector<size_t> index(active);
    std::vector<double> value(active);
    for (size_t row = begin; row < end; ++row) {
      if (static_cast<size_t>(problem_.fold[row]) != fold + 1) continue;
      if (!problem_.terms.complete(row) || !problem_.sensors.complete(row)) continue;
      for (size_t t = 0; t < offsets_.size(); ++t) {
        const Position at = problem_.knots[t].locate(problem_.terms(row, t));
        const std::array<double, kOrder> basis = cubic_basis(at.fraction);
        for (size_t b = 0; b < kOrder; ++b) {
          index[t * kOrder + b] = offsets_[t] + at.cell + b;
          value[t * kOrder + b] = basis[b];
        }
      }
      for (size_t a = 0; a < active; ++a) {
        for (size_t b = 0; b < active; ++b) sums.gram.at(index[b], index[a]) += value[a] * value[b];
      }
      for (size_t j = 0; j < problem_.sensors.cols(); ++j) {
        const double reading = problem_.sensors(row, j) - problem_.center[j];
        sums.squares[j] += reading * reading;
        for (size_t a = 0; a < active; ++a) sums.cross.at(index[a], j) += value[a] * reading;
      }
    }
  }

  const SplineProblem& problem_;
  std::vector<size_t> offsets_;
  size_t size_ = 0;
  NormalEquations total_;
  std::vector<NormalEquations> held_out_;
};

// Tries `weights` for some sensors, and keeps it for those that it serves best so far.
void try_penalty(const SplineSolver& solver, const arma::vec& weights, size_t first, size_t last,
                 arma::mat& chosen, arma::vec& lowest) {
  const arma::vec error = solver.held_out_error(weights, arma::span(first, last));
  for (size_t j = first; j <= last; ++j) {
    if (error[j - first] < lowest[j]) {
      lowest[j] = error[j - first];
      chosen.col(j) = weights;
    }
  }
}

}  // namespace

SplineFit fit_splines(const SplineProblem& problem, Runner& runner) {
  const SplineSolver solver(problem, runner);
  const size_t p = problem.sensors.cols();
  const size_t terms = problem.knots.size();

  // A shared penalty first: one factorisation then serves every sensor.
  arma::mat chosen(terms, p, arma::fill::value(problem.penalties.front()));
  arma::vec lowest(p, arma::fill::value(kInfinity));
  for (const double candidate : problem.penalties) {
    try_penalty(solver, arma::vec(terms, arma::fill::value(candidate)), 0, p - 1, chosen, lowest);
  }

  arma::cube coefficients(solver.size(), p, problem.folds + 1);
  for (size_t j = 0; j < p; ++j) {
    runner.check_interrupt();
    for (size_t t = 0; problem.tune_each_term && terms > 1 && t < terms; ++t) {
      for (const double candidate : problem.penalties) {
        arma::vec weights = chosen.col(j);
        weights[t] = candidate;
        try_penalty(solver, weights, j, j, chosen, lowest);
      }
    }
    const arma::mat penalty = solver.penalty_matrix(chosen.col(j));
    for (size_t slice = 0; slice <= problem.folds; ++slice) {
      const size_t fold = slice == 0 ? problem.folds : slice - 1;
      coefficients.slice(slice).col(j) = solver.solve(penalty, arma::span(j, j), fold);
    }
  }
  return {{chosen.begin(), chosen.end()},
          {lowest.begin(), lowest.end()},
          {coefficients.begin(), coefficients.end()}};
}

void tabulate_splines(ConstMatrix coefficients, Matrix table) {
  const Axis knots{0, static_cast<double>(table.cols - 1), coefficients.rows - 2};
  for (size_t node = 0; node < table.cols; ++node) {
    const Position at = knots.locate(static_cast<double>(node));
    const std::array<double, kOrder> basis = cubic_basis(at.fraction);
    for (size_t j = 0; j < table.rows; ++j) {
      table(j, node) = dot(basis.data(), &coefficients(at.cell, j), kOrder);
    }
  }
}

}  // namespace condshm
