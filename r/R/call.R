# Calls the Python package's public interface through `hgprdd call`, so that R keeps no second copy
# of a calculation. hgprdd_stan/cli/r_values.py is the other half.

# Calls a method of `target`, which is a fit or an earlier answer, or else a function of the package.
ask <- function(.target, .name, ...) ask_with(.target, .name, list(...))

ask_fit <- function(.fit, .name, ...) {
  check_fit(.fit)
  ask_with(.fit, .name, list(...))
}

ask_with <- function(target, name, arguments) {
  command <- find_command()
  folder <- private_folder()
  on.exit(unlink(folder, recursive = TRUE))
  arguments <- Filter(Negate(is.null), arguments)
  keys <- names(arguments) %||% rep("", length(arguments))
  if (anyDuplicated(keys[keys != ""])) {
    refuse(keys[keys != ""][anyDuplicated(keys[keys != ""])], " is given twice. Keep one.")
  }
  if (is.data.frame(arguments[["data"]])) {
    known <- if (inherits(target, "hgprdd")) target$manifest[["settings"]]
    naming <- c(arguments[keys != "data"], toString(unlist(known)))
    arguments$data <- write_rows(arguments$data, naming, file.path(folder, "data"))
  }
  arguments <- Map(without_incidental_names, lapply(arguments, as_request, folder), keys)
  request <- list(
    name = name, target = as_request(target, folder),
    positional = unname(arguments[keys == ""]), keywords = arguments[keys != ""]
  )
  file <- write_toml(request[lengths(request) > 0], file.path(folder, "request.toml"))
  progress <- arguments[["progress"]] %||% interactive()
  for (text in run_file(command, "call", file, progress)) caution(text)
  from_answer(jsonlite::read_json(file.path(folder, "answer.json")))
}

private_folder <- function() {
  folder <- tempfile("hgprdd-")
  dir.create(folder, mode = "0700")
  folder
}

# Fits, tables and earlier answers go through files.
as_request <- function(value, folder) {
  path <- tempfile("value-", folder)
  if (inherits(value, "hgprdd")) return(list(`$fit` = write_archive(value, path)))
  if (inherits(value, "hgprdd_result")) {
    writeBin(attr(value, "state"), path)
    return(list(`$state` = path, version = attr(value, "version")))
  }
  if (is.data.frame(value)) {
    nanoparquet::write_parquet(value, path)
    return(list(`$table` = path))
  }
  if (is.list(value) && !is.object(value)) lapply(value, as_request, folder) else value
}

write_archive <- function(fit, folder) {
  if (length(fit$archive) == 0) {
    refuse(
      "This needs the whole archive, and the fit was read from posterior.nc alone or saved by an ",
      "earlier release of this package. Open the archive's folder with read_hgprdd(), or fit again."
    )
  }
  dir.create(folder)
  for (name in names(fit$archive)) writeBin(fit$archive[[name]], file.path(folder, basename(name)))
  folder
}

from_answer <- function(answer) {
  switch(answer$type,
    null = NULL,
    fit = suppressWarnings(read_hgprdd(answer$path), classes = "hgprdd_warning"),
    list = answer_list(answer),
    table = list2DF(answer_list(answer)),
    picture = answer_picture(answer),
    object = answer_object(answer),
    time = .POSIXct(answer_vector(answer, "double"), "UTC"),
    answer_vector(answer, answer$type)
  )
}

answer_vector <- function(answer, type) {
  cells <- lapply(answer$values, function(cell) as.vector(cell %||% NA, type))
  structure(as.vector(unlist(cells), type), dim = unlist(answer[["dim"]]))
}

answer_list <- function(answer) {
  items <- stats::setNames(lapply(answer$items, from_answer), unlist(answer[["names"]]))
  messages <- names(items) %in% c("detail", "failure", "warnings", "notes")
  items[messages] <- lapply(items[messages], function(x) if (is.character(x)) in_r_syntax(x) else x)
  items
}

# A figure that Python drew, as a ggplot that holds its pixels.
answer_picture <- function(answer) {
  size <- unlist(answer$dim)
  pixels <- readBin(answer$path, "integer", prod(size), size = 4, endian = "little")
  ggplot2::ggplot() +
    ggplot2::annotation_raster(
      structure(pixels, dim = size, class = "nativeRaster", channels = 4L), -Inf, Inf, -Inf, Inf,
      interpolate = TRUE
    ) +
    ggplot2::theme_void() +
    ggplot2::theme(
      aspect.ratio = size[1] / size[2], plot.background = ggplot2::element_rect("white", NA)
    )
}

# A list of the Python object's attributes, and of a function for each of its methods.
answer_object <- function(answer) {
  self <- structure(
    from_answer(answer$fields),
    class = c(paste0("hgprdd_", answer$class), "hgprdd_result"),
    state = file_bytes(answer$path), version = answer$version, text = answer[["text"]]
  )
  tables <- from_answer(answer$tables)
  methods <- lapply(stats::setNames(nm = unlist(answer$methods)), bound_method, self, tables)
  self[names(methods)] <- methods
  self
}

bound_method <- function(name, self, tables) {
  force(self)
  force(tables)
  function(...) {
    if (...length() == 0 && name %in% names(tables)) return(tables[[name]])
    unless_saved(ask(self, name, ...), list(...))
  }
}

# A figure that went to a file is not also shown, as in ggsave().
unless_saved <- function(value, arguments) {
  to_file <- any(vapply(arguments, function(x) is_text(x) && grepl("[.](pdf|png|svg)$", x), NA))
  if (to_file) invisible(value) else value
}
