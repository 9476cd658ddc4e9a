// Each group's departures are integrated out in turn, and then the shared unknowns.
vector[2 * J] precision = inv(noise_variance);
matrix[R_f, R_f] of_curve = covariance_of_scores(K_f, group_scores);
matrix[n_group, n_group] root;
matrix[n_common + 1, J * n_group] explained;
vector[J * n_group] pivots;
matrix[n_common + 1, J] by_jump;
if (n_own == 0) {
  root = block_diagonal(cholesky_decompose(of_curve), diag_matrix(spread[1:n_varying]));
}
for (j in 1:J) {
  int first = (j - 1) * n_group + 1;
  if (n_own > 0) {
    matrix[R_f, R_f] with_own = of_curve;
    for (k in 1:n_own) {
      with_own += own_variance[j, k] * own_components[k];
    }
    root = block_diagonal(cholesky_decompose(with_own), diag_matrix(spread[1:n_varying]));
  }
  matrix[n_group, n_group + n_common + 1] products
    = precision[2 * j - 1] * group_products[2 * j - 1] + precision[2 * j] * group_products[2 * j];
  matrix[n_group, n_group + n_common + 1] scaled = root' * products;
  matrix[n_group, n_group] factor
    = cholesky_decompose(add_diag(symmetric(scaled[:, 1:n_group] * root), 1.0));
  matrix[n_common + 1, n_group] white
    = mdivide_left_tri_low(factor, scaled[:, (n_group + 1):(n_group + n_common + 1)])';
  explained[:, first:(j * n_group)] = white;
  pivots[first:(j * n_group)] = diagonal(factor);
  if (has_terms) {
    by_jump[:, j] = products[R_f + 1, (n_group + 1):(n_group + n_common + 1)]' - white * white[R_g + 1]';
  }
}
matrix[n_common + 1, n_common + 1] total
  = to_matrix(shared_products * precision, n_common + 1, n_common + 1) - tcrossprod(explained);
matrix[n_common, n_common] prior
  = block_diagonal(shared_scores' * K_g * shared_scores, diag_matrix(square(shared_sd)));
if (has_terms) {
  target += integrate_out(block_diagonal(prior, term_covariance(theta, term_position, t_scale_position,
                                                                effect_length, coordinate, correlation)),
                          with_terms(total, by_jump, loadings, R_g + 1), least_log_determinant);
} else {
  target += integrate_out(prior, total, least_log_determinant);
}
target += residual_log_density(residual_squares, cell_count, noise_variance) - sum(log(pivots));
