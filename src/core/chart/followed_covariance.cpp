#include "core/chart/followed_covariance.h"

#include <algorithm>
#include <stdexcept>

#include "core/math/dense.h"
#include "core/math/wide.h"
#include "core/model/completion.h"

namespace condshm {
namespace {

// A doubt below this moves the statistic by under 1%, and is not worth its matrix products.
constexpr double kNegligibleDoubt = 0.01;

}  // namespace

FollowedCovariance::FollowedCovariance(const CovarianceRule& rule, const Whitening& whitening,
                                       CovarianceState& state)
    : rule_(rule),
      whitening_(whitening),
      state_(state),
      p_(whitening.root.rows),
      scratch_(whole_quads(p_)) {
  factorise();
}

void FollowedCovariance::factorise() {
  std::vector<double> covariance(p_ * p_);
  for (size_t k = 0; k < p_; ++k) {
    for (size_t j = 0; j <= k; ++j) {
      const double entry =
          rule_.share * state_.followed[j + k * p_] + (j == k ? 1 - rule_.share : 0);
      covariance[j + k * p_] = covariance[k + j * p_] = entry;
    }
  }
  const std::vector<double>& doubt = state_.doubt_in_use;
  if (*std::max_element(doubt.begin(), doubt.end()) > kNegligibleDoubt) add_doubt(covariance);
  factors_.compute(covariance.data(), p_, 0);
  if (factors_.rank() < p_) throw std::runtime_error("The followed covariance is singular.");

  // A product with the inverse is several times as fast as a substitution, whose steps wait.
  const size_t height = whole_quads(p_);
  inverse_.resize(height * height);
  for (size_t k = 0; k < p_; ++k) {
    for (size_t j = 0; j <= k; ++j) inverse_[k + j * height] = factors_.inverse(k)[j];
  }
  directions_.clear();
}

// C becomes C + G C G', where G scales each sensor by the root of its doubt. Levels that were out
// together have wandered together, as the sensors do.
void FollowedCovariance::add_doubt(std::vector<double>& covariance) const {
  std::vector<double> scaled(whitening_.root.data, whitening_.root.data + p_ * p_);
  for (size_t i = 0; i < scaled.size(); ++i) scaled[i] *= std::sqrt(state_.doubt_in_use[i % p_]);
  std::vector<double> map(p_ * p_);
  multiply(whitening_.whitener.data, scaled.data(), p_, map.data());
  multiply(map.data(), covariance.data(), p_, scaled.data());
  for (size_t i = 0; i < p_; ++i) {
    for (size_t k = 0; k < p_; ++k)
      add_scaled(&covariance[k * p_], &scaled[i * p_], map[k + i * p_], p_);
  }
}

// A sensor that is out has none until it is back. Its variance is learnt from the covariance in
// use, and would grow by its doubt at every block.
void FollowedCovariance::take_doubt() {
  const double now = *std::max_element(state_.seen_at.begin(), state_.seen_at.end());
  for (size_t j = 0; j < p_; ++j)
    state_.doubt_in_use[j] = now - state_.seen_at[j] > rule_.outage ? 0 : state_.doubt[j];
  factorise();
}

void FollowedCovariance::begin_row(double time, const Columns& readings, size_t row) {
  bool is_complete = true;
  bool is_back = false;
  const bool may_lack = readings.cols() > 0;
  const double outage = rule_.outage;
  double* seen_at = state_.seen_at.data();
  double* doubt = state_.doubt.data();
  for (size_t j = 0, p = p_; j < p; ++j) {
    if (may_lack && std::isnan(readings(row, j))) {
      is_complete = false;
      continue;
    }
    const double unwatched = time - seen_at[j] - outage;
    seen_at[j] = time;
    if (doubt[j] > 0) doubt[j] = doubt[j] > kNegligibleDoubt ? doubt[j] * rule_.doubt_kept : 0;
    if (unwatched > 0) {
      // A random walk lags its exponential average by the variance that it gains in 1 / (2 decay).
      doubt[j] = std::min(rule_.most_doubt, doubt[j] + 2 * rule_.decay * unwatched);
      is_back = true;
    }
  }
  if (is_back) take_doubt();

  unseen_.clear();
  if (is_complete) return;
  if (directions_.empty()) {
    directions_.resize(p_ * p_ + kQuad);
    for (size_t j = 0; j < p_; ++j)
      standardise(whitening_.whitener.column(j), &directions_[j * p_]);
  }
  find_unseen(readings, row, {directions_.data(), p_, p_}, unseen_);
}

void FollowedCovariance::standardise(const double* vector, double* standard) const {
  const size_t p = p_;
  const size_t height = whole_quads(p);
  const double* inverse = inverse_.data();
  run_wide([&] {
    for (size_t first = 0; first < p; first += kQuad) {
      Quad even{};
      Quad odd{};
      const size_t count = std::min(p, first + kQuad);
      for (size_t j = 0; j < count; j += 2) {
        Quad entries;
        load(entries, inverse + first + j * height);
        even += vector[j] * entries;
        load(entries, inverse + first + (j + 1) * height);
        if (j + 1 < count) odd += vector[j + 1] * entries;
      }
      store(standard + first, even + odd);
    }
  });
}

void FollowedCovariance::drop_unseen(double* standard) const {
  remove_span(unseen_.data(), unseen_.size(), standard, p_);
}

std::vector<double> FollowedCovariance::pull(const double* standard) const {
  std::vector<double> sum(p_, 0.0);
  for (size_t k = 0; k < p_; ++k) add_scaled(sum.data(), factors_.inverse(k), standard[k], k + 1);
  return sum;
}

// The vector that a standardised one stands for.
const double* FollowedCovariance::restored(const double* standard) {
  run_wide([&] {
    for (size_t first = 0; first < p_; first += kQuad) {
      Quad sum{};
      for (size_t k = 0; k < std::min(p_, first + kQuad); ++k) {
        Quad entries;
        load(entries, factors_.upper(k) + first);
        sum += standard[k] * entries;
      }
      store(&scratch_[first], sum);
    }
  });
  return scratch_.data();
}

void FollowedCovariance::add_product(const double* vector, double weight) {
  const size_t p = p_;
  double* filling = state_.filling.data();
  run_wide([&] {
    size_t first = 0;
    for (; first + kQuad <= p; first += kQuad) {
      Quad own;
      load(own, vector + first);
      own *= weight;
      for (size_t k = first; k < p; ++k) {
        Quad sum;
        load(sum, filling + first + k * p);
        store(filling + first + k * p, sum + own * vector[k]);
      }
    }
    for (size_t k = first; k < p; ++k) {
      for (size_t j = first; j <= k; ++j) filling[j + k * p] += weight * vector[j] * vector[k];
    }
  });
}

void FollowedCovariance::learn(const double* vector, const double* standard) {
  const double weight = 1 / rule_.block;
  const double square = dot(standard, standard, p_);
  add_product(unseen_.empty() ? vector : restored(standard),
              square > rule_.cap ? weight * rule_.cap / square : weight);
  // What is unseen keeps its variance, or a sensor would alarm on its return.
  for (size_t at = 0; at < unseen_.size(); at += p_) add_product(restored(&unseen_[at]), weight);
  if (++state_.filled < rule_.block) return;

  blend(state_.followed.data(), state_.followed.data(), 1 - rule_.gain, state_.waiting.data(),
        rule_.gain, p_ * p_);
  state_.waiting.swap(state_.filling);
  std::fill(state_.filling.begin(), state_.filling.end(), 0.0);
  state_.filled = 0;
  take_doubt();
}

}  // namespace condshm
