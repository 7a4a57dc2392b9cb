// Bindings for the test for changes. R/run-change-test.R names the fields of its records.
#include "bindings.h"
#include "core/model/block_medians.h"
#include "core/run/changes.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericMatrix;
using Rcpp::NumericVector;

namespace {

// From the matrices `median`, `extra` and `doubt` (blocks x sensors).
std::vector<Median> as_medians(const List& blocks, size_t sensor) {
  const ConstMatrix values = const_view(blocks["median"]);
  const ConstMatrix factors = const_view(blocks["factor"]);
  const ConstMatrix extras = const_view(blocks["extra"]);
  const ConstMatrix doubts = const_view(blocks["doubt"]);
  std::vector<Median> medians(values.rows);
  for (size_t b = 0; b < values.rows; ++b) {
    medians[b] = {values(b, sensor), factors(b, sensor), extras(b, sensor), doubts(b, sensor)};
  }
  return medians;
}

// Its belief is that before the last `window` blocks, from which they are filtered again.
List stored_state(const Track& track, const Sensor& sensor, size_t window) {
  const size_t kept = std::min(track.blocks.size(), window);
  const Belief& first = kept > 0 ? track.blocks[track.blocks.size() - kept].before : track.belief;
  return List::create(
      Named("belief") = packed<Belief>({first}), Named("memory") = packed<Memory>({track.memory}),
      Named("terms") = packed(track.terms), Named("state") = packed<SensorState>({sensor.state}),
      Named("open") = packed(sensor.open));
}

// A sensor that has joined since has fewer cells than there are blocks.
void add_stored_blocks(Regression& model, const List& stored, size_t window) {
  const std::vector<TimeBlock> blocks = unpacked<TimeBlock>(stored["blocks"]);
  std::vector<std::vector<Cell>> cells;
  for (const NumericVector own : List(stored["cells"])) cells.push_back(unpacked<Cell>(own));
  const Cell none{{kMissing, 1, 0, 0}, kMissing, kMissing};
  std::vector<Cell> row(cells.size());
  for (size_t age = std::min(blocks.size(), window); age > 0; --age) {
    for (size_t j = 0; j < row.size(); ++j) {
      row[j] = age <= cells[j].size() ? cells[j][cells[j].size() - age] : none;
    }
    model.add_block(blocks[blocks.size() - age], row);
  }
}

// A sensor that starts at the time `start` has only a `belief` and a `reference`.
ChangeTest as_test(const List& wander, const List& stored, double start) {
  const std::vector<Wander> wanders = unpacked<Wander>(wander["variances"]);
  std::vector<Track> tracks;
  std::vector<Sensor> sensors;
  for (const List own : List(stored["sensors"])) {
    tracks.push_back({wanders.at(tracks.size()), unpacked<Belief>(own["belief"]).at(0), {}, {}});
    if (own.containsElementNamed("state")) {
      tracks.back().memory = unpacked<Memory>(own["memory"]).at(0);
      tracks.back().terms = unpacked<Term>(own["terms"]);
      sensors.push_back({unpacked<SensorState>(own["state"]).at(0), unpacked<Change>(own["open"])});
    } else {
      const double reference = own["reference"];
      sensors.push_back({{reference, reference, 0, tracks.back().belief.place}, {}});
      sensors.back().references.push_back({start, reference});
    }
  }
  Regression model(std::move(tracks), const_view(wander["precisions"]));
  const Thresholds thresholds{wander["step"], wander["ramp"]};
  add_stored_blocks(model, stored, thresholds.step.size());
  return {{wander["width"], wander["gap"], wander["unsure"], wander["large"]},
          {std::move(model), thresholds, stored["count"]},
          std::move(sensors)};
}

}  // namespace

// The complete blocks of some rows: their `first` and `last` row, when they are `known_at`, the
// fields of BlockSummary for the `columns`, and the `means` of some `others`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_summarise_blocks(const Rcpp::NumericVector& time, SEXP columns, SEXP others,
                                double width, double spacing, const Rcpp::List& job) {
  const double* times = time.begin();
  const std::vector<BlockRows> blocks = cut_blocks(times, time.size(), width, spacing);
  const Columns values = as_columns(columns);
  std::vector<std::vector<BlockSummary>> summaries(values.cols());
  const auto summarise = [&](size_t j) {
    summaries[j] = summarise_blocks(times, values.data[j], blocks);
  };
  as_runner(job).run(values.cols(), summarise, 0);
  const auto field = [&](double BlockSummary::*name) {
    NumericMatrix result = unset_matrix(blocks.size(), values.cols());
    double* next = result.begin();
    for (const auto& own : summaries) {
      for (const BlockSummary& summary : own) *next++ = summary.*name;
    }
    return result;
  };

  const Columns averaged = as_columns(others);
  NumericMatrix means = unset_matrix(blocks.size(), averaged.cols());
  std::vector<double> first, last, known_at;
  for (size_t b = 0; b < blocks.size(); ++b) {
    first.push_back(static_cast<double>(blocks[b].rows.begin + 1));
    last.push_back(static_cast<double>(blocks[b].rows.end));
    known_at.push_back(blocks[b].known_at);
    for (size_t j = 0; j < averaged.cols(); ++j) {
      means(b, j) = block_mean(averaged.data[j], blocks[b].rows);
    }
  }
  return List::create(
      Named("first") = first, Named("last") = last, Named("known_at") = known_at,
      Named("median") = field(&BlockSummary::median), Named("count") = field(&BlockSummary::count),
      Named("variance") = field(&BlockSummary::variance),
      Named("jump_at") = field(&BlockSummary::jump_at),
      Named("jump_after") = field(&BlockSummary::jump_after), Named("means") = means);
}

// `starts` and the result have the fields of Wander in a column for each sensor.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_fit_wander(const Rcpp::List& blocks, const Rcpp::NumericVector& starts,
                                   const std::vector<double>& memories, const Rcpp::List& job) {
  std::vector<Wander> wanders = unpacked<Wander>(starts);
  const std::vector<double> places = blocks["place"];
  std::vector<std::vector<Median>> medians;
  for (size_t j = 0; j < wanders.size(); ++j) medians.push_back(as_medians(blocks, j));
  const auto fit = [&](size_t j) {
    wanders[j] = fit_wander(places, medians[j], wanders[j], memories);
  };
  as_runner(job).run(wanders.size(), fit, 0);
  return packed(wanders);
}

// The standardised `innovations`, the `positions` (medians without their noise), and each sensor's
// last `beliefs`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_filter_wander(const Rcpp::List& blocks, const Rcpp::NumericVector& parameters) {
  const std::vector<Wander> wanders = unpacked<Wander>(parameters);
  const std::vector<double> places = blocks["place"];
  NumericMatrix innovations = unset_matrix(places.size(), wanders.size());
  NumericMatrix positions = unset_matrix(places.size(), wanders.size());
  List beliefs(wanders.size());
  for (size_t j = 0; j < wanders.size(); ++j) {
    const std::vector<Median> medians = as_medians(blocks, j);
    Belief belief;
    for (size_t b = 0; b < places.size(); ++b) {
      const FilterStep step = next_step(wanders[j], belief, places[b], medians[b]);
      const double innovation = step.advance(belief.mean, medians[b].value);
      innovations(b, j) = step.weight > 0 ? innovation : NA_REAL;
      positions(b, j) = std::isnan(medians[b].value) ? NA_REAL : step.seen(belief.mean);
    }
    beliefs[static_cast<R_xlen_t>(j)] = packed<Belief>({belief});
  }
  return List::create(Named("innovations") = innovations, Named("positions") = positions,
                      Named("beliefs") = beliefs);
}

// `stored` has the `count` of blocks so far, the last `blocks` and each sensor's `cells` in them,
// and the `sensors`' states. The `events` act before the new `blocks`, which begin at `start`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_test_changes(const Rcpp::List& blocks, const Rcpp::List& wander,
                            const Rcpp::List& stored, const Rcpp::List& events, double start,
                            const Rcpp::List& job) {
  ChangeTest test = as_test(wander, stored, start);
  const NumericVector sensor = events["sensor"], time = events["time"], until = events["until"];
  const Rcpp::IntegerVector type = events["type"];
  for (R_xlen_t i = 0; i < time.size(); ++i) {
    test.apply(static_cast<size_t>(sensor[i] - 1), static_cast<Event>(type[i] - 1), time[i],
               until[i]);
  }

  const NumericVector place = blocks["place"], begin = blocks["start"];
  const NumericVector known_at = blocks["known_at"], weather = blocks["weather"];
  const ConstMatrix jump_at = const_view(blocks["jump_at"]);
  const ConstMatrix jump_after = const_view(blocks["jump_after"]);
  const std::vector<Track>& tracks = test.search.model.tracks;
  const size_t p = tracks.size();
  std::vector<std::vector<Median>> medians(p);
  for (size_t j = 0; j < p; ++j) medians[j] = as_medians(blocks, j);
  std::vector<TimeBlock> taken;
  std::vector<std::vector<Cell>> cells(p);
  std::vector<Cell> row(p);
  ThreadRunner runner = as_runner(job);
  for (R_xlen_t b = 0; b < place.size(); ++b) {
    runner.check_interrupt();
    for (size_t j = 0; j < p; ++j) row[j] = {medians[j][b], jump_at(b, j), jump_after(b, j)};
    taken.push_back({place[b], begin[b], known_at[b], weather[b]});
    test.take(taken.back(), row);
    for (size_t j = 0; j < p; ++j) cells[j].push_back(tracks[j].blocks.back().cell);
  }

  List results(p);
  for (size_t j = 0; j < p; ++j) {
    const Sensor& own = test.sensors[j];
    results[static_cast<R_xlen_t>(j)] = List::create(
        Named("state") = stored_state(tracks[j], own, test.search.window()),
        Named("cells") = packed(cells[j]), Named("closed") = packed(own.closed),
        Named("evidence") = packed(own.evidence), Named("references") = packed(own.references),
        Named("levels") = packed(own.levels), Named("jumps") = packed(own.jumps),
        Named("totals") = packed(own.totals));
  }
  return List::create(Named("blocks") = packed(taken), Named("sensors") = results);
}

// The states of sensors whose `open` changes are steps of known size before `place`, and which are
// at the position and reference of their `mark` there. Its third number is the rezeros' sum, and
// its fourth the position's variance.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_inherit_changes(const Rcpp::List& sensors, const Rcpp::NumericVector& variances,
                               double place) {
  const std::vector<Wander> wanders = unpacked<Wander>(variances);
  List states(sensors.size());
  for (R_xlen_t j = 0; j < sensors.size(); ++j) {
    const List own = sensors[j];
    const NumericVector mark = own["mark"];
    Sensor sensor{{mark[0], mark[1], 0, place}, unpacked<Change>(own["open"])};
    sensor.state.rezeroed = mark[2];
    Track track{wanders[j], {}, {}, {}};
    for (Change& change : sensor.open) {
      change.peak = change.extent.value;
      const auto index = static_cast<double>(track.terms.size());
      track.terms.push_back(
          {0, -kInfinity, change.size.value, 0, 0, 0, change.onset, kInfinity, index, 1});
      sensor.state.level = std::max(sensor.state.level, 1 + change.is_alarm);
    }
    const Median median{mark[0] - track.terms_at(place), 1, mark[3], 0};
    next_step(track.wander, track.belief, place, median).advance(track.belief.mean, median.value);
    states[j] = stored_state(track, sensor, 0);
  }
  return states;
}

// For each sensor, the blocks in which its steps begin that are open after the last block. The
// sensors are taken alone, and a step needs the z `threshold`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_lasting_steps(const Rcpp::List& blocks, const Rcpp::NumericVector& variances,
                             double threshold) {
  const std::vector<Wander> wanders = unpacked<Wander>(variances);
  const std::vector<double> places = blocks["place"];
  const size_t window = 64;  // A jump this large shows at once, or never.
  List onsets(wanders.size());
  for (size_t j = 0; j < wanders.size(); ++j) {
    const Thresholds thresholds{std::vector<double>(window, threshold),
                                std::vector<double>(window, kInfinity)};
    ChangeTest test{{1, kInfinity, {kInfinity, kInfinity}, 0},
                    {Regression({{wanders[j], {}, {}, {}}}, {nullptr, 0, 0}), thresholds, 0},
                    {Sensor{}}};
    const std::vector<Median> medians = as_medians(blocks, j);
    for (size_t b = 0; b < places.size(); ++b) {
      const auto number = static_cast<double>(b + 1);
      test.take({places[b], places[b], places[b], 0}, {{medians[b], number, kMissing}});
    }
    std::vector<double> found;
    for (const Term& term : test.search.model.tracks[0].terms) {
      if (term.change >= 0) found.push_back(term.time);
    }
    onsets[static_cast<R_xlen_t>(j)] = found;
  }
  return onsets;
}
