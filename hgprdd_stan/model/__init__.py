"""The statistical model, in the paper's terms: curves, effects, errors and priors."""
