/*
 * The marginal likelihood of the hierarchical Gaussian process model, from sufficient statistics.
 * A gradient's cost does not depend on the sample size, and is linear in the number of groups
 * when the effects are independent.
 */
functions {
  #include functions/priors.stan
  #include functions/kernels.stan
  #include functions/gaussian.stan
  #include functions/groups.stan
}
data {
  #include blocks/data.stan

  int<lower=1> n_pseudo;
  matrix[n_pseudo, M + L + 1] pseudo;             // sorted by group
  array[n_pseudo] int<lower=1, upper=2 * J> cell; // which noise each row has
  array[J] int<lower=1> first_row;
  array[J] int<lower=0> last_row;
  // The residuals of each cell beyond its pseudo-observations are pure noise.
  vector<lower=0>[2 * J] residual_squares;
  vector<lower=0>[2 * J] residual_count;
  real log_constant;
  real least_log_determinant;
  // 1 if only the prior of the groups' jumps has free hyperparameters, as in the robust model.
  int<lower=0, upper=1> only_jumps_vary;
  // Otherwise the log density holds a curve f as shapes * scores' * f, by its principal components.
  int<lower=1> R_g;
  int<lower=1> R_f;
  matrix[M, R_g] shared_scores;
  matrix[M, R_g] shared_shapes;
  matrix[M, R_f] group_scores;
  matrix[M, R_f] group_shapes;
  int<lower=1, upper=L> n_varying;                // the first coefficients may differ by group
  array[2 * J] int<lower=1> cell_first;
  array[2 * J] int<lower=0> cell_last;
}
transformed data {
  // The unknowns of a group: its curve at the M nodes, its jump, its covariates' coefficients.
  int K = M + L;
  int JUMP = M + 1;
  int n_shared = K + n_terms;
  int has_terms = n_terms > 0;
  // What a group's own kernels add to the covariance of its pseudo-observations.
  int most_rows = 0;
  for (j in 1:J) {
    most_rows = max(most_rows, last_row[j] - first_row[j] + 1);
  }
  matrix[n_pseudo, most_rows] own_blocks = rep_matrix(0, n_pseudo, most_rows);
  for (j in 1:J) {
    int n = last_row[j] - first_row[j] + 1;
    for (k in 1:(n > 0 ? n_own : 0)) {
      own_blocks[first_row[j]:last_row[j], 1:n]
        += own_variance[j, k] * quad_form_sym(own_shapes[k], pseudo[first_row[j]:last_row[j], 1:M]');
    }
  }
  vector[J] jump_precision;
  vector[J] jump_score;
  matrix[J, n_terms] jump_loadings;
  real with_equal_jumps;
  int n_group = R_f + n_varying;
  int n_common = R_g + L;
  int n_cells = only_jumps_vary ? 0 : 2 * J;
  array[n_cells] matrix[n_group, n_group + n_common + 1] group_products
    = rep_array(rep_matrix(0, n_group, n_group + n_common + 1), n_cells);
  matrix[(n_common + 1) * (n_common + 1), n_cells] shared_products
    = rep_matrix(0, (n_common + 1) * (n_common + 1), n_cells);
  vector[2 * J] cell_count = residual_count;
  array[n_own] matrix[R_f, R_f] own_components;
  if (only_jumps_vary) {
    #include blocks/jump_information.stan
  } else {
    #include blocks/cell_products.stan
  }
}
#include blocks/parameters.stan
model {
  #include blocks/prior.stan
  target += log_constant;
  if (only_jumps_vary) {
    real variance = square(varies[1] * theta[spread_position[1]]);
    vector[J] growth = 1 + variance * jump_precision;
    target += with_equal_jumps + 0.5 * sum(variance * square(jump_score) ./ growth - log(growth));
    if (has_terms) {
      matrix[n_terms, n_terms + 1] of_terms
        = diag_pre_multiply(inv(growth), jump_loadings)'
          * append_col(diag_pre_multiply(jump_precision, jump_loadings), jump_score);
      target += integrate_out(term_covariance(theta, term_position, t_scale_position,
                                              effect_length, coordinate, correlation),
                              append_row(of_terms, rep_row_vector(0, n_terms + 1)),
                              least_log_determinant);
    }
  } else {
    #include blocks/curves.stan
    #include blocks/projected_likelihood.stan
  }
}
generated quantities {
  vector[L] shared_coefficients;
  matrix[J, L] group_coefficients;
  {
    real own_scale = square(allowance);
    #include blocks/curves.stan
    #include blocks/totals.stan
    #include blocks/group_information.stan
    #include blocks/shared_information.stan
    vector[n_shared] drawn = posterior_rng(prior, information);
    shared_coefficients = drawn[JUMP:K];
    for (j in 1:J) {
      vector[K] given = drawn[1:K];
      if (has_terms) {
        given[JUMP] += loadings[j] * drawn[(K + 1):n_shared];
      }
      group_coefficients[j] = (given[JUMP:K] + departures_rng(by_group[j], given, spread))';
    }
  }
  #include blocks/effects.stan
}
