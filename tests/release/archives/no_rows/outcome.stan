/*
 * The marginal likelihood of the hierarchical Gaussian process model, from sufficient statistics.
 * A gradient's cost does not depend on the number of rows, and is linear in the number of groups
 * when the effects are independent.
 */
functions {
  /*
   * The hyperparameters, all positive, and their priors.
   *
   * (scale / median)^power is standard half-Cauchy, so w = power * log(scale / median) has the
   * density sech(w) / pi. The sampler sees u, with w = stretch(u): that turns the exponential tails
   * of w into Gaussian ones, which suit NUTS better.
   */

  vector stretch(vector u) {
    return u .* sqrt(pi() / 2 + square(u) / 4);
  }

  real stretched_half_cauchy_lpdf(vector u) {
    vector[rows(u)] w = stretch(u);
    vector[rows(u)] slope = (pi() / 2 + square(u) / 2) ./ sqrt(pi() / 2 + square(u) / 4);
    return sum(w - log1p_exp(2 * w) + log(slope)) + rows(u) * log(2 / pi());
  }

  /* An affine map that makes the posterior of `position` roughly standard normal. */
  vector unwhiten(vector position, vector centre, matrix joint_spread, vector own_spread) {
    int n_joint = rows(joint_spread);
    vector[rows(position)] u = centre + own_spread .* position;
    if (n_joint > 0) {
      u[1:n_joint] = centre[1:n_joint] + joint_spread * position[1:n_joint];
    }
    return u;
  }

  /* Those that are not free stay at their medians. */
  vector scales_at(vector u, array[] int free, vector prior_median, vector prior_power) {
    vector[rows(prior_median)] scales = prior_median;
    scales[free] = prior_median[free] .* exp(stretch(u) ./ prior_power[free]);
    return scales;
  }

  /*
   * Prior covariances. A curve is a sum of terms, each at one level: 1 for the curve g that the
   * groups share, 2 for a group's own departure from it.
   */

  matrix smooth_kernel(vector z, real amplitude, real length_scale) {
    // Stan's own argument for the amplitude may not be zero.
    return square(amplitude) * gp_exp_quad_cov(to_array_1d(z), 1.0, length_scale);
  }

  /* The kernel of h(z) - h(0), which adds nothing to the jump. */
  matrix pinned_kernel(vector z, real length_scale) {
    matrix[rows(z), rows(z)] with_cutoff = rep_matrix(exp(-0.5 * square(z / length_scale)), rows(z));
    return smooth_kernel(z, 1.0, length_scale) - with_cutoff - with_cutoff' + 1;
  }

  /*
   * The covariance of one level's curve at the points.
   *
   * terms[t] is (level, amplitude, length scale, pinned), with the two scales as positions in
   * `scales`. A term with no length scale (0) is its envelope times one normal coefficient.
   */
  matrix curve_covariance(int level, vector scales, array[,] int terms, vector z, matrix envelopes) {
    int n = rows(z);
    matrix[n, n] covariance = rep_matrix(0, n, n);
    vector[size(terms)] spread = rep_vector(0, size(terms));
    int has_envelopes = 0;
    for (t in 1:size(terms)) {
      if (terms[t, 1] == level) {
        real amplitude = scales[terms[t, 2]];
        if (terms[t, 3] == 0) {
          spread[t] = amplitude;
          has_envelopes = 1;
        } else if (terms[t, 4]) {
          covariance += square(amplitude) * (col(envelopes, t) * col(envelopes, t)')
                        .* pinned_kernel(z, scales[terms[t, 3]]);
        } else {
          covariance += smooth_kernel(z, amplitude, scales[terms[t, 3]]);
        }
      }
    }
    if (has_envelopes) {
      covariance += diag_post_multiply(envelopes, square(spread)) * envelopes';
    }
    return covariance;
  }

  /* K_delta, from a given correlation matrix or, if there is a length scale, from the kernel. */
  matrix effect_covariance(vector scales, int amplitude, int length_scale, vector coordinate,
                           matrix correlation) {
    if (length_scale == 0) {
      return square(scales[amplitude]) * correlation;
    }
    return smooth_kernel(coordinate, scales[amplitude], scales[length_scale]);
  }

  /*
   * Gaussian algebra that never inverts a prior covariance, which smooth kernels make singular.
   * No jitter is needed.
   *
   * What data c = R x + e, e ~ N(0, S), say about x is their `information`, [R, c]' S^-1 [R, c].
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

  vector standard_normals_rng(int n) {
    return to_vector(normal_rng(rep_vector(0, n), 1));
  }

  /* log N(c | 0, R prior R' + S), less the terms -log|2 pi S| / 2. */
  real integrate_out(matrix prior, matrix information) {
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
    if (!(log_gain > -0.01)) {
      reject("Rounding has made a determinant that is at least 1 come out as ", exp(log_gain));
    }
    return -0.5 * (misfit + log_gain);
  }

  /* A draw of x ~ N(0, prior) given the data. */
  vector posterior_rng(matrix prior, matrix information) {
    int n = rows(prior);
    matrix[n, n] root = covariance_root(prior);
    matrix[n, n] factor
      = cholesky_decompose(add_diag(symmetric(root' * information[1:n, 1:n] * root), 1.0));
    vector[n] white = mdivide_left_tri_low(factor, root' * information[1:n, n + 1])
                      + standard_normals_rng(n);
    return root * mdivide_right_tri_low(white', factor)';
  }

  /*
   * The groups' pseudo-observations. Each row of `pseudo` is [R, c]: the weights of the K unknowns
   * (the curve at its nodes, the jump, the covariates' coefficients), then the response.
   */

  /* The Cholesky factor of S = R own R' + diag(noise variances), for one group's rows. */
  matrix group_factor(matrix weights, matrix own, vector noise_variances) {
    return cholesky_decompose(add_diag(quad_form_sym(own, weights'), noise_variances));
  }

  /*
   * Adds J correlated effects to the K shared unknowns. Column j of `by_jump` is the jump's column
   * in group j's information.
   */
  matrix with_effects(matrix information, matrix by_jump, int jump) {
    int K = rows(information) - 1;
    int J = cols(by_jump);
    matrix[K + 1 + J, K + 1 + J] joined
      = append_row(append_col(information, by_jump),
                   append_col(by_jump', diag_matrix(by_jump[jump]')));
    array[K + 1 + J] int response_last;
    for (k in 1:(K + J)) {
      response_last[k] = k <= K ? k : k + 1;
    }
    response_last[K + 1 + J] = K + 1;
    return joined[response_last, response_last];
  }

  /*
   * A draw of one group's own coefficients, whose prior standard deviations are `spread`, given the
   * shared unknowns. They are the last of the K.
   */
  vector own_coefficients_rng(matrix information, vector shared, vector spread) {
    int K = rows(shared);
    int L = rows(spread);
    vector[L] pull = information[(K - L + 1):K, K + 1] - information[(K - L + 1):K, 1:K] * shared;
    matrix[L, L] learnt = (spread * spread') .* information[(K - L + 1):K, (K - L + 1):K];
    return spread .* (spread .* pull
                      + covariance_root(add_diag(-learnt, 1.0)) * standard_normals_rng(L));
  }

}
data {
  // The model and its priors. The outcome and the running variable are standardised.
  int<lower=1> J;                       // groups
  int<lower=1> M;                       // points at which the curves are evaluated
  int<lower=1> L;                       // coefficients: the jump, then the covariates

  // The scales: H of the kernels, then each group's control and treated noise.
  int<lower=1> H;
  vector<lower=0>[H + 2 * J] prior_median;
  vector<lower=0>[H + 2 * J] prior_power;
  int<lower=0> n_free;
  array[n_free] int<lower=1, upper=H + 2 * J> free;

  // The priors are cut off where rounding in the kernels would show through the noise.
  vector<lower=0, upper=1>[H] is_amplitude;
  vector<lower=0>[2 * J] cell_weights;
  real<lower=0> largest_signal_to_noise;

  // Whitening. It changes the sampler's speed, not the posterior.
  int<lower=0, upper=n_free> n_joint;
  vector[n_free] centre;
  matrix[n_joint, n_joint] joint_spread;
  vector<lower=0>[n_free] own_spread;

  int<lower=1> n_terms;
  array[n_terms, 4] int<lower=0, upper=H> terms;
  vector[M] z;
  matrix[M, n_terms] envelopes;

  // A coefficient is a shared value plus, where `varies` is 1, a departure for each group.
  vector<lower=0>[L] shared_sd;
  array[L] int<lower=1, upper=H> departure_scale;
  vector<lower=0, upper=1>[L] varies;

  // Correlated effects, in place of independent departures of the jump.
  int<lower=0, upper=1> correlated;
  int<lower=0, upper=H> effect_length;
  vector[correlated * J] coordinate;
  matrix[correlated * J, correlated * J] correlation;

  // To give the effects in the user's units. The response has prior_mu times treatment taken off.
  real<lower=0> outcome_unit;
  real prior_mu;


  int<lower=1> n_pseudo;
  matrix[n_pseudo, M + L + 1] pseudo;             // sorted by group
  array[n_pseudo] int<lower=1, upper=2 * J> cell; // which noise each row has
  array[J] int<lower=1> first_row;
  array[J] int<lower=0> last_row;
  // What the pseudo-observations leave of each cell is pure noise.
  vector<lower=0>[2 * J] residual_squares;
  vector<lower=0>[2 * J] residual_count;
  real log_constant;
}
transformed data {
  int K = M + L;
}
parameters {
  vector[n_free] position;
}
transformed parameters {
  vector[n_free] stretched = unwhiten(position, centre, joint_spread, own_spread);
  vector[H + 2 * J] scales = scales_at(stretched, free, prior_median, prior_power);
}

model {
  // Beyond this limit the computed likelihood can take any value, and would trap a chain.
  if (!(dot_product(is_amplitude, square(scales[1:H]))
        * sum(cell_weights ./ square(scales[(H + 1):(H + 2 * J)])) <= largest_signal_to_noise)) {
    reject("The amplitudes dwarf the noise beyond double precision.");
  }
  target += stretched_half_cauchy_lpdf(stretched);

  vector[L] spread = varies .* scales[departure_scale];
  vector[2 * J] noise_variance = square(scales[(H + 1):(H + 2 * J)]);
  matrix[K, K] own = block_diagonal(symmetric(curve_covariance(2, scales, terms, z, envelopes)),
                                    diag_matrix(square(spread)));
  matrix[K, K] shared = block_diagonal(curve_covariance(1, scales, terms, z, envelopes),
                                       diag_matrix(square(shared_sd)));

  matrix[K + 1, K + 1] information = rep_matrix(0, K + 1, K + 1);
  matrix[K + 1, correlated * J] by_jump = rep_matrix(0, K + 1, correlated * J);

  for (j in 1:J) {
    int n = last_row[j] - first_row[j] + 1;
    if (n > 0) {
      matrix[n, n] factor = group_factor(pseudo[first_row[j]:last_row[j], 1:K], own,
                                         noise_variance[cell[first_row[j]:last_row[j]]]);
      matrix[n, K + 1] white = mdivide_left_tri_low(factor, pseudo[first_row[j]:last_row[j]]);
      information += white' * white;
      if (correlated) {
        by_jump[:, j] = white' * col(white, M + 1);
      }
      target += -sum(log(diagonal(factor)));
    }
  }
  if (correlated) {
    target += integrate_out(
      block_diagonal(shared, effect_covariance(scales, departure_scale[1], effect_length,
                                               coordinate, correlation)),
      with_effects(information, by_jump, M + 1));
  } else {
    target += integrate_out(shared, information);
  }
  target += log_constant
            - 0.5 * sum(residual_squares ./ noise_variance + residual_count .* log(noise_variance));
}
generated quantities {
  vector[L] shared_coefficients;
  matrix[J, L] group_coefficients;
  {
    vector[L] spread = varies .* scales[departure_scale];
    vector[2 * J] noise_variance = square(scales[(H + 1):(H + 2 * J)]);
    matrix[K, K] own = block_diagonal(symmetric(curve_covariance(2, scales, terms, z, envelopes)),
                                      diag_matrix(square(spread)));
    matrix[K, K] shared = block_diagonal(curve_covariance(1, scales, terms, z, envelopes),
                                         diag_matrix(square(shared_sd)));

    array[J] matrix[K + 1, K + 1] by_group;
    matrix[K + 1, K + 1] information = rep_matrix(0, K + 1, K + 1);
    matrix[K + 1, J] by_jump;
    vector[K + correlated * J] drawn;

    for (j in 1:J) {
      int n = last_row[j] - first_row[j] + 1;
      by_group[j] = rep_matrix(0, K + 1, K + 1);
      if (n > 0) {
        matrix[n, K + 1] white = mdivide_left_tri_low(
          group_factor(pseudo[first_row[j]:last_row[j], 1:K], own,
                       noise_variance[cell[first_row[j]:last_row[j]]]),
          pseudo[first_row[j]:last_row[j]]);
        by_group[j] = white' * white;
      }
      information += by_group[j];
      by_jump[:, j] = col(by_group[j], M + 1);
    }
    if (correlated) {
      drawn = posterior_rng(
        block_diagonal(shared, effect_covariance(scales, departure_scale[1], effect_length,
                                                 coordinate, correlation)),
        with_effects(information, by_jump, M + 1));
    } else {
      drawn = posterior_rng(shared, information);
    }
    shared_coefficients = drawn[(M + 1):K];
    for (j in 1:J) {
      vector[K] given = drawn[1:K];
      if (correlated) {
        given[M + 1] += drawn[K + j];
      }
      group_coefficients[j] = (given[(M + 1):K] + own_coefficients_rng(by_group[j], given, spread))';
    }
  }
  real mu = outcome_unit * (prior_mu + shared_coefficients[1]);
  vector[J] delta = outcome_unit * (prior_mu + col(group_coefficients, 1));

}
