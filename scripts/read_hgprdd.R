# Reads an hgprdd-stan archive in R. Needs the packages posterior and ncdf4.
#
#   source("read_hgprdd.R")
#   fit <- read_hgprdd("senate")  # the folder, or its posterior.nc alone
#   fit$draws                     # a posterior::draws_df; delta[k] belongs to fit$labels[k]
#   fit$tidy                      # one row per group, under broom's names
#   fit$glance                    # one row for the fit
#
# Where arrow or nanoparquet is installed, fit$tests, fit$curves and fit$data are there too.

read_hgprdd <- function(path, parquet = TRUE) {
  is_folder <- dir.exists(path)
  file <- if (is_folder) file.path(path, "posterior.nc") else path
  if (!file.exists(file)) stop(file, " does not exist.", call. = FALSE)
  if (is_folder) .hgprdd_verify(path)
  nc <- ncdf4::nc_open(file)
  on.exit(ncdf4::nc_close(nc))
  about <- .hgprdd_about(nc, file)

  read_table <- .hgprdd_parquet_reader(path, parquet && is_folder)
  effects <- read_table("effects")
  if (is.null(effects)) effects <- .hgprdd_effects(nc, about)
  draws <- read_table("draws")
  if (is.null(draws)) draws <- .hgprdd_draws(nc, about)
  draws <- posterior::as_draws_df(draws)

  warnings <- strsplit(about$warnings, "\n", fixed = TRUE)[[1]]
  for (text in warnings) warning(text, call. = FALSE)
  structure(class = "hgprdd", list(
    draws = draws,
    labels = effects$group,
    tidy = data.frame(term = effects$group, effects[names(effects) != "group"], check.names = FALSE),
    glance = .hgprdd_glance(effects, draws, about),
    warnings = warnings,
    tests = read_table("tests"),
    curves = read_table("curves"),
    data = read_table("data")
  ))
}

print.hgprdd <- function(x, ...) {
  print(x$tidy, ...)
  invisible(x)
}

glance.hgprdd <- function(x, ...) x$glance

# modelsummary passes its own level, so intervals at any other than the fit's are made anew.
tidy.hgprdd <- function(x, conf.level = x$glance$conf.level, ...) {
  table <- x$tidy
  if (!is.null(conf.level) && conf.level != x$glance$conf.level) {
    limits <- vapply(seq_along(x$labels), function(k) {
      stats::quantile(x$draws[[sprintf("delta[%d]", k)]], (1 + c(-1, 1) * conf.level) / 2)
    }, numeric(2))
    table$conf.low <- limits[1, ]
    table$conf.high <- limits[2, ]
  }
  table
}

.hgprdd_has <- function(package) requireNamespace(package, quietly = TRUE)

.hgprdd_text <- function(x) {
  x <- as.character(x)
  Encoding(x) <- "UTF-8"
  x
}

# Where jsonlite is installed, with digest or R 4.5.
.hgprdd_verify <- function(folder) {
  manifest <- file.path(folder, "manifest.json")
  sha256 <- get0("sha256sum", asNamespace("tools"))
  if (is.null(sha256) && .hgprdd_has("digest")) {
    sha256 <- function(file) digest::digest(file = file, algo = "sha256")
  }
  if (is.null(sha256) || !file.exists(manifest) || !.hgprdd_has("jsonlite")) return(invisible())
  checksums <- jsonlite::read_json(manifest)$checksums
  for (name in grep("[.](nc|parquet)$", names(checksums), value = TRUE)) {
    file <- file.path(folder, name)
    if (file.exists(file) && paste0("sha256:", sha256(file)) != checksums[[name]]) {
      stop(file, " is damaged or was edited: its checksum differs.", call. = FALSE)
    }
  }
}

.hgprdd_about <- function(nc, file) {
  about <- ncdf4::ncatt_get(nc, 0)
  if (is.null(about$format_version)) stop(file, " is not from an hgprdd archive.", call. = FALSE)
  if (about$format_version > 1) {
    stop(file, " has format version ", about$format_version, ". Get a newer read_hgprdd.R.",
         call. = FALSE)
  }
  lapply(about, function(value) if (is.character(value)) .hgprdd_text(value) else value)
}

.hgprdd_parquet_reader <- function(folder, wanted) {
  package <- if (wanted) Find(.hgprdd_has, c("nanoparquet", "arrow"))
  function(name) {
    file <- file.path(folder, paste0(name, ".parquet"))
    if (is.null(package) || !file.exists(file)) return(NULL)
    # In the C locale, as under cron, arrow cannot open a path that is not ASCII.
    source <- if (package == "arrow") readBin(file, "raw", file.size(file)) else file
    as.data.frame(getExportedValue(package, "read_parquet")(source))
  }
}

.hgprdd_values <- function(nc, group, name) {
  ncdf4::ncvar_get(nc, paste0(group, "/", name), collapse_degen = FALSE, raw_datavals = TRUE)
}

.hgprdd_effects <- function(nc, about) {
  names <- strsplit(about$effects_columns, ",", fixed = TRUE)[[1]]
  columns <- lapply(stats::setNames(nm = names), function(name) {
    if (name == "group") return(.hgprdd_text(nc$dim[["effects/group"]]$vals))
    values <- as.vector(.hgprdd_values(nc, "effects", name))
    if (is.character(values)) return(.hgprdd_text(values))
    if (nc$var[[paste0("effects/", name)]]$prec == "byte") return(as.logical(values))
    replace(values, is.nan(values), NA)
  })
  data.frame(columns, check.names = FALSE)
}

.hgprdd_draws <- function(nc, about) {
  chains <- nc$dim[["posterior/chain"]]$len
  iterations <- nc$dim[["posterior/draw"]]$len
  blocks <- lapply(strsplit(about$posterior_variables, ",", fixed = TRUE)[[1]], function(name) {
    # ncdf4 reverses the axes, so that they end with draw and chain.
    values <- .hgprdd_values(nc, "posterior", name)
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

.hgprdd_glance <- function(effects, draws, about) {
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

if (.hgprdd_has("generics")) {
  registerS3method("tidy", "hgprdd", tidy.hgprdd, envir = asNamespace("generics"))
  registerS3method("glance", "hgprdd", glance.hgprdd, envir = asNamespace("generics"))
}
