// Bindings for a run's channels, and for its files.
#include <fcntl.h>
#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

#include <algorithm>
#include <cerrno>
#include <string>
#include <utility>

#include "bindings.h"
#include "core/run/habits.h"
#include "core/run/health.h"
#include "core/run/trigger.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericVector;

namespace {

// From a stored state, or from the time and value of the reading before.
ChannelState as_channel_state(const NumericVector& stored) {
  if (stored.size() > 2) return unpacked<ChannelState>(stored).at(0);
  ChannelState state;
  state.read_at = state.trail.time = state.anchor_time = stored[0];
  state.trail.value = state.anchor = stored[1];
  return state;
}

ChannelLimits as_channel_limits(const List& limits) {
  return {
      limits["dead_for"],  limits["frozen_count"], limits["filled_count"], limits["bend"],
      limits["lower"],     limits["upper"],        limits["rest"],         limits["margin"],
      limits["leap"],      limits["far"],          limits["spike"],        limits["spike_count"],
      limits["company"],   limits["step"],         limits["sparse_rows"],  limits["day"],
      limits["is_sensor"], limits["is_fine"],      limits["is_rough"]};
}

}  // namespace

// A row of Habits for each channel.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_measure_habits(const Rcpp::NumericVector& time, const Rcpp::List& values,
                              const Rcpp::List& job) {
  const Columns columns = as_columns(values);
  std::vector<Habits> habits(columns.cols());
  const double* times = time.begin();
  const auto measure = [&](size_t j) {
    habits[j] = measure_habits(times, columns.data[j], columns.rows);
  };
  as_runner(job).run(columns.cols(), measure, 0);
  return as_table(habits, {"readings", "step", "usual_move", "large_move", "least_move", "straight",
                           "repeats", "rest", "width", "last_time", "last_value"});
}

// The lists have an entry for each channel. Channels and problems are numbered from one.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_scan_channels(const Rcpp::NumericVector& time, const Rcpp::List& values,
                             const Rcpp::List& limits, const Rcpp::List& states,
                             const Rcpp::List& ignored, const Rcpp::List& job) {
  const Columns columns = as_columns(values);
  std::vector<Channel> channels;
  for (R_xlen_t j = 0; j < values.size(); ++j) {
    const Rcpp::LogicalVector skipped = ignored[j];
    channels.push_back({columns.data[j], skipped.size() > 0 ? skipped.begin() : nullptr,
                        as_channel_limits(limits[j]), as_channel_state(states[j])});
  }
  std::vector<std::vector<Fault>> faults(channels.size());
  const double* times = time.begin();
  const std::vector<Witness> witnesses = witness_rows(times, columns.rows, channels);
  const auto scan = [&](size_t j) { faults[j] = scan_channel(times, witnesses, channels, j); };
  as_runner(job).run(channels.size(), scan, 0);

  std::vector<std::array<double, 5>> table;
  List next(values.size());
  for (R_xlen_t j = 0; j < values.size(); ++j) {
    for (const Fault& fault : faults[j]) {
      table.push_back({static_cast<double>(j) + 1, static_cast<double>(fault.problem) + 1,
                       fault.start, fault.end, static_cast<double>(fault.open)});
    }
    next[j] = packed<ChannelState>({channels[j].state});
  }
  return List::create(
      Named("faults") = as_table(table, {"channel", "problem", "start", "end", "open"}),
      Named("states") = next);
}

// Returns once the system has written a file, or a folder's entries, to the disk. R cannot ask
// that.
// [[Rcpp::export(rng = false)]]
bool cpp_flush_file(const std::string& path) {
#ifdef _WIN32
  const int file = _open(path.c_str(), _O_RDWR);
  return file < 0 || (_commit(file) | _close(file)) == 0;
#else
  const int file = open(path.c_str(), O_RDONLY);
  if (file < 0) return false;
#ifdef F_FULLFSYNC
  // On macOS only this gets past the drive's own cache. Some file systems lack it.
  if (fcntl(file, F_FULLFSYNC) == 0) return close(file) == 0;
#endif
  const bool flushed = fsync(file) == 0 || errno == EINVAL;
  return close(file) == 0 && flushed;
#endif
}

// A missing `excess` is passed over.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_find_passes(const Rcpp::NumericVector& time, const Rcpp::NumericVector& excess,
                           const Rcpp::List& rule) {
  const TriggerRule own{rule["hold"], rule["block"], rule["events"]};
  PassFinder finder;
  std::vector<Pass> passes;
  for (R_xlen_t i = 0; i < time.size(); ++i) {
    if (!std::isnan(excess[i])) finder.take(own, time[i], excess[i], passes);
  }
  return as_table(passes, {"onset", "in_gap", "raised", "worst", "closed", "is_accepted"});
}
