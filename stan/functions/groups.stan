/*
 * The groups' pseudo-observations. Each row of `pseudo` is [R, c]: the weights of the K unknowns
 * (the curve at its nodes, the jump, the covariates' coefficients), then the response.
 */

/* The Cholesky factor of S = R group_covariance R' + own + diag(noise variances), for one group. */
matrix group_factor(matrix weights, matrix group_covariance, matrix own, vector noise_variances) {
  return cholesky_decompose(add_diag(quad_form_sym(group_covariance, weights') + own,
                                     noise_variances));
}

/*
 * Adds the effects' terms to the K shared unknowns. Column j of `by_jump` is the jump's column in
 * group j's information.
 */
matrix with_terms(matrix information, matrix by_jump, matrix loadings, int jump) {
  int K = rows(information) - 1;
  int n = cols(loadings);
  matrix[K + 1, n] by_term = by_jump * loadings;
  matrix[K + 1 + n, K + 1 + n] joined
    = append_row(append_col(information, by_term),
                 append_col(by_term', loadings' * diag_pre_multiply(by_jump[jump]', loadings)));
  array[K + 1 + n] int response_last;
  for (k in 1:(K + n)) {
    response_last[k] = k <= K ? k : k + 1;
  }
  response_last[K + 1 + n] = K + 1;
  return joined[response_last, response_last];
}

/*
 * A draw of one group's departures, whose prior standard deviations are `spread`, given the
 * shared unknowns. They are the last of the K.
 */
vector departures_rng(matrix information, vector shared, vector spread) {
  int K = rows(shared);
  int L = rows(spread);
  vector[L] pull = information[(K - L + 1):K, K + 1] - information[(K - L + 1):K, 1:K] * shared;
  matrix[L, L] learnt = (spread * spread') .* information[(K - L + 1):K, (K - L + 1):K];
  return spread .* (spread .* pull
                    + covariance_root(add_diag(-learnt, 1.0)) * standard_normals_rng(L));
}

/* The log density of the residuals beyond the pseudo-observations, up to a constant. */
real residual_log_density(vector squares, vector count, vector noise_variance) {
  return -0.5 * sum(squares ./ noise_variance + count .* log(noise_variance));
}
