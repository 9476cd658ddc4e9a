"""The statistics, as the paper has it: curves, effects, errors and priors."""
