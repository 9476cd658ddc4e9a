# The weights and draws of average effects. hgprdd_stan/results/averages.py does the same in Python.

# Each group's share of the density at the cutoff, or NULL for an older archive without its data.
cutoff_shares <- function(fit) {
  if (length(fit$labels) == 1) return(1)
  saved <- unlist(fit$manifest[["cutoff_shares"]])
  rows <- fit$data
  if (!is.null(saved) || is.null(rows[["treated"]])) return(saved)
  # As in hgprdd_stan/data/cutoff_shares.py.
  distance <- stats::ave(abs(rows$distance), rows$treated, FUN = function(side) side - min(side))
  last <- ceiling(nrow(rows)^0.8)
  near <- distance <= sort(distance, partial = last)[last] * (1 + 1e-6)
  weight <- if (is.null(rows[["sampling_weight"]])) near else near * rows$sampling_weight
  totals <- as.vector(tapply(weight, factor(rows$group, fit$labels), sum, default = 0))
  totals / sum(totals)
}

required_cutoff_shares <- function(fit) {
  shares <- cutoff_shares(fit)
  if (!is.null(shares)) return(shares)
  if (is.null(fit$manifest)) {
    refuse("The groups' densities at the cutoff are in manifest.json. Open the whole archive.")
  }
  refuse(
    "This archive was saved by an earlier release and opened without its observations, so the ",
    "groups' densities at the cutoff are not known. Refit it with the data."
  )
}

# A column of draws for each column of weights in `sizes`. Over the compliers of a fuzzy design,
# an average is the average reduced form divided by the average first stage.
average_draws <- function(fit, sizes, over_compliers) {
  average <- function(variable) group_draws(fit, variable) %*% proportions(sizes, 2)
  if (over_compliers && "first.stage" %in% names(fit$tidy)) {
    return(average("reduced_form") / average("first_stage"))
  }
  average("delta")
}
