// Beyond this limit the computed likelihood can take any value, and would trap a chain.
if (!(dot_product(is_amplitude, square(theta))
      * sum(cell_weights ./ square(theta[noise_position])) <= largest_signal_to_noise)) {
  reject("The signal-to-noise ratio is beyond the limit of double precision.");
}
target += stretched_half_cauchy_lpdf(stretched);
