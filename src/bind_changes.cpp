// Bindings for the model of lasting change. R/model-wander.R describes the lists. Sensors and
// blocks are numbered from zero.
#include <algorithm>

#include "bindings.h"
#include "core/model/variances.h"
#include "core/run/changes.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;

namespace {

Fields wander_fields() {
  return {"walk", "swing", "noise", "memory", "least_walk", "bend", "surge"};
}

Fields term_fields() {
  return {"sensor", "is_ramp", "onset",  "size",     "found", "earliest",
          "latest", "end",     "change", "is_fixed", "error"};
}

Fields change_fields() {
  return {"sensor",    "raised", "is_step",     "is_alarm",     "onset",        "earliest",
          "latest",    "size",   "error",       "extent",       "extent_error", "peak",
          "reference", "closed", "is_accepted", "acknowledged", "bound"};
}

Fields standing_fields() {
  return {"sensor", "time", "evidence", "position", "reference", "total", "level", "size"};
}

Fields sensor_fields() {
  Fields fields = standing_fields();
  fields.insert(fields.end(), {"seen", "event_at", "event_until", "is_rezero"});
  return fields;
}

Fields unrest_fields() { return {"square", "lone_square"}; }

// A mark that the blocks lack is zero.
Series as_series(const List& blocks, size_t sensor) {
  const ConstMatrix prior = const_view(blocks["prior"]);
  Series series{blocks["place"], {}, const_view(blocks["basis"]), {}};
  series.prior.assign(prior.column(sensor), prior.column(sensor) + prior.rows);
  series.medians.resize(series.places.size());
  const auto fill = [&](const char* name, double Median::*field) {
    if (!blocks.containsElementNamed(name)) return;
    const ConstMatrix values = const_view(blocks[name]);
    for (size_t b = 0; b < values.rows; ++b) series.medians[b].*field = values(b, sensor);
  };
  fill("median", &Median::value);
  fill("factor", &Median::factor);
  fill("extra", &Median::extra);
  fill("is_fresh", &Median::is_fresh);
  fill("has_kink", &Median::has_kink);
  fill("step_variance", &Median::step_variance);
  fill("begins_period", &Median::begins_period);
  return series;
}

// After the state's `count` of blocks.
ChangeTest as_test(const List& blocks, const List& rule, const List& state) {
  const std::vector<Wander> wanders = from_table<Wander>(state["variances"], wander_fields());
  const size_t p = wanders.size();
  const ConstMatrix scales = const_view(state["scales"]);
  const Thresholds thresholds{rule["step"], rule["ramp"], rule["joint"]};
  Regression model{
      {}, state["correlation"], state["first_onset"], rule["window"], !thresholds.ramp.empty()};
  for (size_t j = 0; j < p; ++j) {
    Series series = as_series(blocks, j);
    std::vector<double> own(scales.column(j), scales.column(j) + scales.rows);
    own.resize(series.places.size(), 1);
    model.tracks.push_back({std::move(series), wanders[j], std::move(own)});
  }
  for (const TermRecord& term : from_table<TermRecord>(state["terms"], term_fields())) {
    model.tracks[static_cast<size_t>(term.sensor)].terms.push_back({term});
  }
  ChangeTest test{{rule["width"], rule["large"], rule["judged"]},
                  {blocks["known_at"], const_view(blocks["jump_at"]), const_view(blocks["shift"])},
                  {std::move(model), thresholds,
                   from_table<Unrest>(state["unrest"], unrest_fields()), state["floors"]},
                  from_table<SensorState>(state["sensors"], sensor_fields()),
                  std::vector<std::vector<Change>>(p)};
  for (const Change& change : from_table<Change>(state["open"], change_fields())) {
    test.open[static_cast<size_t>(change.sensor)].push_back(change);
  }
  test.search.unrest.resize(p);
  test.search.floors.resize(p);
  test.search.model.rebuild(state["count"]);
  test.search.model.fit();
  return test;
}

List as_state(const ChangeTest& test) {
  const Regression& model = test.search.model;
  NumericMatrix scales = unset_matrix(model.size(), model.tracks.size());
  NumericMatrix innovations = unset_matrix(model.size(), model.tracks.size());
  std::vector<Wander> wanders;
  std::vector<TermRecord> terms;
  std::vector<Change> open;
  for (size_t j = 0; j < model.tracks.size(); ++j) {
    const Track& track = model.tracks[j];
    for (size_t b = 0; b < model.size(); ++b) {
      scales(b, j) = track.scales[b];
      innovations(b, j) = track.steps[b].weight > 0 ? track.left[b] : NA_REAL;
    }
    wanders.push_back(track.wander);
    terms.insert(terms.end(), track.terms.begin(), track.terms.end());
    open.insert(open.end(), test.open[j].begin(), test.open[j].end());
  }
  return List::create(Named("count") = model.size(), Named("first_onset") = model.first_onset,
                      Named("variances") = as_table(wanders, wander_fields()),
                      Named("correlation") = model.correlation, Named("scales") = scales,
                      Named("innovations") = innovations,
                      Named("terms") = as_table(terms, term_fields()),
                      Named("open") = as_table(open, change_fields()),
                      Named("sensors") = as_table(test.sensors, sensor_fields()),
                      Named("unrest") = as_table(test.search.unrest, unrest_fields()),
                      Named("floors") = test.search.floors);
}

}  // namespace

// The state with the variances and the correlation that its blocks give.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_fit_wander(const Rcpp::List& blocks, const Rcpp::List& rule, const Rcpp::List& state,
                          const Rcpp::List& job) {
  ChangeTest test = as_test(blocks, rule, state);
  ThreadRunner runner = as_runner(job);
  estimate_variances(test.search.model, runner);
  return as_state(test);
}

// Takes the blocks after the state's, and the `events`, which are in order. The variances are
// fitted again after the blocks that the rule names as `refits`. A state without sensors begins at
// the time `start`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_test_changes(const Rcpp::List& blocks, const Rcpp::List& rule,
                            const Rcpp::List& state, const Rcpp::List& events, double start,
                            const Rcpp::List& job) {
  ChangeTest test = as_test(blocks, rule, state);
  const Regression& model = test.search.model;
  if (test.sensors.empty()) {
    for (size_t j = 0; j < model.tracks.size(); ++j)
      test.sensors.push_back({{static_cast<double>(j)}});
    test.begin(start);
  }
  const auto due = from_table<Event>(events, {"sensor", "type", "time", "until", "is_alarm"});
  auto next = due.begin();
  const auto apply_until = [&](double time) {
    while (next != due.end() && next->time <= time) test.apply(*next++);
  };
  const std::vector<double> refits = rule["refits"];
  ThreadRunner runner = as_runner(job);
  while (model.size() < test.times.known_at.size()) {
    runner.check_interrupt();
    apply_until(test.times.known_at[model.size()]);
    test.take_block();
    if (std::binary_search(refits.begin(), refits.end(), model.size()))
      estimate_variances(test.search.model, runner);
  }
  apply_until(kInfinity);
  return List::create(Named("state") = as_state(test),
                      Named("closed") = as_table(test.closed, change_fields()),
                      Named("standings") = as_table(test.standings, standing_fields()));
}

// For each sensor's `blocks`, the `variances` that are fitted from its start, and its `paths`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_smooth_levels(const Rcpp::List& blocks, const Rcpp::List& starts, bool fit,
                             const Rcpp::List& job) {
  std::vector<Wander> wanders = from_table<Wander>(starts, wander_fields());
  std::vector<Series> series;
  for (const List own : blocks) series.push_back(as_series(own, 0));
  std::vector<std::vector<Smoothed>> smoothed(wanders.size());
  const auto task = [&](size_t j) {
    if (fit && !series.at(j).places.empty()) wanders[j] = fit_wander(series[j], wanders[j]);
    smoothed[j] = smooth(series.at(j), wanders[j]);
  };
  as_runner(job).run(wanders.size(), task, 0);
  List paths;
  for (const std::vector<Smoothed>& own : smoothed) {
    paths.push_back(
        as_table(own, {"level", "rate", "rate_variance", "covariance", "total", "total_variance"}));
  }
  return List::create(Named("variances") = as_table(wanders, wander_fields()),
                      Named("paths") = paths);
}

// The standardised innovations of each sensor's medians, as blocks x sensors.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix cpp_innovations(const Rcpp::List& blocks, const Rcpp::List& variances) {
  const std::vector<Wander> wanders = from_table<Wander>(variances, wander_fields());
  NumericMatrix innovations = unset_matrix(Rf_xlength(blocks["place"]), wanders.size());
  for (size_t j = 0; j < wanders.size(); ++j) {
    const Series series = as_series(blocks, j);
    Filter filter(wanders[j], series.prior);
    for (size_t b = 0; b < series.places.size(); ++b) {
      const double innovation = filter.take(series, b, series.medians[b].value);
      innovations(b, j) = filter.step.weight > 0 ? innovation : NA_REAL;
    }
  }
  return innovations;
}
