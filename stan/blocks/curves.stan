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
