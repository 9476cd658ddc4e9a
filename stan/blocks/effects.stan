real mu = outcome_unit * (prior_mu + shared_coefficients[1]);
vector[J] delta = outcome_unit * (prior_mu + col(group_coefficients, 1) + offsets * shared_coefficients);
