/*
 * The marginal likelihood of equation (6) of Tao, Wang and Ruppert, with mu integrated out too:
 *   y ~ N(0, K_g + D + Sigma + H (K_delta + var(mu)) H').
 * The M points are the observations. A gradient costs M^3.
 */
functions {
  #include functions/priors.stan
  #include functions/kernels.stan
  #include functions/gaussian.stan
}
data {
  #include blocks/data.stan

  vector[M] y;
  array[M] int<lower=1, upper=J> group;
  array[M] int<lower=1, upper=2 * J> cell;
  matrix[M, L] regressors;  // treatment, then the covariates
  vector<lower=0>[M] weights;
}
transformed data {
  int C = L + L * J;
  matrix[M, J] membership = rep_matrix(0, M, J);
  for (i in 1:M) {
    membership[i, group[i]] = 1;
  }
  matrix[M, M] K_own = rep_matrix(0, M, M);
  for (k in 1:n_own) {
    K_own += diag_pre_multiply(membership * col(own_variance, k), own_shapes[k]);
  }
  matrix[M, J] H = diag_pre_multiply(col(regressors, 1), membership);
  // The columns of the shared coefficients, of the effects, then of each covariate by group.
  matrix[M, C] design = rep_matrix(0, M, C);
  design[:, 1:(L + J)] = append_col(regressors, H);
  for (k in 2:L) {
    design[:, (L + (k - 1) * J + 1):(L + k * J)] = diag_pre_multiply(col(regressors, k), membership);
  }
  matrix[M, M] same_group = membership * membership';
}
#include blocks/parameters.stan
model {
  #include blocks/prior.stan
  #include blocks/curves.stan
  real own_scale = 1;
  #include blocks/dense_covariance.stan
  target += -0.5 * (dot_self(mdivide_left_tri_low(factor, y)) + M * log(2 * pi()))
            - sum(log(diagonal(factor)));
}
generated quantities {
  vector[L] shared_coefficients;
  matrix[J, L] group_coefficients;
  {
    real own_scale = square(allowance);
    #include blocks/curves.stan
    #include blocks/dense_covariance.stan
    matrix[M, C] gain = mdivide_left_tri_low(factor, design * K_coefficients);
    vector[C] drawn = gain' * mdivide_left_tri_low(factor, y)
                      + covariance_root(K_coefficients - gain' * gain) * standard_normals_rng(C);
    shared_coefficients = drawn[1:L];
    group_coefficients = rep_matrix(shared_coefficients', J) + to_matrix(drawn[(L + 1):C], J, L);
  }
  #include blocks/effects.stan
}
