// Bindings that take rows from columns, and join columns. A long stretch of a double column is a
// slice, which R reads in its parent's memory, and saves and copies as any other vector.
#include <Rcpp/Lightest>
// After Rcpp, which sets up R's headers.
#include <R_ext/Altrep.h>

#include <algorithm>
#include <limits>
#include <vector>

#include "threads.h"

namespace {

// A slice keeps its whole parent alive, which a shorter one is not worth.
constexpr R_xlen_t kShortestSlice = 5000;

R_altrep_class_t slice_class;

// A slice's first datum is its parent, and its second has its offset and its length.
R_xlen_t slice_offset(SEXP slice) { return INTEGER(R_altrep_data2(slice))[0]; }

R_xlen_t slice_length(SEXP slice) { return INTEGER(R_altrep_data2(slice))[1]; }

const void* slice_values(SEXP slice) {
  return REAL_RO(R_altrep_data1(slice)) + slice_offset(slice);
}

// R asks for memory to write to even when it only reads. It copies a slice before changing it.
void* slice_memory(SEXP slice, Rboolean /*writeable*/) {
  return const_cast<void*>(slice_values(slice));
}

double slice_element(SEXP slice, R_xlen_t i) {
  return static_cast<const double*>(slice_values(slice))[i];
}

SEXP new_slice(SEXP column, R_xlen_t offset, R_xlen_t length) {
  if (R_altrep_inherits(column, slice_class) == TRUE) {
    return new_slice(R_altrep_data1(column), slice_offset(column) + offset, length);
  }
  const Rcpp::IntegerVector place{static_cast<int>(offset), static_cast<int>(length)};
  SEXP slice = R_new_altrep(slice_class, column, place);
  MARK_NOT_MUTABLE(slice);
  return slice;
}

// What is the same for every column.
struct Rows {
  Rcpp::IntegerVector numbers;
  int lowest = std::numeric_limits<int>::max();
  int highest = 0;
  bool is_stretch = true;

  explicit Rows(const Rcpp::IntegerVector& given) : numbers(given) {
    for (const int row : numbers) {
      is_stretch = is_stretch && (highest == 0 || row == highest + 1);
      lowest = std::min(lowest, row);
      highest = std::max(highest, row);
    }
  }
};

// A column whose rows are still to be copied.
struct Copy {
  const double* source;
  double* target;
};

SEXP take_rows(SEXP part, const Rows& rows, std::vector<Copy>& copies) {
  if (TYPEOF(part) == VECSXP) {
    Rcpp::List taken(Rf_xlength(part));
    for (R_xlen_t j = 0; j < taken.size(); ++j)
      taken[j] = take_rows(VECTOR_ELT(part, j), rows, copies);
    Rf_setAttrib(taken, R_NamesSymbol, Rf_getAttrib(part, R_NamesSymbol));
    return taken;
  }
  const bool is_plain = TYPEOF(part) == REALSXP && Rf_isObject(part) == FALSE && rows.lowest >= 1 &&
                        rows.highest <= Rf_xlength(part);
  if (!is_plain) return Rcpp::Function("[", R_BaseEnv)(part, rows.numbers);
  const R_xlen_t count = rows.numbers.size();
  if (rows.is_stretch && count >= kShortestSlice) return new_slice(part, rows.lowest - 1, count);
  Rcpp::NumericVector taken = Rcpp::no_init(count);
  copies.push_back({REAL_RO(part), taken.begin()});
  return taken;
}

}  // namespace

// [[Rcpp::init]]
void register_slices(DllInfo* library) {
  slice_class = R_make_altreal_class("slice", "condshm", library);
  R_set_altrep_Length_method(slice_class, slice_length);
  R_set_altvec_Dataptr_method(slice_class, slice_memory);
  R_set_altvec_Dataptr_or_null_method(slice_class, slice_values);
  R_set_altreal_Elt_method(slice_class, slice_element);
}

// Some `rows` of each column in a nested list.
// [[Rcpp::export(rng = false)]]
SEXP cpp_take_rows(SEXP frame, const Rcpp::IntegerVector& rows, int threads) {
  std::vector<Copy> copies;
  const Rcpp::RObject taken = take_rows(frame, Rows(rows), copies);
  const int* first = rows.begin();
  const int* last = rows.end();
  const auto copy = [&](size_t j) {
    const double* source = copies[j].source;
    std::transform(first, last, copies[j].target, [&](int row) { return source[row - 1]; });
  };
  condshm::ThreadRunner(threads, [](double /*done*/) {}).run(copies.size(), copy, 0);
  return taken;
}

// As unlist() for double vectors, which reads a slice one element at a time. NULL for other types.
// [[Rcpp::export(rng = false)]]
SEXP cpp_join(const Rcpp::List& parts) {
  R_xlen_t size = 0;
  for (SEXP part : parts) {
    if (TYPEOF(part) != REALSXP) return R_NilValue;
    size += Rf_xlength(part);
  }
  Rcpp::NumericVector joined = Rcpp::no_init(size);
  double* target = joined.begin();
  for (SEXP part : parts) {
    if (Rf_xlength(part) > 0) target = std::copy_n(REAL_RO(part), Rf_xlength(part), target);
  }
  return joined;
}
