#' Open an archive
#'
#' Reads a folder written by [hgprdd()], by the `hgprdd` command or by Python's `fit.save()`. It
#' needs no Python. The files' checksums are verified, and the fit's warnings are raised again, with
#' the class `hgprdd_warning`.
#'
#' @param path The folder, or its `posterior.nc` alone.
#' @param parquet Whether to read the Parquet files. Without them the fit has no tests, curves or data.
#' @returns A list of class `hgprdd`. It refers to no file, so [saveRDS()] saves all of it.
#'
#' * `draws`: a [posterior::draws_df].
#' * `labels`: the groups, always as text. `delta[k]` belongs to `labels[k]`.
#' * `covariates`: the covariates' names. `beta[k]` belongs to `covariates[k]`.
#' * `moderator_terms`: `gamma[k]` is the effect's slope on `moderator_terms[k]`.
#' * `tidy`: the effects as they were saved, one row per group.
#' * `glance`: one row for the fit.
#' * `warnings`: the fit's warnings.
#' * `tests`, `curves`, `data`, `moderators`: those Parquet files, or `NULL`.
#' * `manifest`: the settings and the record of the run, or `NULL` for `posterior.nc` alone.
#' * `medians`: whether the estimates are medians, or `NULL` for an older archive.
#' * `archive`: the bytes of the files, for the functions that call the command.
#' @seealso [hgprdd()] for a worked example.
#' @importFrom nanoparquet read_parquet
#' @export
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
