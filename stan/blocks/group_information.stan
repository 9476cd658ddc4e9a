// Each group's information about the shared unknowns, with its departures integrated out.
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
