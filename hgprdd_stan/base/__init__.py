"""What every layer uses: array types, threads, safe writing, R-hat and effective sample sizes."""
