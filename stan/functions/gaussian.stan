/*
 * Gaussian algebra that never inverts a prior covariance, which smooth kernels make singular.
 * No jitter is needed.
 *
 * Data c = R x + e, e ~ N(0, S), enter only through their `information`, [R, c]' S^-1 [R, c].
 */

matrix block_diagonal(matrix first, matrix second) {
  return append_row(append_col(first, rep_matrix(0, rows(first), cols(second))),
                    append_col(rep_matrix(0, rows(second), cols(first)), second));
}

/* Stan checks symmetry with an absolute tolerance, which rounding breaks in large entries. */
matrix symmetric(matrix nearly) {
  return 0.5 * (nearly + nearly');
}

/* A matrix B with B B' = covariance. Rounding can make an eigenvalue slightly negative. */
matrix covariance_root(matrix covariance) {
  return diag_post_multiply(eigenvectors_sym(symmetric(covariance)),
                            sqrt(fmax(eigenvalues_sym(symmetric(covariance)), 0)));
}

/* The covariance of scores' * x, with room for its rounding error, so that it has a Cholesky factor. */
matrix covariance_of_scores(matrix covariance, matrix scores) {
  return add_diag(symmetric(scores' * covariance * scores),
                  4 * machine_precision() * sum(diagonal(covariance))
                  * (rep_row_vector(1, rows(scores)) * square(scores))' + 1e-100);
}

vector standard_normals_rng(int n) {
  return to_vector(normal_rng(rep_vector(0, n), 1));
}

/* log N(c | 0, R prior R' + S), less the terms -log|2 pi S| / 2. */
real integrate_out(matrix prior, matrix information, real least_log_determinant) {
  int n = rows(prior);
  matrix[n, n] precision = information[1:n, 1:n];
  vector[n] score = information[1:n, n + 1];
  matrix[n, n] gain = add_diag(precision * prior, 1.0);
  vector[n] weights = gain \ score;
  vector[n] fitted = prior * weights;
  // Stationary in `weights`, so the solve's rounding error enters only squared.
  real misfit = information[n + 1, n + 1]
                + dot_product(fitted, precision * fitted + weights - 2 * score);
  real log_gain = log_determinant(gain);
  if (!(log_gain > least_log_determinant)) {
    reject("Rounding has made a determinant that is at least 1 come out as ", exp(log_gain));
  }
  return -0.5 * (misfit + log_gain);
}

/* A root of the posterior covariance of x ~ N(0, prior). */
matrix posterior_root(matrix prior, matrix information) {
  int n = rows(prior);
  matrix[n, n] root = covariance_root(prior);
  matrix[n, n] factor
    = cholesky_decompose(add_diag(symmetric(root' * information[1:n, 1:n] * root), 1.0));
  return mdivide_left_tri_low(factor, root')';
}

/* A draw of x ~ N(0, prior) given the data. */
vector posterior_rng(matrix prior, matrix information) {
  int n = rows(prior);
  matrix[n, n] root = posterior_root(prior, information);
  return root * (root' * information[1:n, n + 1] + standard_normals_rng(n));
}
