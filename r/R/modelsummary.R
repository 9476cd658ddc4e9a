# modelsummary asks parameters and performance before broom, which it does not install. Answering
# them spares users broom, and gives a footer apart from the diagnostics in glance().

#' @exportS3Method parameters::model_parameters
model_parameters.hgprdd <- function(model, ci = NULL, component = "effects", ...) {
  table <- tidy.hgprdd(model, ci, component)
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
    std.error.type = errors_name(model),
    Model = model_name(model),
    specification(model)
  )
  structure(data.frame(rows, check.names = FALSE), class = c("hgprdd_footer", "data.frame"))
}

# The default would put the footer's labels in lower case.
#' @exportS3Method insight::standardize_names
standardize_names.hgprdd_footer <- function(data, ...) as.data.frame(data)
