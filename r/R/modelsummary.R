# modelsummary tries parameters and performance before broom, which it does not install. These
# methods remove the need for broom, and give a footer without the diagnostics in glance().

#' @exportS3Method parameters::model_parameters
model_parameters.hgprdd <- function(model, ci = NULL, component = "effects", ...,
                                    scale = "difference") {
  table <- tidy.hgprdd(model, ci, component, scale = scale)
  table$term <- group_names(model, table$term)
  # modelsummary blanks a cell that reads NA, which is also North America.
  table$term[table$term == "NA"] <- "NA "
  table
}

#' @exportS3Method performance::model_performance
model_performance.hgprdd <- function(model, ...) {
  rows <- c(
    list(nobs = nobs(model)),
    nclusters = model$manifest[["errors"]][["clusters"]],
    vcov.type = errors_name(model),
    Model = model_name(model),
    specification(model)
  )
  structure(data.frame(rows, check.names = FALSE), class = c("hgprdd_footer", "data.frame"))
}

# With vcov = "iid", modelsummary keeps the fit's standard errors, so the footer keeps their name.
#' @exportS3Method modelsummary::glance_custom_internal
glance_custom_internal.hgprdd <- function(x, vcov_type = NULL, ...) {
  if (!is.null(x$manifest) && !is.null(vcov_type)) data.frame(vcov.type = errors_name(x))
}

# The default would put the footer's labels in lower case.
#' @exportS3Method insight::standardize_names
standardize_names.hgprdd_footer <- function(data, ...) as.data.frame(data)
