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
