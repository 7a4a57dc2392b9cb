// Conversions from R's objects to the core's views. The R code has checked shapes and types.
#ifndef CONDSHM_BINDINGS_H
#define CONDSHM_BINDINGS_H

#include <Rcpp/Lightest>
#include <cstdint>
#include <vector>

#include "core/math/grid.h"
#include "core/model/curves.h"
#include "threads.h"

namespace condshm {

inline Matrix view(Rcpp::NumericMatrix& x) {
  return {x.begin(), static_cast<size_t>(x.nrow()), static_cast<size_t>(x.ncol())};
}

inline ConstMatrix const_view(const Rcpp::NumericMatrix& x) {
  return {x.begin(), static_cast<size_t>(x.nrow()), static_cast<size_t>(x.ncol())};
}

inline Rcpp::NumericMatrix new_matrix(size_t rows, size_t cols) {
  return {static_cast<int>(rows), static_cast<int>(cols)};
}

// For a result whose every entry is about to be written.
inline Rcpp::NumericMatrix unset_matrix(size_t rows, size_t cols) {
  return Rcpp::no_init(static_cast<int>(rows), static_cast<int>(cols));
}

inline Rcpp::NumericMatrix copy_matrix(const std::vector<double>& values, size_t rows) {
  return {static_cast<int>(rows), static_cast<int>(values.size() / rows), values.begin()};
}

// From a double matrix, or a list of double vectors of one length.
inline Columns as_columns(SEXP table) {
  Columns columns;
  if (Rf_isMatrix(table) == TRUE) {
    if (TYPEOF(table) != REALSXP) Rcpp::stop("Expected a double matrix.");
    columns.rows = Rf_nrows(table);
    for (int j = 0; j < Rf_ncols(table); ++j)
      columns.data.push_back(REAL(table) + j * columns.rows);
    return columns;
  }
  for (R_xlen_t j = 0; j < Rf_xlength(table); ++j) {
    SEXP column = VECTOR_ELT(table, j);
    const auto rows = static_cast<size_t>(Rf_xlength(column));
    if (TYPEOF(column) != REALSXP || (j > 0 && rows != columns.rows)) {
      Rcpp::stop("Expected double columns of one length.");
    }
    columns.rows = rows;
    columns.data.push_back(REAL(column));
  }
  return columns;
}

// From a list of the vectors `lower`, `upper` and `nodes`.
inline Grid as_grid(const Rcpp::List& grid) {
  const Rcpp::NumericVector lower = grid["lower"];
  const Rcpp::NumericVector upper = grid["upper"];
  const Rcpp::NumericVector nodes = grid["nodes"];
  Grid result;
  for (R_xlen_t a = 0; a < lower.size(); ++a) {
    result.axes.push_back({lower[a], upper[a], static_cast<size_t>(nodes[a])});
  }
  return result;
}

// A curve without `inputs` is a function of the term in its own position.
inline std::vector<Curve> as_curves(const Rcpp::List& curves) {
  std::vector<Curve> result;
  for (const Rcpp::List curve : curves) {
    const ConstMatrix values = const_view(curve["values"]);
    if (!curve.containsElementNamed("inputs")) {
      result.push_back({{{curve["lower"], curve["upper"], values.cols}}, {result.size()}, values});
      continue;
    }
    const std::vector<int> inputs = curve["inputs"];
    result.push_back({as_grid(curve).axes, {}, values, curve.containsElementNamed("is_line")});
    for (const int input : inputs) result.back().inputs.push_back(input - 1);
  }
  return result;
}

// From R's mean_rows().
inline MeanRows as_mean_rows(const Rcpp::List& rows) {
  MeanRows mean{as_columns(rows["x"]), rows["center"], as_curves(rows["curves"]),
                as_columns(rows["terms"]), as_columns(rows["levels"])};
  for (const Curve& curve : mean.curves) {
    if (curve.inputs[0] >= mean.terms.cols()) Rcpp::stop("The rows lack a term of the mean.");
  }
  return mean;
}

// A list of columns whose every entry is about to be written, and where each begins.
struct NewColumns {
  Rcpp::List list;
  std::vector<double*> data;

  NewColumns(size_t rows, size_t cols) : list(cols) {
    for (R_xlen_t j = 0; j < list.size(); ++j) {
      list[j] = Rf_allocVector(REALSXP, static_cast<R_xlen_t>(rows));
      data.push_back(REAL(list[j]));
    }
  }
};

// Structures of doubles, one after the other.
template <typename Record>
Rcpp::NumericVector packed(const std::vector<Record>& records) {
  Rcpp::NumericVector values(records.size() * sizeof(Record) / sizeof(double));
  if (!records.empty()) std::memcpy(values.begin(), records.data(), values.size() * sizeof(double));
  return values;
}

template <typename Record>
std::vector<Record> unpacked(const Rcpp::NumericVector& values) {
  std::vector<Record> records(values.size() * sizeof(double) / sizeof(Record));
  if (records.empty()) return records;
  std::memcpy(static_cast<void*>(records.data()), values.begin(), records.size() * sizeof(Record));
  return records;
}

using Fields = std::vector<const char*>;

// Structures of doubles as a list of columns. `fields` names their members, in order.
template <typename Record>
Rcpp::List as_table(const std::vector<Record>& records, const Fields& fields) {
  const Rcpp::NumericVector values = packed(records);
  NewColumns columns(records.size(), fields.size());
  for (size_t i = 0; i < records.size() * fields.size(); ++i) {
    columns.data[i % fields.size()][i / fields.size()] = values[static_cast<R_xlen_t>(i)];
  }
  columns.list.names() = Rcpp::CharacterVector(fields.begin(), fields.end());
  return columns.list;
}

template <typename Record>
std::vector<Record> from_table(const Rcpp::List& table, const Fields& fields) {
  if (table.size() == 0) return {};
  Rcpp::NumericMatrix values = unset_matrix(fields.size(), Rf_xlength(table[0]));
  for (size_t k = 0; k < fields.size(); ++k) {
    values.row(static_cast<int>(k)) = Rcpp::NumericVector(table[fields[k]]);
  }
  return unpacked<Record>(values);
}

// From a list of `threads` and `progress`, a function of the share done.
inline ThreadRunner as_runner(const Rcpp::List& job) {
  const Rcpp::Function progress = job["progress"];
  return {Rcpp::as<int>(job["threads"]), [progress](double done) {
            Rcpp::checkUserInterrupt();
            progress(done);
          }};
}

}  // namespace condshm

#endif
