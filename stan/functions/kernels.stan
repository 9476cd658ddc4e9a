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

/* K_delta, from a given correlation matrix or, if there is a length scale, from the kernel. */
matrix effect_covariance(vector theta, int amplitude, int length_scale, vector coordinate,
                         matrix correlation) {
  if (length_scale == 0) {
    return square(theta[amplitude]) * correlation;
  }
  return smooth_kernel(coordinate, theta[amplitude], theta[length_scale]);
}
