// The effects' terms are shared unknowns too.
matrix[n_shared, n_shared] prior;
matrix[n_shared + 1, n_shared + 1] information;
if (has_terms) {
  prior = block_diagonal(block_diagonal(K_g, diag_matrix(square(shared_sd))),
                         term_covariance(theta, term_position, t_scale_position, effect_length,
                                         coordinate, correlation));
  information = with_terms(total, by_jump, loadings, JUMP);
} else {
  prior = block_diagonal(K_g, diag_matrix(square(shared_sd)));
  information = total;
}
