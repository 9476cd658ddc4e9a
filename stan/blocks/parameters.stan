parameters {
  vector[n_free] position;
}
transformed parameters {
  vector[n_free] stretched = unwhiten(position, centre, joint_spread, marginal_sd);
  vector[n_theta] theta = theta_at(stretched, free, prior_median, prior_power);
}
