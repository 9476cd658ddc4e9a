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
}
transformed data {
  // The unknowns of a group: its curve at the M nodes, its jump, its covariates' coefficients.
  int K = M + L;
  int JUMP = M + 1;
  int n_shared = K + n_terms;
  int has_terms = n_terms > 0;
}
#include blocks/parameters.stan
model {
  #include blocks/prior.stan
  #include blocks/curves.stan
  #include blocks/compressed_information.stan
  target += integrate_out(prior, information, least_log_determinant) - half_log_determinant;
  target += log_constant
            - 0.5 * sum(residual_squares ./ noise_variance + residual_count .* log(noise_variance));
}
generated quantities {
  vector[L] shared_coefficients;
  matrix[J, L] group_coefficients;
  {
    #include blocks/curves.stan
    #include blocks/compressed_information.stan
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
