// The likelihood of the jumps' departures from mu, with every other unknown integrated out. It is
// held along the eigenvectors of its precision.
vector[n_theta] theta = prior_median;
real own_scale = 1;
#include blocks/curves.stan
spread = rep_vector(0, L);
#include blocks/totals.stan
#include blocks/group_information.stan
matrix[K, K] prior = block_diagonal(K_g, diag_matrix(square(shared_sd)));
matrix[K, K] root = posterior_root(prior, total);
matrix[J, K] projected = by_jump[1:K]' * root;
matrix[J, J] precision = symmetric(diag_matrix(by_jump[JUMP]') - projected * projected');
matrix[J, J] axes = eigenvectors_sym(precision);
jump_precision = fmax(columns_dot_product(axes, precision * axes)', 0);
jump_score = axes' * (by_jump[K + 1]' - projected * (root' * total[1:K, K + 1]));
jump_loadings = axes' * loadings;
with_equal_jumps = integrate_out(prior, total, least_log_determinant) - half_log_determinant
                   + residual_log_density(residual_squares, residual_count, noise_variance);
