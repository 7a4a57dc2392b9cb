// Bindings for a run's channels, and for its files.
#include <fcntl.h>
#ifdef _WIN32
#include <io.h>
#else
#include <unistd.h>
#endif

#include <array>
#include <cerrno>
#include <string>

#include "bindings.h"
#include "core/model/level.h"
#include "core/run/health.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericVector;

// `state` is a stored one, or the time and value of the reading before these.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_scan_channel(const Rcpp::NumericVector& time, const Rcpp::NumericVector& values,
                            const Rcpp::List& limits, const Rcpp::NumericVector& state) {
  std::array<double, sizeof(ChannelState) / sizeof(double)> stored{};
  ChannelState last;
  if (static_cast<size_t>(state.size()) == stored.size()) {
    std::memcpy(static_cast<void*>(&last), state.begin(), sizeof last);
  } else {
    last.anchor_time = state[0];
    last.anchor = state[1];
  }
  const std::vector<Fault> faults =
      scan_channel(time.begin(), values.begin(), values.size(),
                   {limits["dead_for"], limits["frozen_count"], limits["lower"], limits["upper"],
                    limits["margin"], limits["leap"], limits["far"], limits["spike"],
                    limits["spike_count"], limits["step"]},
                   last);
  std::vector<double> table;
  for (const Fault& fault : faults) {
    table.insert(table.end(), {static_cast<double>(fault.problem) + 1, fault.start, fault.end,
                               static_cast<double>(fault.open)});
  }
  std::memcpy(stored.data(), &last, sizeof last);
  return List::create(Named("faults") = copy_matrix(table, 4),
                      Named("state") = NumericVector(stored.begin(), stored.end()));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_learn_offset(const Rcpp::NumericVector& time, const Rcpp::NumericVector& residuals,
                            const Rcpp::List& state) {
  NumericVector offsets(residuals.size());
  const OffsetState last = learn_offset(time.begin(), residuals.begin(), residuals.size(),
                                        {state["settled_at"], state["fixed_at"], state["noise"]},
                                        {state["offset"], state["count"]}, offsets.begin());
  return List::create(Named("offsets") = offsets, Named("offset") = last.offset,
                      Named("count") = last.count);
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
  const bool flushed = fsync(file) == 0 || errno == EINVAL;
  return close(file) == 0 && flushed;
#endif
}
