matrix[M, M] D = same_group .* (K_f + own_scale * K_own);
vector[M] Sigma = noise_variance[cell] ./ weights;
// The covariance of the shared coefficients and the departures; its block for the jumps is K_delta.
matrix[C, C] K_coefficients
  = diag_matrix(square(append_row(shared_sd, to_vector(rep_matrix(spread', J)))));
if (n_terms > 0) {
  K_coefficients[(L + 1):(L + J), (L + 1):(L + J)]
    = diag_matrix(rep_vector(square(spread[1]), J))
      + loadings * term_covariance(theta, term_position, t_scale_position, effect_length,
                                   coordinate, correlation) * loadings';
}
matrix[M, M] factor
  = cholesky_decompose(add_diag(symmetric(K_g + D + design * K_coefficients * design'), Sigma));
