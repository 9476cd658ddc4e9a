# Hands a data frame to the command, as Parquet.

# Every column goes, since only the command knows which settings name columns.
write_rows <- function(data, settings, file) {
  if (nrow(data) == 0) refuse("The data have no rows.")
  # As in `weights = data$w`, which other models take. A short vector may match by chance.
  per_row <- names(settings)[lengths(settings) == nrow(data)]
  if (length(per_row) > 0 && nrow(data) > 20) {
    refuse(per_row[1], " has one value for each row. Make it a column, and give its name in quotes.")
  }
  categories <- c(
    if (is.null(settings[["breaks"]])) column_names(settings[["group"]]),
    column_names(settings[["covariates"]])
  )
  columns <- Map(
    function(column, name) plain_column(column, name %in% categories, settings[["missing"]]),
    as.list(data), names(data)
  )
  unusable <- vapply(columns, is.null, NA)
  named <- intersect(names(data)[unusable], column_names(Filter(is.character, settings)))
  if (length(named) > 0) {
    refuse("The column ", listed(named[1]), " must hold one number, date or label in each row.")
  }
  names(columns) <- to_utf8(names(data))
  nanoparquet::write_parquet(list2DF(columns[!unusable]), file)
  file
}

column_names <- function(values) {
  values <- as.character(unlist(values))
  c(values, trimws(unlist(strsplit(values, ",", fixed = TRUE))))
}

# NULL for a column that Parquet cannot hold flat, such as a list.
plain_column <- function(column, is_category, missing_codes) {
  if (inherits(column, "POSIXt")) return(time_text(column))
  if (!is.atomic(column) || NCOL(column) > 1 || is.complex(column) || is.raw(column)) return(NULL)
  if (is.factor(column)) return(factor(to_utf8(as.character(column)), to_utf8(levels(column))))
  if (inherits(column, "Date")) return(.Date(replace(as.numeric(column), !is.finite(column), NA)))
  if (inherits(column, "difftime")) return(as.numeric(column, units = "days"))
  if (inherits(column, "integer64")) return(bit64::as.character.integer64(column))
  if (inherits(column, "haven_labelled")) return(unlabelled(column, is_category, missing_codes))
  if (is.character(column)) to_utf8(as.vector(column)) else as.vector(unclass(column))
}

# In the C locale, as under cron, enc2utf8 would spoil text that is UTF-8 already.
to_utf8 <- function(text) {
  if (!l10n_info()[["Latin-1"]]) {
    unmarked <- Encoding(text) == "unknown" & validUTF8(text)
    text[unmarked] <- as_utf8(text[unmarked])
  }
  enc2utf8(text)
}

# The command's own rules for Stata's and SPSS's value labels.
unlabelled <- function(column, is_category, missing_codes) {
  values <- as.vector(unclass(column))
  codes <- sort(attr(column, "labels", exact = TRUE))
  missing_codes <- column_names(missing_codes)
  absent <- values %in% c(attr(column, "na_values"), codes[names(codes) %in% missing_codes]) |
    as.character(values) %in% missing_codes
  span <- attr(column, "na_range")
  if (!is.null(span)) absent <- absent | (values >= span[1] & values <= span[2])
  values[absent] <- NA
  if (!is_category || !all(is.na(values) | values %in% codes)) return(values)
  labels <- names(codes)
  shared <- labels %in% labels[duplicated(labels)]
  labels[shared] <- sprintf("%s (%s)", labels, codes)[shared]
  factor(values, codes, to_utf8(labels))
}

# With its offset from UTC, because nanoparquet drops the time zone. format() truncates, so half a
# microsecond is added.
time_text <- function(times) {
  text <- format(as.POSIXct(times) + 5e-7, "%Y-%m-%d %H:%M:%OS6%z")
  sub(".000000", "", text, fixed = TRUE)
}

cutoff_in_zone <- function(cutoff, data, running) {
  if (!inherits(data[[running]], "POSIXt") || length(cutoff) != 1) return(cutoff)
  if (!is.character(cutoff) && !inherits(cutoff, "Date")) return(cutoff)
  text <- as.character(cutoff)
  if (!grepl("^\\d{4}-\\d\\d-\\d\\d([T ]\\d\\d:\\d\\d(:[0-9.]+)?)?$", text)) return(cutoff)
  zone <- attr(data[[running]], "tzone")[1] %||% ""
  tryCatch(
    as.POSIXct(chartr("T", " ", text), tz = zone),
    error = function(error) refuse("The cutoff ", text, " is not a date. Write it as YYYY-MM-DD.")
  )
}
