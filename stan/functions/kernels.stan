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

/* The covariance of the effects' terms: a given correlation, or a kernel with a length scale. */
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
