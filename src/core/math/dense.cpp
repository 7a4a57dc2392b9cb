#include "core/math/dense.h"

#include <algorithm>
#include <numeric>

#include "core/math/product.h"
#include "core/math/wide.h"

namespace condshm {
namespace {

constexpr int kMaxSweeps = 60;
constexpr double kNegligibleCorrelation = 1e-13;

void rotate(double* first, double* second, size_t size, double cosine, double sine) {
  for (size_t i = 0; i < size; ++i) {
    const double kept = first[i];
    first[i] = cosine * kept - sine * second[i];
    second[i] = sine * kept + cosine * second[i];
  }
}

// Zeroes a(j, k). Returns false if it was negligible already.
bool annihilate(Matrix a, Matrix vectors, size_t j, size_t k) {
  const double off = a(j, k);
  const double first = a(j, j);
  const double second = a(k, k);
  constexpr double kSquared = kNegligibleCorrelation * kNegligibleCorrelation;
  if (!(off * off > kSquared * std::abs(first * second))) return false;

  const double half_gap = (second - first) / 2;
  const double radius = std::sqrt(half_gap * half_gap + off * off);
  const double tangent = off / (half_gap + std::copysign(radius, half_gap));
  const double cosine = 1 / std::sqrt(1 + tangent * tangent);
  rotate(a.column(j), a.column(k), a.rows, cosine, tangent * cosine);
  rotate(vectors.column(j), vectors.column(k), a.rows, cosine, tangent * cosine);
  a(j, j) = first - tangent * off;
  a(k, k) = second + tangent * off;
  a(j, k) = a(k, j) = 0;
  for (size_t i = 0; i < a.rows; ++i) {
    a(j, i) = a(i, j);
    a(k, i) = a(i, k);
  }
  return true;
}

// One step of forward substitution in some columns of x: the entry in row `rows.end` loses the
// product of `rows` with those of `pivot`, and is scaled.
void eliminate(const double* pivot, double scale, Window rows, Matrix x, Window cols) {
  constexpr size_t kTogether = 4;
  const size_t k = rows.end;
  size_t col = cols.begin;
  for (; col + kTogether <= cols.end; col += kTogether) {
    Pair sums[kTogether] = {};
    size_t i = rows.begin;
    for (; i + 2 <= k; i += 2) {
      const Pair factor = load_pair(pivot + i);
#pragma GCC unroll 4
      for (size_t c = 0; c < kTogether; ++c) sums[c] += factor * load_pair(&x(i, col + c));
    }
#pragma GCC unroll 4
    for (size_t c = 0; c < kTogether; ++c) {
      const double odd = i < k ? pivot[i] * x(i, col + c) : 0;
      x(k, col + c) = (x(k, col + c) - (sums[c][0] + sums[c][1] + odd)) * scale;
    }
  }
  for (; col < cols.end; ++col) {
    x(k, col) = (x(k, col) - dot(pivot + rows.begin, &x(rows.begin, col), k - rows.begin)) * scale;
  }
}

// Entries of a row that are worked on together, so that no sum waits for its own last step.
constexpr size_t kStrip = 4 * kQuad;

// A strip of one row loses those of the `earlier` rows, each times its weight. `top` is that strip
// of the first row.
void reduce_strip(double* top, size_t stride, Window earlier, const double* weights) {
  double* own = top + earlier.end * stride;
  Quad sums[4];
#pragma GCC unroll 4
  for (size_t v = 0; v < 4; ++v) load(sums[v], own + v * kQuad);
  for (size_t i = earlier.begin; i < earlier.end; ++i) {
    const double weight = weights[i * stride];
#pragma GCC unroll 4
    for (size_t v = 0; v < 4; ++v) {
      Quad above;
      load(above, top + i * stride + v * kQuad);
      sums[v] -= weight * above;
    }
  }
#pragma GCC unroll 4
  for (size_t v = 0; v < 4; ++v) store(own + v * kQuad, sums[v]);
}

void scale_quads(double* values, Window part, double factor) {
  for (size_t i = part.begin; i < part.end; i += kQuad) {
    Quad own;
    load(own, values + i);
    store(values + i, factor * own);
  }
}

}  // namespace

// The steps that take A to U take the identity beside it to the inverse of U'.
void Factors::compute(const double* matrix, size_t p, double tolerance) {
  const size_t width = width_ = (p + kStrip - 1) / kStrip * kStrip;
  // Rows that are a power of two apart would fight for a few lines of the cache.
  stride_ = 2 * (width + kQuad);
  values_.assign(p * stride_, 0.0);
  double* left = values_.data();
  run_wide([&] {
    for (rank_ = 0; rank_ < p; ++rank_) {
      const size_t k = rank_;
      const size_t strip = k / kStrip * kStrip;
      double* row = left + k * stride_;
      for (size_t j = k; j < p; ++j) row[j] = matrix[k + j * p];
      for (size_t at = strip; at < p; at += kStrip)
        reduce_strip(left + at, stride_, {0, k}, left + k);
      const double pivot = row[k];
      if (!(pivot > tolerance * std::abs(matrix[k * (p + 1)])))
        return void(std::fill_n(row, width, 0.0));
      std::fill(row + strip, row + k, 0.0);
      row[width + k] = 1;
      for (size_t at = 0; at < k; at += kStrip)
        reduce_strip(left + width + at, stride_, {at, k}, left + k);
      scale_quads(row, {strip, width + k + 1}, 1 / std::sqrt(pivot));
    }
  });
}

// Row by row, because the entries of one row do not wait for each other.
size_t cholesky(double* matrix, size_t p, double tolerance) {
  const Matrix u{matrix, p, p};
  for (size_t k = 0; k < p; ++k) {
    const double pivot = u(k, k) - dot(u.column(k), u.column(k), k);
    if (!(pivot > tolerance * std::abs(u(k, k)))) return k;
    u(k, k) = std::sqrt(pivot);
    eliminate(u.column(k), 1 / u(k, k), {0, k}, u, {k + 1, p});
  }
  return p;
}

void cholesky_solve(const double* factor, size_t p, size_t rank, double* b) {
  const ConstMatrix u{factor, p, p};
  for (size_t k = 0; k < rank; ++k) b[k] = (b[k] - dot(u.column(k), b, k)) / u(k, k);
  for (size_t k = rank; k-- > 0;) {
    b[k] /= u(k, k);
    add_scaled(b, u.column(k), -b[k], k);
  }
}

void multiply(const double* left, const double* right, size_t p, double* product) {
  multiply({left, 1, p}, {right, 1, p}, p, {product, p, p});
}

double invert(const double* matrix, size_t p, double* inverse) {
  Factors factors;
  factors.compute(matrix, p, 1e-12);
  const double* lower = factors.inverse(0);
  const size_t stride = factors.stride();
  // A group of its columns starts with zeros, which the product leaves out.
  constexpr size_t kGroup = 24;
  std::vector<double> part(p * std::min(p, kGroup));
  for (size_t first = 0; first < p; first += kGroup) {
    const size_t last = std::min(p, first + kGroup);
    const double* rows = lower + first * stride;
    multiply({rows, 1, stride}, {rows + first, stride, 1}, p - first,
             {part.data(), last, last - first});
    for (size_t k = first; k < last; ++k)
      std::copy_n(&part[(k - first) * last], last, inverse + k * p);
  }
  mirror_upper({inverse, p, p});
  if (factors.rank() < p) return kMissing;
  double log_determinant = 0;
  for (size_t k = 0; k < p; ++k) log_determinant += 2 * std::log(factors.upper(k)[k]);
  return log_determinant;
}

bool inverse_root(const double* matrix, size_t p, double* root) {
  const size_t size = p * p;
  std::vector<double> y(size);
  std::vector<double> z(size);
  std::vector<double> t(size);
  std::vector<double> next(size);
  const auto square = [&](const double* symmetric, std::vector<double>& product) {
    multiply({symmetric, 1, p}, {symmetric, 1, p}, p, {product.data(), p, p}, true);
    mirror_upper({product.data(), p, p});
  };
  // The eighth root of tr(A^8) bounds the largest eigenvalue closely.
  square(matrix, t);
  square(t.data(), next);
  const double scale = std::pow(dot(next.data(), next.data(), size), 0.125) / 2;
  add_scaled(y.data(), matrix, 1 / scale, size);
  t = y;
  for (int step = 0; step < 25; ++step) {
    // Here t is z y, which tends to the identity, and z is the inverse root so far.
    for (size_t j = 0; j < p; ++j) t[j * (p + 1)] -= 1;
    const double error = dot(t.data(), t.data(), size);
    // Near the end, the series' next term saves a whole step.
    const bool is_last = error < 1e-7;
    if (is_last) square(t.data(), next);
    blend(t.data(), t.data(), -0.5, next.data(), is_last ? 0.375 : 0, size);
    for (size_t j = 0; j < p; ++j) t[j * (p + 1)] += 1;
    if (step == 0) {
      z = t;
    } else {
      multiply(t.data(), z.data(), p, next.data());
      z.swap(next);
    }
    if (is_last) {
      blend(root, z.data(), 1 / std::sqrt(scale), z.data(), 0, size);
      return true;
    }
    multiply(y.data(), t.data(), p, next.data());
    y.swap(next);
    multiply(z.data(), y.data(), p, t.data());
  }
  return false;
}

void Eigen::compose(const std::vector<double>& spectrum, double* matrix) const {
  const size_t p = values.size();
  std::fill_n(matrix, p * p, 0.0);
  for (size_t e = 0; e < p; ++e) {
    const double* vector = &vectors[e * p];
    for (size_t k = 0; k < p; ++k) add_scaled(matrix + k * p, vector, spectrum[e] * vector[k], p);
  }
}

Eigen eigen_symmetric(const double* matrix, size_t p) {
  std::vector<double> work(2 * p * p, 0.0);
  std::copy_n(matrix, p * p, work.begin());
  const Matrix a{work.data(), p, p};
  const Matrix vectors{work.data() + p * p, p, p};
  for (size_t j = 0; j < p; ++j) vectors(j, j) = 1;

  // Pairs at a fixed distance are mostly disjoint, so the processor overlaps their square roots.
  bool rotated = true;
  for (int sweep = 0; rotated && sweep < kMaxSweeps; ++sweep) {
    rotated = false;
    for (size_t distance = 1; distance < p; ++distance) {
      for (size_t j = 0; j + distance < p; ++j) rotated |= annihilate(a, vectors, j, j + distance);
    }
  }

  std::vector<size_t> order(p);
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(),
                   [&](size_t j, size_t k) { return a(j, j) > a(k, k); });
  Eigen result{std::vector<double>(p), std::vector<double>(p * p)};
  for (size_t e = 0; e < p; ++e) {
    result.values[e] = a(order[e], order[e]);
    std::copy_n(vectors.column(order[e]), p, &result.vectors[e * p]);
  }
  return result;
}

}  // namespace condshm
