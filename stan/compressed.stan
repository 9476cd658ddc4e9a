/*
 * The marginal likelihood of the hierarchical Gaussian process model, from sufficient statistics.
 * A gradient's cost does not depend on the number of rows, and is linear in the number of groups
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
  // What the pseudo-observations leave of each cell is pure noise.
  vector<lower=0>[2 * J] residual_squares;
  vector<lower=0>[2 * J] residual_count;
  real log_constant;
  real least_log_determinant;
  // 1 if the groups' curves and noise are fixed, and of the coefficients only the jumps vary.
  int<lower=0, upper=1> only_jumps_vary;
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
  // If only the jumps vary, all else that belongs to a group is integrated out once.
  matrix[K + 1, K + 1] fixed_total = rep_matrix(0, K + 1, K + 1);
  matrix[K + 1, J] fixed_by_jump = rep_matrix(0, K + 1, J);
  real fixed_half_log_determinant = 0;
  if (only_jumps_vary) {
    vector[n_theta] theta = prior_median;
    real own_scale = 1;
    #include blocks/curves.stan
    spread = rep_vector(0, L);
    #include blocks/totals.stan
    #include blocks/group_information.stan
    fixed_total = total;
    fixed_by_jump = by_jump;
    fixed_half_log_determinant = half_log_determinant;
  }
}
#include blocks/parameters.stan
model {
  #include blocks/prior.stan
  #include blocks/curves.stan
  #include blocks/totals.stan
  if (only_jumps_vary) {
    // A jump's departure adds a matrix of rank one to its group's covariance.
    vector[J] growth = 1 + square(spread[1]) * fixed_by_jump[JUMP]';
    by_jump = diag_post_multiply(fixed_by_jump, inv(growth));
    total = fixed_total - square(spread[1]) * (by_jump * fixed_by_jump');
    half_log_determinant = fixed_half_log_determinant + 0.5 * sum(log(growth));
  } else {
    real own_scale = 1;
    #include blocks/group_information.stan
  }
  #include blocks/shared_information.stan
  target += integrate_out(prior, information, least_log_determinant) - half_log_determinant;
  target += log_constant
            - 0.5 * sum(residual_squares ./ noise_variance + residual_count .* log(noise_variance));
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
