# Generated from r/R by scripts/make_r_reader.py: do not edit. The R package hgprdd does more.
#
# Reads an hgprdd-stan archive in R. Needs the packages posterior and ncdf4.
#
#   source("read_hgprdd.R")
#   fit <- read_hgprdd("senate")  # the folder, or its posterior.nc alone
#   fit$draws                     # a posterior::draws_df; delta[k] belongs to fit$labels[k]
#   fit$tidy                      # one row per group, under broom's names
#   fit$glance                    # one row for the fit
#
# Where arrow or nanoparquet is installed, fit$tests, fit$curves and fit$data are there too.

.hgprdd <- local({

read_hgprdd <- function(path, parquet = TRUE) {
  if (!is.character(path) || length(path) != 1) refuse("path must name one archive.")
  is_folder <- dir.exists(path)
  file <- if (is_folder) file.path(path, "posterior.nc") else path
  if (!file.exists(file)) refuse(file, " does not exist.")
  manifest <- if (is_folder) read_manifest(path)
  verify_checksums(path, manifest[["checksums"]])
  nc <- open_netcdf(file)
  on.exit(ncdf4::nc_close(nc))
  about <- netcdf_attributes(nc, file)

  read_table <- parquet_reader(path, parquet && is_folder, manifest[["settings"]])
  effects <- read_table("effects")
  if (is.null(effects)) effects <- netcdf_effects(nc, about)
  draws <- read_table("draws")
  if (is.null(draws)) draws <- netcdf_draws(nc, about)
  draws <- posterior::as_draws_df(draws)

  tests <- read_table("tests")
  if (!is.null(tests) && is.null(tests[["p.value"]])) tests$p.value <- NA_real_

  warnings <- in_r_syntax(strsplit(about$warnings, "\n", fixed = TRUE)[[1]])
  for (text in warnings) caution(text)
  structure(class = "hgprdd", list(
    draws = draws,
    labels = effects$group,
    tidy = data.frame(
      term = effects$group, effects[names(effects) != "group"], check.names = FALSE
    ),
    glance = fit_in_one_row(effects, draws, about),
    warnings = warnings,
    tests = tests,
    curves = read_table("curves"),
    data = read_table("data"),
    covariates = as_utf8(nc$dim[["posterior/covariate"]]$vals),
    moderator_terms = as_utf8(nc$dim[["posterior/moderator"]]$vals),
    moderators = read_table("moderators"),
    manifest = manifest,
    medians = if (!is.null(about$estimates)) about$estimates == "medians",
    archive = if (!is.null(manifest)) archive_bytes(path, names(manifest[["checksums"]]))
  ))
}

# The files themselves, which the package hands back to the command.
archive_bytes <- function(folder, names) {
  names <- intersect(c("manifest.json", names), list.files(folder))
  lapply(stats::setNames(file.path(folder, names), names), file_bytes)
}

file_bytes <- function(file) readBin(file, "raw", file.size(file))

refuse <- function(..., class = "hgprdd_input_error") {
  stop(errorCondition(paste0(...), class = c(class, "hgprdd_error")))
}

caution <- function(text) warning(warningCondition(text, class = "hgprdd_warning"))

# When sourced as a script, the reader can rely only on posterior and ncdf4.
has_package <- function(package) requireNamespace(package, quietly = TRUE)

as_utf8 <- function(x) {
  x <- as.character(x)
  Encoding(x) <- "UTF-8"
  x
}

read_manifest <- function(folder) {
  file <- file.path(folder, "manifest.json")
  if (!file.exists(file) || !has_package("jsonlite")) return(NULL)
  tryCatch(
    jsonlite::read_json(file),
    error = function(error) refuse(file, " is damaged: it is not valid JSON.")
  )
}

verify_checksums <- function(folder, checksums) {
  sha256 <- get0("sha256sum", asNamespace("tools"))
  if (is.null(sha256)) {
    if (!has_package("digest")) return(invisible())
    sha256 <- function(file) digest::digest(file = file, algo = "sha256")
  }
  for (name in grep("[.](nc|parquet)$", names(checksums), value = TRUE)) {
    file <- file.path(folder, name)
    if (file.exists(file) && paste0("sha256:", sha256(file)) != checksums[[name]]) {
      refuse(file, " is damaged or was edited: its checksum differs.")
    }
  }
}

parquet_reader <- function(folder, wanted, settings) {
  package <- if (wanted) Find(has_package, c("nanoparquet", "arrow"))
  function(name) {
    file <- file.path(folder, paste0(name, ".parquet"))
    if (is.null(package) || !file.exists(file)) return(NULL)
    # In the C locale, as under cron, arrow cannot open a path that is not ASCII.
    source <- if (package == "arrow") file_bytes(file) else file
    read <- if (package == "arrow") getExportedValue(package, "read_parquet") else nanoparquet::read_parquet
    table <- as.data.frame(read(source))
    if (package == "nanoparquet" && "treated" %in% names(table)) {
      table$treated <- treated_rows(table, name, settings)
    }
    table
  }
}

# nanoparquet 0.4.3 scrambles a logical column that fills more than one page of 20,000 rows, so the
# sides are found again from the distances.
treated_rows <- function(table, name, settings) {
  if (is.null(settings)) {
    if (nrow(table) <= 20000) return(table$treated)
    caution(paste0("The column treated of ", name, " is left out. Install jsonlite to read it."))
    return(NULL)
  }
  treated_above <- length(settings[["running"]]) == 2 || settings[["treated"]] == "above"
  at <- table$distance == 0
  treated <- (table$distance > 0) == treated_above
  treated[at] <- if (name == "curves") {
    # A group's curves meet the cutoff twice: from below, then from above.
    duplicated(table$group[at]) == treated_above
  } else if (!is.null(settings[["side"]])) {
    (1 / table$distance[at] > 0) == treated_above  # the zero carries the sign of its side
  } else {
    settings[["at_cutoff"]] == "treated"
  }
  treated
}

open_netcdf <- function(file) {
  tryCatch(
    ncdf4::nc_open(file),
    error = function(error) refuse(file, " is damaged, or is not from an hgprdd archive.")
  )
}

netcdf_attributes <- function(nc, file) {
  about <- ncdf4::ncatt_get(nc, 0)
  if (is.null(about$format_version)) refuse(file, " is not from an hgprdd archive.")
  if (about$format_version > 1) {
    refuse(
      file, " has format version ", about$format_version,
      ". Get a newer hgprdd package or read_hgprdd.R."
    )
  }
  lapply(about, function(value) if (is.character(value)) as_utf8(value) else value)
}

netcdf_values <- function(nc, group, name) {
  ncdf4::ncvar_get(nc, paste0(group, "/", name), collapse_degen = FALSE, raw_datavals = TRUE)
}

netcdf_effects <- function(nc, about) {
  names <- strsplit(about$effects_columns, ",", fixed = TRUE)[[1]]
  columns <- lapply(stats::setNames(nm = names), function(name) {
    if (name == "group") return(as_utf8(nc$dim[["effects/group"]]$vals))
    values <- as.vector(netcdf_values(nc, "effects", name))
    if (is.character(values)) return(as_utf8(values))
    if (nc$var[[paste0("effects/", name)]]$prec == "byte") return(as.logical(values))
    replace(values, is.nan(values), NA)
  })
  data.frame(columns, check.names = FALSE)
}

netcdf_draws <- function(nc, about) {
  chains <- nc$dim[["posterior/chain"]]$len
  iterations <- nc$dim[["posterior/draw"]]$len
  blocks <- lapply(strsplit(about$posterior_variables, ",", fixed = TRUE)[[1]], function(name) {
    # ncdf4 reverses the axes, so that they end with draw and chain.
    values <- netcdf_values(nc, "posterior", name)
    shape <- utils::head(dim(values), -2)
    if (length(shape) > 0) {
      indices <- rev(expand.grid(lapply(shape, seq_len)))
      name <- sprintf("%s[%s]", name, do.call(paste, c(indices, sep = ",")))
    }
    matrix(values, ncol = length(name), byrow = TRUE, dimnames = list(NULL, name))
  })
  data.frame(
    do.call(cbind, blocks),
    .chain = rep(seq_len(chains), each = iterations),
    .iteration = rep(seq_len(iterations), chains),
    check.names = FALSE
  )
}

fit_in_one_row <- function(effects, draws, about) {
  data.frame(
    nobs = sum(effects$n.control, effects$n.treated),
    n.control = sum(effects$n.control),
    n.treated = sum(effects$n.treated),
    n.groups = nrow(effects),
    outcome = about$outcome,
    running = about$running,
    model = about$model,
    method = about$method,
    engine = about$engine,
    seed = about$seed,
    conf.level = about$level,
    chains = posterior::nchains(draws),
    draws = posterior::ndraws(draws),
    max.rhat = max(effects$rhat),
    min.ess.bulk = min(effects$ess.bulk),
    min.ess.tail = min(effects$ess.tail)
  )
}

# The command's messages and the archives name flags, as in "Use --model robust". R users read them
# with arguments. hgprdd_stan/advice.py does the same for Python.

# The words that are a flag's value when they follow it. Any other word is part of the sentence.
word_values <- list(
  at_cutoff = c("treated", "control"),
  covariate_pooling = c("shared", "partial"),
  curve_pooling = c("partial", "none"),
  decimal = c("point", "comma"),
  effect_prior = c("independent", "kernel", "student", "unpooled"),
  engine = c("auto", "cmdstan", "embedded"),
  errors = c("gaussian", "robust"),
  family = c("gaussian", "binomial", "poisson"),
  likelihood = c("auto", "compressed", "dense"),
  method = c("nuts", "gibbs", "laplace"),
  model = c("hgpr", "robust"),
  prior_preset = c("scaled", "paper"),
  rule = c("both", "either"),
  scale = c("difference", "ratio"),
  treated = c("above", "below"),
  window = "ik"
)
switches <- c(geographic = "geographic = TRUE",
              overwrite = "overwrite = TRUE", pointwise = "pointwise = TRUE", no_rows = "rows = FALSE")

in_r_syntax <- function(messages) {
  if (length(messages) == 0) return(messages)
  quoted <- "'[^']*'|\"[^\"]*\""
  number <- "(?:\\w+=)?-?\\d+(?:\\.\\d+)?(?:e[-+]?\\d+)?"
  pattern <- paste0(
    # Quoted text is the user's own, or a whole command, and stays as it is.
    "(?<!\\w)(?:", quoted, "|`[^`]*`)(*SKIP)(*FAIL)|(?<![^\\s(])--[a-z]+(?:-[a-z]+)*(?![\\w=/-])",
    "(?: (?:", number, "(?:,", number, ")*|", quoted, "|[a-z]+)(?![\\w-]))?"
  )
  found <- gregexpr(pattern, messages, perl = TRUE)
  regmatches(messages, found) <- lapply(regmatches(messages, found), vapply, as_argument, "")
  messages
}

# `advice` is a flag, with what follows it if that may be its value.
as_argument <- function(advice) {
  name <- chartr("-", "_", sub("^--(\\S+).*", "\\1", advice))
  rest <- sub("^\\S+", "", advice)
  value <- trimws(rest)
  if (name %in% names(switches)) return(paste0(switches[[name]], rest))
  if (value %in% word_values[[name]]) return(sprintf('%s = "%s"', name, value))
  if (grepl("^[a-z]*$", value)) return(paste0("`", name, "`", rest))
  if (!grepl("^['\"]", value) && grepl("[=,]", value)) {
    entries <- gsub("=", " = ", gsub(",", ", ", value))
    value <- sprintf(if (grepl("=", value)) "list(%s)" else "c(%s)", entries)
  }
  paste(name, "=", value)
}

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

tidy.hgprdd <- function(x, conf.level = NULL, component = "effects", ..., scale = "difference") {
  level <- interval_level(x, conf.level)
  tables <- lapply(checked_components(component), function(name) {
    table <- if (name == "effects") {
      effects_table(x, level)
    } else {
      estimates_table(component_draws(x, name), level, name %in% ratio_components && is_ratio(x))
    }
    if (identical(scale, "difference")) table else on_scale(table, x, name, level, scale)
  })
  columns <- unique(unlist(lapply(tables, names)))
  do.call(rbind, lapply(tables, function(table) {
    for (name in setdiff(columns, names(table))) table[[name]] <- rep(NA, nrow(table))
    table[columns]
  }))
}

glance.hgprdd <- function(x, ...) x$glance

# A ratio exceeds 1 where the difference exceeds 0, so the p-values are unchanged.
on_scale <- function(table, fit, component, level, scale) {
  if (!exists("ask_fit")) refuse("Ratios need the package hgprdd. Install it.")
  ratios <- switch(component,
    effects = ask_fit(fit, "effects", level = level, scale = scale),
    cutoff_average = ask_fit(fit, "average", "cutoff", level = level, scale = scale),
    average = ask_fit(fit, "average", "equal", level = level, scale = scale),
    refuse("Only the effects and their averages are given as ratios. Leave out scale.")
  )
  columns <- c("estimate", "std.error", "conf.low", "conf.high")
  table[columns] <- ratios[columns]
  table[names(table) != "unpooled"]
}

# Refuses `scale` in the methods that would otherwise ignore it silently.
refuse_scale <- function(...) {
  if ("scale" %in% ...names()) refuse("This is only for differences. For ratios, give scale to tidy().")
}

interval_level <- function(fit, level) {
  if (is.null(level)) return(fit$glance$conf.level)
  if (!is.numeric(level) || length(level) != 1 || !isTRUE(level > 0 && level < 1)) {
    refuse("The level must be a probability between 0 and 1, such as 0.95.")
  }
  level
}

# The components that are ratios in a fuzzy design.
ratio_components <- c("effects", "cutoff_average", "average", "moderators")

checked_components <- function(component) {
  known <- c(ratio_components, "covariates", "group_covariates")
  if (length(component) == 0 || !all(component %in% known)) {
    refuse("component must be one or more of ", toString(known), ".")
  }
  unique(component)
}

draws_matrix_of <- function(fit, variables, terms) {
  values <- as.numeric(unlist(unclass(fit$draws)[variables], use.names = FALSE))
  matrix(values, nrow(fit$draws), length(terms), dimnames = list(NULL, terms))
}

group_draws <- function(fit, variable = "delta") {
  draws_matrix_of(fit, sprintf("%s[%d]", variable, seq_along(fit$labels)), fit$labels)
}

# A component that the fit lacks has no columns, so that one table can hold fits with and without.
component_draws <- function(fit, component) {
  covariate <- seq_along(fit$covariates)
  switch(component,
    effects = group_draws(fit),
    cutoff_average = average_draws(
      fit, cbind(`Average at the cutoff` = required_cutoff_shares(fit)), over_compliers = TRUE
    ),
    average = cbind(`Average of the groups` = rowMeans(group_draws(fit))),
    moderators = draws_matrix_of(
      fit, sprintf("gamma[%d]", seq_along(fit$moderator_terms)), fit$moderator_terms
    ),
    covariates = draws_matrix_of(fit, sprintf("beta[%d]", covariate), fit$covariates),
    group_covariates = {
      if (!"beta_group[1,1]" %in% names(fit$draws)) covariate <- integer()
      cells <- expand.grid(covariate = covariate, group = seq_along(fit$labels))
      draws_matrix_of(
        fit,
        sprintf("beta_group[%d,%d]", cells$group, cells$covariate),
        sprintf("%s (%s)", fit$covariates[cells$covariate], fit$labels[cells$group])
      )
    }
  )
}

# Whether the effects are ratios to an uncertain first stage.
is_ratio <- function(fit) {
  if (!is.null(fit[["medians"]])) return(fit[["medians"]])
  if (!is.null(fit$manifest)) return(!is.null(fit$manifest[["takeup"]]))
  # An older posterior.nc does not record it, but its estimates are then medians.
  if (!"first.stage" %in% names(fit$tidy)) return(FALSE)
  draws <- group_draws(fit)
  gap <- function(centre) sum(abs(fit$tidy$estimate - centre))
  gap(column_quantiles(draws, 0.5)) < gap(colMeans(draws))
}

column_quantiles <- function(draws, probability) {
  by_column(draws, stats::quantile, probability, names = FALSE)
}

by_column <- function(draws, statistic, ...) {
  vapply(seq_len(ncol(draws)), function(k) statistic(draws[, k], ...), numeric(1))
}

# Scaled first, since squares overflow or vanish in extreme units.
scaled_sd <- function(values) {
  size <- max(abs(values), .Machine$double.xmin)
  size * stats::sd(values / size)
}

two_sided_tail <- function(values) {
  min(1, max(1, 2 * min(sum(values <= 0), sum(values >= 0))) / length(values))
}

estimates_table <- function(draws, level, ratio) {
  at <- function(probability) column_quantiles(draws, probability)
  data.frame(
    term = as.character(colnames(draws)),
    estimate = if (ratio) at(0.5) else unname(colMeans(draws)),
    std.error = if (ratio) {
      (at(stats::pnorm(1)) - at(stats::pnorm(-1))) / 2
    } else {
      by_column(draws, scaled_sd)
    },
    conf.low = at((1 - level) / 2),
    conf.high = at((1 + level) / 2),
    p.value = by_column(draws, two_sided_tail)
  )
}

effects_table <- function(fit, level) {
  table <- fit$tidy
  # With every hyperparameter fixed, the saved effects are those of the exact normal posterior.
  exact <- !is.null(fit$manifest[["closed_form"]]) && !"first.stage" %in% names(table)
  table$p.value <- if (exact) {
    2 * stats::pnorm(-abs(table$estimate), sd = table$std.error)
  } else {
    by_column(group_draws(fit), two_sided_tail)
  }
  if (level == fit$glance$conf.level) return(table)

  limits <- function(variable) {
    lapply((1 + c(-1, 1) * level) / 2, function(probability) {
      if (exact) return(stats::qnorm(probability, table$estimate, table$std.error))
      column_quantiles(group_draws(fit, variable), probability)
    })
  }
  table[c("conf.low", "conf.high")] <- limits("delta")
  for (column in intersect(c("first.stage", "reduced.form"), names(table))) {
    table[paste0(column, c(".low", ".high"))] <- limits(chartr(".", "_", column))
  }
  table
}

environment()
})

read_hgprdd <- .hgprdd$read_hgprdd
tidy.hgprdd <- .hgprdd$tidy.hgprdd
glance.hgprdd <- .hgprdd$glance.hgprdd

print.hgprdd <- function(x, ...) {
  print(x$tidy, ...)
  invisible(x)
}

if (.hgprdd$has_package("generics")) {
  registerS3method("tidy", "hgprdd", tidy.hgprdd, envir = asNamespace("generics"))
  registerS3method("glance", "hgprdd", glance.hgprdd, envir = asNamespace("generics"))
}
