// The binding for a chart's step. R/chart-step.R describes the lists.
#include <algorithm>
#include <memory>
#include <string>

#include "bindings.h"
#include "core/chart/chart.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

bool has(const List& list, const char* name) {
  return list.containsElementNamed(name) && Rf_isNull(list[name]) == FALSE;
}

// The followed covariance of one statistic, if it has one, with the state that it works on.
class Follower {
 public:
  explicit Follower(const List& part) {
    if (!has(part, "following")) return;
    const List rule = part["following"];
    const List state = part["covariance"];
    state_ = {state["followed"], state["waiting"], state["filling"],     state["filled"],
              state["seen_at"],  state["doubt"],   state["doubt_in_use"]};
    covariance_ = std::make_unique<FollowedCovariance>(
        CovarianceRule{rule["block"], rule["gain"], rule["share"], rule["cap"], rule["outage"],
                       rule["decay"], rule["most_doubt"], rule["doubt_kept"]},
        Whitening{const_view(part["whitener"]), const_view(part["root"])}, state_);
  }

  FollowedCovariance* get() const { return covariance_.get(); }

  SEXP state() const {
    if (!covariance_) return R_NilValue;
    return List::create(Named("followed") = state_.followed, Named("waiting") = state_.waiting,
                        Named("filling") = state_.filling, Named("filled") = state_.filled,
                        Named("seen_at") = state_.seen_at, Named("doubt") = state_.doubt,
                        Named("doubt_in_use") = state_.doubt_in_use);
  }

 private:
  CovarianceState state_{};
  std::unique_ptr<FollowedCovariance> covariance_;
};

}  // namespace

// `mean` or `spread` is empty if it is not watched. Only the `paths` that are named get rows.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_chart(const Rcpp::List& rows, const Rcpp::List& mean, const Rcpp::List& spread,
                     double limit, bool reset, const std::vector<std::string>& paths) {
  const Follower of_mean(mean);
  const Follower of_spread(spread);
  Chart chart{{}, {}, limit, reset};
  if (mean.size() > 0) chart.mean = MeanChart{mean["kappa"], mean["average"], of_mean.get()};
  if (spread.size() > 0) {
    chart.spread = SpreadChart{const_view(spread["rows"]),
                               as_columns(spread["readings"]),
                               const_view(spread["whitener"]),
                               {spread["weight"], spread["cap"], spread["scale"], spread["gain"]},
                               spread["factor"],
                               of_spread.get()};
  }

  const ConstMatrix whitened = const_view(rows["whitened"]);
  const NumericVector time = rows["time"];
  NumericVector statistic(time.size());
  const auto path = [&](const char* name, bool watched) {
    const bool is_wanted = std::find(paths.begin(), paths.end(), name) != paths.end();
    return unset_matrix(is_wanted && watched ? whitened.rows : 0, whitened.cols);
  };
  NumericMatrix average = path("average", chart.mean.has_value());
  NumericMatrix pull = path("pull", chart.mean.has_value());
  NumericMatrix standard = path("standard", chart.mean.has_value());
  NumericMatrix spread_standard = path("spread_standard", chart.spread.has_value());
  run_chart({whitened, time.begin(), as_columns(rows["readings"])}, chart,
            {statistic.begin(), view(average), view(pull), view(standard), view(spread_standard)});

  const auto or_null = [](bool watched, const auto& values) -> Rcpp::RObject {
    return watched ? Rcpp::wrap(values()) : R_NilValue;
  };
  const List state = List::create(
      Named("average") = or_null(chart.mean.has_value(), [&] { return chart.mean->average; }),
      Named("spread") = or_null(chart.spread.has_value(), [&] { return chart.spread->factor; }),
      Named("covariance") = Rcpp::RObject(of_mean.state()),
      Named("spread_covariance") = Rcpp::RObject(of_spread.state()));
  return List::create(Named("statistic") = statistic, Named("average") = average,
                      Named("pull") = pull, Named("standard") = standard,
                      Named("spread_standard") = spread_standard, Named("state") = state);
}
