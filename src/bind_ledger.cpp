// Bindings for the ledger and the triggers. R/run-ledger.R names the fields of their records.
#include <cstring>

#include "bindings.h"
#include "core/run/ledger.h"
#include "core/run/trigger.h"

using namespace condshm;
using Rcpp::List;
using Rcpp::Named;
using Rcpp::NumericVector;

namespace {

// Structures of doubles, one after the other.
template <typename Record>
NumericVector packed(const std::vector<Record>& records) {
  NumericVector values(records.size() * sizeof(Record) / sizeof(double));
  if (!records.empty()) std::memcpy(values.begin(), records.data(), values.size() * sizeof(double));
  return values;
}

template <typename Record>
std::vector<Record> unpacked(const NumericVector& values) {
  std::vector<Record> records(values.size() * sizeof(double) / sizeof(Record));
  if (records.empty()) return records;
  std::memcpy(static_cast<void*>(records.data()), values.begin(), records.size() * sizeof(Record));
  return records;
}

condshm::Yardstick as_yardstick(const List& own) {
  return {own["lags"], own["spreads"], own["growth"]};
}

Ledger as_ledger(const LedgerRule& rule, const List& yardstick, const List& stored) {
  LedgerState state;
  if (stored.size() > 0) {
    state = {unpacked<LedgerNumbers>(stored["numbers"]).at(0), unpacked<Tick>(stored["ticks"]),
             unpacked<Change>(stored["open"])};
  }
  return {rule, as_yardstick(yardstick), as_yardstick(yardstick["slow"]), state};
}

}  // namespace

// The lists have an entry for each sensor. A state is empty at the start. `events` has the `time`
// and `type` of those that act before these rows, and perhaps a `translation`.
// [[Rcpp::export(rng = false)]]
Rcpp::List cpp_advance_ledger(const Rcpp::List& rows, const Rcpp::List& rule,
                              const Rcpp::List& yardsticks, const Rcpp::List& states,
                              const Rcpp::List& events, const Rcpp::List& job) {
  const LedgerRule shared{rule["tick"],        rule["window"],     rule["quick"],
                          rule["slow"],        rule["gap"],        rule["grace"],
                          rule["settle"],      rule["step"],       rule["quick_step"],
                          rule["creep"],       rule["slow_creep"], rule["unsure_from"],
                          rule["unsure_until"]};
  std::vector<Ledger> ledgers;
  for (R_xlen_t j = 0; j < states.size(); ++j) {
    ledgers.push_back(as_ledger(shared, yardsticks[j], states[j]));
    const List own = events[j];
    if (own.containsElementNamed("translation")) {
      const NumericVector by = own["translation"];
      ledgers.back().translate(by[0], by[1], by[2]);
    }
    const NumericVector times = own["time"];
    const Rcpp::IntegerVector types = own["type"];
    for (R_xlen_t k = 0; k < times.size(); ++k) {
      ledgers.back().apply(static_cast<Event>(types[k] - 1), times[k]);
    }
  }

  const Columns residuals = as_columns(rows["residuals"]);
  const Columns doubts = as_columns(rows["doubts"]);
  const NumericVector time = rows["time"];
  const double* times = time.begin();
  const auto advance = [&](size_t j) {
    ledgers[j].take(times, residuals.data[j], doubts.cols() > 0 ? doubts.data[j] : nullptr,
                    residuals.rows);
  };
  as_runner(job).run(ledgers.size(), advance, 0);

  List results(states.size());
  for (R_xlen_t j = 0; j < states.size(); ++j) {
    const LedgerState state = ledgers[j].state();
    const LedgerLog& log = ledgers[j].log();
    results[j] =
        List::create(Named("state") = List::create(
                         Named("numbers") = packed<LedgerNumbers>({state.numbers}),
                         Named("ticks") = packed(state.ticks), Named("open") = packed(state.open),
                         Named("mark") = packed<Mark>({ledgers[j].mark()})),
                     Named("closed") = packed(log.closed), Named("marks") = packed(log.marks),
                     Named("moves") = packed(log.moves));
  }
  return results;
}

// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector cpp_find_passes(const Rcpp::NumericVector& time,
                                    const Rcpp::NumericVector& excess, const Rcpp::List& rule) {
  const TriggerRule own{rule["hold"], rule["block"], rule["events"]};
  return packed(find_passes(time.begin(), excess.begin(), excess.size(), own));
}
