// The linear maps that take residuals at one temperature to a common covariance.
// A stack holds one p x p matrix in each column; a field is a stack over a grid's nodes.
#ifndef CONDSHM_CORE_MAPS_H
#define CONDSHM_CORE_MAPS_H

#include "core/math/grid.h"
#include "core/math/runner.h"

namespace condshm {

// Writes L (L^-1 Sigma L^-T)^(-1/2) L^-1 for each Sigma. Every root L of the partial covariance
// gives the same map.
void transport_maps(ConstMatrix sigma, ConstMatrix root, ConstMatrix inverse_root, Matrix maps,
                    Runner& runner);

// Eigenvalues (p x matrices) and eigenvectors (a stack), with arbitrary signs.
void decompose(ConstMatrix sigma, Matrix values, Matrix vectors, Runner& runner);

// Flips a field of eigenvectors so that each node agrees with its neighbour towards `anchor`, and
// the anchor with `reference`. Writes for each node the least cosine to any neighbour's vectors.
void align_signs(Matrix vectors, ConstMatrix reference, const Grid& grid, size_t anchor,
                 double* agreement);

struct MapRows {
  ConstMatrix maps;
  Grid grid;
  Columns points;
  ConstMatrix residuals;
  const double* variances;  // A factor on each row's variance; may be null.
};

// Multiplies each row of residuals by the map interpolated at its point, and takes that factor out.
void apply_maps(const MapRows& rows, Matrix features, Runner& runner);

// A unit step in a sensor has a signature in each whitened row: `whitener` times that sensor's
// column of the map. Writes, as rows x sensors, its product with `rows.residuals`, which are
// whitened here, and its squared length. Incomplete rows give NaN.
void score_steps(const MapRows& rows, ConstMatrix whitener, Matrix scores, Matrix information,
                 Runner& runner);

// Replaces missing residuals by their expectation given the rest of the row, under the covariance
// interpolated at its point. Rows with nothing to go on stay missing.
void impute_residuals(ConstMatrix sigma, const Grid& grid, const Columns& points, Matrix residuals,
                      Runner& runner);

}  // namespace condshm

#endif
