/*
 * The marginal likelihood of the hierarchical Gaussian process model, from sufficient statistics.
 * A gradient's cost does not depend on the number of rows, and is linear in the number of groups
 * when the effects are independent.
 */
functions {
  /*
   * The hyperparameters, all positive, and their priors.
   *
   * (theta / median)^power is standard half-Cauchy, so w = power * log(theta / median) has the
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
  vector unwhiten(vector position, vector centre, matrix joint_spread, vector marginal_sd) {
    int n_joint = rows(joint_spread);
    vector[rows(position)] u = centre + marginal_sd .* position;
    if (n_joint > 0) {
      u[1:n_joint] = centre[1:n_joint] + joint_spread * position[1:n_joint];
    }
    return u;
  }

  /*
   * Cuts a length scale's prior off at a least value, above which the share `kept` of it lies.
   * The angle atan((median / l)^2) is uniform under the whole prior, so it is scaled down.
   */
  real truncated_length(real length_scale, real prior_median, real kept) {
    return prior_median / sqrt(tan(kept * atan(square(prior_median / length_scale))));
  }

  /* From a half-Cauchy variable to the scale of Student's t with 2 degrees of freedom, by quantile. */
  real student_scale(real half_cauchy) {
    return 1 / sqrt(-log1m(2 / pi() * atan(1 / half_cauchy)));
  }

  /* Those that are not free stay at their medians. */
  vector theta_at(vector u, array[] int free, vector prior_median, vector prior_power) {
    vector[rows(prior_median)] theta = prior_median;
    theta[free] = prior_median[free] .* exp(stretch(u) ./ prior_power[free]);
    return theta;
  }

  /* The squared-exponential kernels of section 3 of the paper. */

  matrix smooth_kernel(vector z, real amplitude, real length_scale) {
    // Stan's own argument for the amplitude may not be zero.
    return square(amplitude) * gp_exp_quad_cov(to_array_1d(z), 1.0, length_scale);
  }

  /* The kernel of h(z) - h(0), which adds nothing to the jump. */
  matrix pinned_kernel(vector z, real length_scale) {
    matrix[rows(z), rows(z)] with_cutoff = rep_matrix(exp(-0.5 * square(z / length_scale)), rows(z));
    return smooth_kernel(z, 1.0, length_scale) - with_cutoff - with_cutoff' + 1;
  }

  /* Of the effects' terms, from a correlation matrix or, if there is a length scale, the kernel. */
  matrix term_covariance(vector theta, array[] int spread, array[] int t_scale, int length_scale,
                         vector coordinate, matrix correlation) {
    int n = size(spread);
    vector[n] scale = theta[spread];
    if (size(t_scale) > 0) {
      scale = scale .* append_row(rep_vector(1, n - size(t_scale)), theta[t_scale]);
    }
    if (length_scale == 0) {
      return (scale * scale') .* correlation;
    }
    return (scale * scale') .* smooth_kernel(coordinate, 1.0, theta[length_scale]);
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

}
data {
  // The model and its priors. The outcome and the running variable are standardised.
  int<lower=1> J;                       // groups
  int<lower=1> M;                       // points at which the curves are evaluated
  int<lower=1> L;                       // coefficients: the jump or kink, then the other regressors

  // The hyperparameters theta. Whatever is called a position is an index into them.
  int<lower=1> n_theta;
  array[2 * J] int<lower=1, upper=n_theta> noise_position;  // by cell: each group's control, treated
  vector<lower=0>[n_theta] prior_median;
  vector<lower=0>[n_theta] prior_power;
  int<lower=0> n_free;
  array[n_free] int<lower=1, upper=n_theta> free;
  int<lower=0> n_truncated;             // the length scales whose priors have a least value
  array[n_truncated] int<lower=1, upper=n_theta> truncated;
  vector<lower=0, upper=1>[n_truncated] kept;

  // The priors are cut off where rounding in the kernels would show through the noise.
  vector<lower=0, upper=1>[n_theta] is_amplitude;
  vector<lower=0>[2 * J] cell_weights;
  real<lower=0> largest_signal_to_noise;

  // Whitening. It changes the sampler's speed, not the posterior.
  int<lower=0, upper=n_free> n_joint;
  vector[n_free] centre;
  matrix[n_joint, n_joint] joint_spread;
  vector<lower=0>[n_free] marginal_sd;

  // The curves: the kernels of the shared g, then those of a group's departure from it.
  int SMOOTH;                           // the codes of the kernels' families
  int PINNED;
  int FIXED_SHAPE;
  int<lower=2> n_kernels;
  int<lower=1, upper=n_kernels - 1> n_shared_kernels;
  array[n_kernels] int family;
  array[n_kernels] int<lower=1, upper=n_theta> amplitude_position;
  array[n_kernels] int<lower=0, upper=n_theta> length_position;
  int<lower=0> n_shapes;
  array[n_kernels] int<lower=0, upper=n_shapes> shape_number;
  array[n_shapes] matrix[M, M] shapes;
  vector[M] z;
  vector<lower=0, upper=1>[M] modelled; // 0 on a side where the response is a known constant

  // In the robust model a group also has a kernel on each side, whose amplitude is its own and fixed.
  int<lower=0, upper=2> n_own;
  array[n_own] matrix[M, M] own_shapes;
  matrix<lower=0>[J, n_own] own_variance;
  real<lower=0> allowance;              // for bias: it multiplies them where the effects are drawn

  // A coefficient is a shared value plus, where `varies` is 1, a departure for each group.
  vector<lower=0>[L] unshrunk_sd;       // of the shared value, unless it is `shrunk`
  array[L] int<lower=1, upper=n_theta> shrinker_position;
  vector<lower=0, upper=1>[L] shrunk;
  array[L] int<lower=1, upper=n_theta> spread_position;
  vector<lower=0, upper=1>[L] varies;

  // The effects also have `loadings` times terms: main effects and interactions, or departures that
  // are correlated, or that follow Student's t and so have a scale each. Those come last.
  int<lower=0> n_terms;
  matrix[J, n_terms] loadings;
  array[n_terms] int<lower=1, upper=n_theta> term_position;
  int<lower=0, upper=n_terms> n_t_scales;
  array[n_t_scales] int<lower=1, upper=n_theta> t_scale_position;
  int<lower=0, upper=n_theta> effect_length;
  vector[n_terms] coordinate;
  matrix[n_terms, n_terms] correlation;

  // To give the effects in the user's units. The response has prior_mu times treatment taken off.
  matrix[J, L] offsets;                 // what the shared coefficients add, by a group's moderators
  real outcome_unit;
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
    matrix[M, M] K_g = rep_matrix(0, M, M);
    matrix[M, M] K_f = rep_matrix(0, M, M);
    for (k in 1:n_kernels) {
      real amplitude = theta[amplitude_position[k]];
      matrix[M, M] kernel;
      if (family[k] == SMOOTH) {
        kernel = smooth_kernel(z, amplitude, theta[length_position[k]]);
      } else if (family[k] == PINNED) {
        kernel = square(amplitude) * (modelled * modelled') .* pinned_kernel(z, theta[length_position[k]]);
      } else {
        kernel = square(amplitude) * shapes[shape_number[k]];
      }
      if (k <= n_shared_kernels) {
        K_g += kernel;
      } else {
        K_f += kernel;
      }
    }
    vector[L] shared_sd = unshrunk_sd + shrunk .* theta[shrinker_position];
    vector[L] spread = varies .* theta[spread_position];
    vector[2 * J] noise_variance = square(theta[noise_position]);

    spread = rep_vector(0, L);
    // The groups' information, its column for each group's jump, and the log determinant of the roots.
    matrix[K + 1, K + 1] total = rep_matrix(0, K + 1, K + 1);
    matrix[K + 1, J] by_jump = rep_matrix(0, K + 1, J);
    real half_log_determinant = 0;

    // What each group's pseudo-observations say of the shared unknowns, its departures integrated out.
    matrix[K, K] group_covariance = block_diagonal(symmetric(K_f), diag_matrix(square(spread)));
    array[J] matrix[K + 1, K + 1] by_group;
    for (j in 1:J) {
      int n = last_row[j] - first_row[j] + 1;
      if (n > 0) {
        matrix[n, n] factor = group_factor(pseudo[first_row[j]:last_row[j], 1:K], group_covariance,
                                           own_scale * own_blocks[first_row[j]:last_row[j], 1:n],
                                           noise_variance[cell[first_row[j]:last_row[j]]]);
        matrix[n, K + 1] white = mdivide_left_tri_low(factor, pseudo[first_row[j]:last_row[j]]);
        matrix[K + 1, K + 1] of_group = white' * white;
        by_group[j] = of_group;
        total += of_group;
        if (has_terms || only_jumps_vary) {
          by_jump[:, j] = col(of_group, JUMP);
        }
        half_log_determinant += sum(log(diagonal(factor)));
      } else {
        by_group[j] = rep_matrix(0, K + 1, K + 1);
      }
    }

    fixed_total = total;
    fixed_by_jump = by_jump;
    fixed_half_log_determinant = half_log_determinant;
  }
}
parameters {
  vector[n_free] position;
}
transformed parameters {
  vector[n_free] stretched = unwhiten(position, centre, joint_spread, marginal_sd);
  vector[n_theta] theta = theta_at(stretched, free, prior_median, prior_power);
  for (k in 1:n_truncated) {
    theta[truncated[k]] = truncated_length(theta[truncated[k]], prior_median[truncated[k]], kept[k]);
  }
  for (j in 1:n_t_scales) {
    theta[t_scale_position[j]] = student_scale(theta[t_scale_position[j]]);
  }
}

model {
  // Beyond this limit the computed likelihood can take any value, and would trap a chain.
  if (!(dot_product(is_amplitude, square(theta))
        * sum(cell_weights ./ square(theta[noise_position])) <= largest_signal_to_noise)) {
    reject("The amplitudes dwarf the noise beyond double precision.");
  }
  target += stretched_half_cauchy_lpdf(stretched);

  matrix[M, M] K_g = rep_matrix(0, M, M);
  matrix[M, M] K_f = rep_matrix(0, M, M);
  for (k in 1:n_kernels) {
    real amplitude = theta[amplitude_position[k]];
    matrix[M, M] kernel;
    if (family[k] == SMOOTH) {
      kernel = smooth_kernel(z, amplitude, theta[length_position[k]]);
    } else if (family[k] == PINNED) {
      kernel = square(amplitude) * (modelled * modelled') .* pinned_kernel(z, theta[length_position[k]]);
    } else {
      kernel = square(amplitude) * shapes[shape_number[k]];
    }
    if (k <= n_shared_kernels) {
      K_g += kernel;
    } else {
      K_f += kernel;
    }
  }
  vector[L] shared_sd = unshrunk_sd + shrunk .* theta[shrinker_position];
  vector[L] spread = varies .* theta[spread_position];
  vector[2 * J] noise_variance = square(theta[noise_position]);

  // The groups' information, its column for each group's jump, and the log determinant of the roots.
  matrix[K + 1, K + 1] total = rep_matrix(0, K + 1, K + 1);
  matrix[K + 1, J] by_jump = rep_matrix(0, K + 1, J);
  real half_log_determinant = 0;

  if (only_jumps_vary) {
    // A jump's departure adds a matrix of rank one to its group's covariance.
    vector[J] growth = 1 + square(spread[1]) * fixed_by_jump[JUMP]';
    by_jump = diag_post_multiply(fixed_by_jump, inv(growth));
    total = fixed_total - square(spread[1]) * (by_jump * fixed_by_jump');
    half_log_determinant = fixed_half_log_determinant + 0.5 * sum(log(growth));
  } else {
    real own_scale = 1;
    // What each group's pseudo-observations say of the shared unknowns, its departures integrated out.
    matrix[K, K] group_covariance = block_diagonal(symmetric(K_f), diag_matrix(square(spread)));
    array[J] matrix[K + 1, K + 1] by_group;
    for (j in 1:J) {
      int n = last_row[j] - first_row[j] + 1;
      if (n > 0) {
        matrix[n, n] factor = group_factor(pseudo[first_row[j]:last_row[j], 1:K], group_covariance,
                                           own_scale * own_blocks[first_row[j]:last_row[j], 1:n],
                                           noise_variance[cell[first_row[j]:last_row[j]]]);
        matrix[n, K + 1] white = mdivide_left_tri_low(factor, pseudo[first_row[j]:last_row[j]]);
        matrix[K + 1, K + 1] of_group = white' * white;
        by_group[j] = of_group;
        total += of_group;
        if (has_terms || only_jumps_vary) {
          by_jump[:, j] = col(of_group, JUMP);
        }
        half_log_determinant += sum(log(diagonal(factor)));
      } else {
        by_group[j] = rep_matrix(0, K + 1, K + 1);
      }
    }

  }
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

  target += integrate_out(prior, information, least_log_determinant) - half_log_determinant;
  target += log_constant
            - 0.5 * sum(residual_squares ./ noise_variance + residual_count .* log(noise_variance));
}
generated quantities {
  vector[L] shared_coefficients;
  matrix[J, L] group_coefficients;
  {
    real own_scale = square(allowance);
    matrix[M, M] K_g = rep_matrix(0, M, M);
    matrix[M, M] K_f = rep_matrix(0, M, M);
    for (k in 1:n_kernels) {
      real amplitude = theta[amplitude_position[k]];
      matrix[M, M] kernel;
      if (family[k] == SMOOTH) {
        kernel = smooth_kernel(z, amplitude, theta[length_position[k]]);
      } else if (family[k] == PINNED) {
        kernel = square(amplitude) * (modelled * modelled') .* pinned_kernel(z, theta[length_position[k]]);
      } else {
        kernel = square(amplitude) * shapes[shape_number[k]];
      }
      if (k <= n_shared_kernels) {
        K_g += kernel;
      } else {
        K_f += kernel;
      }
    }
    vector[L] shared_sd = unshrunk_sd + shrunk .* theta[shrinker_position];
    vector[L] spread = varies .* theta[spread_position];
    vector[2 * J] noise_variance = square(theta[noise_position]);

    // The groups' information, its column for each group's jump, and the log determinant of the roots.
    matrix[K + 1, K + 1] total = rep_matrix(0, K + 1, K + 1);
    matrix[K + 1, J] by_jump = rep_matrix(0, K + 1, J);
    real half_log_determinant = 0;

    // What each group's pseudo-observations say of the shared unknowns, its departures integrated out.
    matrix[K, K] group_covariance = block_diagonal(symmetric(K_f), diag_matrix(square(spread)));
    array[J] matrix[K + 1, K + 1] by_group;
    for (j in 1:J) {
      int n = last_row[j] - first_row[j] + 1;
      if (n > 0) {
        matrix[n, n] factor = group_factor(pseudo[first_row[j]:last_row[j], 1:K], group_covariance,
                                           own_scale * own_blocks[first_row[j]:last_row[j], 1:n],
                                           noise_variance[cell[first_row[j]:last_row[j]]]);
        matrix[n, K + 1] white = mdivide_left_tri_low(factor, pseudo[first_row[j]:last_row[j]]);
        matrix[K + 1, K + 1] of_group = white' * white;
        by_group[j] = of_group;
        total += of_group;
        if (has_terms || only_jumps_vary) {
          by_jump[:, j] = col(of_group, JUMP);
        }
        half_log_determinant += sum(log(diagonal(factor)));
      } else {
        by_group[j] = rep_matrix(0, K + 1, K + 1);
      }
    }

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
  real mu = outcome_unit * (prior_mu + shared_coefficients[1]);
  vector[J] delta = outcome_unit * (prior_mu + col(group_coefficients, 1) + offsets * shared_coefficients);

}
