// The cross products of each cell's pseudo-observations, on the curves' principal components.
matrix[n_pseudo, n_group] of_group
  = append_col(pseudo[:, 1:M] * group_shapes, pseudo[:, JUMP:(M + n_varying)]);
matrix[n_pseudo, n_common + 1] of_all
  = append_col(pseudo[:, 1:M] * shared_shapes, pseudo[:, JUMP:(K + 1)]);
for (c in 1:(2 * J)) {
  if (cell_last[c] >= cell_first[c]) {
    int n = cell_last[c] - cell_first[c] + 1;
    matrix[n, n_group] left = of_group[cell_first[c]:cell_last[c]];
    matrix[n, n_common + 1] right = of_all[cell_first[c]:cell_last[c]];
    group_products[c] = left' * append_col(left, right);
    shared_products[:, c] = to_vector(right' * right);
    cell_count[c] += n;
  }
}
for (k in 1:n_own) {
  own_components[k] = covariance_of_scores(own_shapes[k], group_scores);
}
