# Passes a data frame to the command as an .rds file, so that frames and files share one reader.

write_rows <- function(data, settings, file) {
  if (nrow(data) == 0) refuse("The data have no rows.")
  data <- with_coordinates(data)
  # As in `weights = data$w`, which other models take. A short vector may match by chance.
  per_row <- names(settings)[lengths(settings) == nrow(data)]
  if (length(per_row) > 0 && nrow(data) > 20) {
    refuse(per_row[1], " has one value for each row. Make it a column, and give its name in quotes.")
  }
  # All the names are passed, so that the command can suggest one for a misspelling.
  columns <- rep(list(list()), length(data))
  names(columns) <- to_utf8(names(data))
  used <- may_be_named(names(columns), settings)
  columns[used] <- lapply(as.list(data)[used], portable_column)
  # Version 2 writes out the vectors that packages such as arrow and vroom keep in their own forms.
  saveRDS(structure(columns, class = "data.frame"), file, compress = FALSE, version = 2)
  file
}

# Only the command knows which settings name columns, and it ignores case, spaces and the encoding
# of accents. A column is therefore kept if its plain letters and digits occur in any setting.
may_be_named <- function(names, settings) {
  text <- to_utf8(paste(unlist(lapply(settings, as.character)), collapse = ""))
  is_ascii <- function(text) !grepl("[^ -~]", text, useBytes = TRUE)
  if (!is_ascii(text)) return(rep(TRUE, length(names)))
  bare <- function(text) chartr(toString(LETTERS), toString(letters), gsub("[^A-Za-z0-9]", "", text))
  vapply(names, function(name) !is_ascii(name) || grepl(bare(name), bare(text), fixed = TRUE), NA)
}

# The column with what only this session knows: the encoding of its text, and the local time zone.
portable_column <- function(column) {
  if (inherits(column, "POSIXlt")) column <- as.POSIXct(column)
  if (!is.atomic(column)) return(list())
  about <- lapply(attributes(column), function(value) {
    if (!is.null(names(value))) names(value) <- to_utf8(names(value))
    if (is.character(value)) to_utf8(value) else value
  })
  if (inherits(column, "POSIXct") && !nzchar(about[["tzone"]][1] %||% "")) {
    zone <- suppressWarnings(Sys.timezone())
    about$tzone <- if (is.na(zone)) format(Sys.time(), "%Z") else zone
  }
  attributes(column) <- NULL
  if (is.character(column)) column <- to_utf8(column)
  if (is.character(column) && length(about) == 0) {
    # The command reads each string of an .rds file slowly, so each distinct one is written once.
    distinct <- unique(column[!is.na(column)])
    return(structure(match(column, distinct), levels = distinct, class = "hgprdd_text"))
  }
  attributes(column) <- about
  column
}

# In the C locale, as under cron, enc2utf8 would corrupt text that is already UTF-8.
to_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]]) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    text[unmarked] <- as_utf8(text[unmarked])
  }
  enc2utf8(text)
}

# A difftime setting is converted to the unit of the running variable, which is days for dates.
with_plain_durations <- function(settings, data) {
  durations <- vapply(settings, inherits, NA, "difftime")
  if (!any(durations)) return(settings)
  if (length(settings$running) == 2) refuse("With two running variables, give durations as plain numbers.")
  loose <- function(names) tolower(gsub("\\s", "", names))
  unit <- "days"
  for (frame in frames_in(data)) {
    running <- settings$running[1]
    at <- match(running, names(frame), match(loose(running), loose(names(frame))))
    if (!is.na(at) && inherits(frame[[at]], "difftime")) unit <- units(frame[[at]])
  }
  settings[durations] <- lapply(settings[durations], as.numeric, units = unit)
  settings
}

# The data frames in a frame or a file. Only R's own formats can hold a difftime.
frames_in <- function(data) {
  if (is_text(data)) {
    attempt <- function(code) tryCatch(suppressWarnings(code), error = function(error) NULL)
    workspace <- new.env()
    data <- attempt(readRDS(data)) %||% attempt(mget(load(data, workspace), workspace))
  }
  if (is.data.frame(data)) list(data) else Filter(is.data.frame, data)
}
