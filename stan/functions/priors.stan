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
 * Truncates a length scale's prior at a lower bound, above which the share `kept` of it lies.
 * The angle atan((median / l)^2) is uniform under the whole prior, so it is scaled down.
 */
real truncated_length(real length_scale, real prior_median, real kept) {
  return prior_median / sqrt(tan(kept * atan(square(prior_median / length_scale))));
}

/* From a half-Cauchy variable to the scale of Student's t with 2 degrees of freedom, by quantile. */
real student_scale(real half_cauchy) {
  return 1 / sqrt(-log1m(2 / pi() * atan(1 / half_cauchy)));
}

/* All the hyperparameters. Those that are not free stay at their medians. */
vector theta_at(vector u, array[] int free, vector prior_median, vector prior_power) {
  vector[rows(prior_median)] theta = prior_median;
  theta[free] = prior_median[free] .* exp(stretch(u) ./ prior_power[free]);
  return theta;
}
