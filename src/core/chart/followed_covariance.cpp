#include "core/chart/followed_covariance.h"

#include <algorithm>
#include <stdexcept>

#include "core/math/dense.h"
#include "core/model/completion.h"

namespace condshm {
namespace {

// A doubt below this moves the statistic by under 1%, and is not worth its matrix products.
constexpr double kNegligibleDoubt = 0.01;

}  // namespace

FollowedCovariance::FollowedCovariance(const CovarianceRule& rule, const Whitening& whitening,
                                       CovarianceState& state)
    : rule_(rule), whitening_(whitening), state_(state), p_(whitening.root.rows), scratch_(p_) {
  factorise();
}

void FollowedCovariance::factorise() {
  factor_.resize(p_ * p_);
  for (size_t k = 0; k < p_; ++k) {
    for (size_t j = 0; j <= k; ++j) {
      const double entry =
          rule_.share * state_.followed[j + k * p_] + (j == k ? 1 - rule_.share : 0);
      factor_[j + k * p_] = factor_[k + j * p_] = entry;
    }
  }
  const std::vector<double>& doubt = state_.doubt_in_use;
  if (*std::max_element(doubt.begin(), doubt.end()) > kNegligibleDoubt) add_doubt();
  if (cholesky(factor_.data(), p_, 0) < p_) {
    throw std::runtime_error("The followed covariance is singular.");
  }
  directions_.clear();
}

// C becomes C + G C G', where G scales each sensor by the root of its doubt. Levels that were out
// together have wandered together, as the sensors do.
void FollowedCovariance::add_doubt() {
  std::vector<double> scaled(whitening_.root.data, whitening_.root.data + p_ * p_);
  for (size_t i = 0; i < scaled.size(); ++i) scaled[i] *= std::sqrt(state_.doubt_in_use[i % p_]);
  std::vector<double> map(p_ * p_);
  multiply(whitening_.whitener.data, scaled.data(), p_, map.data());
  multiply(map.data(), factor_.data(), p_, scaled.data());
  for (size_t i = 0; i < p_; ++i) {
    for (size_t k = 0; k < p_; ++k)
      add_scaled(&factor_[k * p_], &scaled[i * p_], map[k + i * p_], p_);
  }
}

void FollowedCovariance::begin_row(double time, const Columns& readings, size_t row) {
  bool is_complete = true;
  bool is_back = false;
  for (size_t j = 0; j < p_; ++j) {
    if (readings.cols() > 0 && std::isnan(readings(row, j))) {
      is_complete = false;
      continue;
    }
    const double unwatched = time - state_.seen_at[j] - rule_.outage;
    state_.seen_at[j] = time;
    state_.doubt[j] = state_.doubt[j] > kNegligibleDoubt ? state_.doubt[j] * rule_.doubt_kept : 0;
    if (unwatched > 0) {
      // A random walk lags its exponential average by the variance that it gains in 1 / (2 decay),
      // and a steady drift by the way that it makes in 1 / decay.
      const double lags = rule_.decay * unwatched;
      const double added = lags * (rule_.drifts ? std::max(2.0, lags) : 2);
      state_.doubt[j] = std::min(rule_.most_doubt, state_.doubt[j] + added);
      is_back = true;
    }
  }
  if (is_back) {
    state_.doubt_in_use = state_.doubt;
    factorise();
  }

  unseen_.clear();
  if (is_complete) return;
  if (directions_.empty()) {
    directions_.assign(whitening_.whitener.data, whitening_.whitener.data + p_ * p_);
    for (size_t j = 0; j < p_; ++j) standardise(&directions_[j * p_]);
  }
  unseen_ = unseen_basis(readings, row, {directions_.data(), p_, p_});
}

void FollowedCovariance::standardise(double* vector) const {
  for (size_t k = 0; k < p_; ++k) {
    const double* column = &factor_[k * p_];
    vector[k] = (vector[k] - dot(column, vector, k)) / column[k];
  }
}

void FollowedCovariance::drop_unseen(double* standard) const {
  for (size_t at = 0; at < unseen_.size(); at += p_) {
    add_scaled(standard, &unseen_[at], -dot(&unseen_[at], standard, p_), p_);
  }
}

void FollowedCovariance::to_pull(double* standard) const {
  for (size_t k = p_; k-- > 0;) {
    const double* column = &factor_[k * p_];
    standard[k] /= column[k];
    add_scaled(standard, column, -standard[k], k);
  }
}

void FollowedCovariance::add_product(const double* standard, double weight) {
  for (size_t k = 0; k < p_; ++k) scratch_[k] = dot(&factor_[k * p_], standard, k + 1);
  for (size_t k = 0; k < p_; ++k) {
    add_scaled(&state_.filling[k * p_], scratch_.data(), weight * scratch_[k], k + 1);
  }
}

void FollowedCovariance::learn(const double* standard) {
  const double weight = 1 / rule_.block;
  add_product(standard, weight * std::min(1.0, rule_.cap / dot(standard, standard, p_)));
  // What is unseen keeps its variance, or a sensor would alarm on its return.
  for (size_t at = 0; at < unseen_.size(); at += p_) add_product(&unseen_[at], weight);
  if (++state_.filled < rule_.block) return;

  blend(state_.followed.data(), state_.followed.data(), 1 - rule_.gain, state_.waiting.data(),
        rule_.gain, p_ * p_);
  state_.waiting.swap(state_.filling);
  std::fill(state_.filling.begin(), state_.filling.end(), 0.0);
  state_.filled = 0;
  state_.doubt_in_use = state_.doubt;
  factorise();
}

}  // namespace condshm
