# Turns sf objects and tables of vertices into the columns and the JSON that the command reads.

is_spatial <- function(value) inherits(value, c("sf", "sfc", "sfg"))

# An sf object's geometry column may be named as the running variable, or be implied.
with_geometry <- function(settings, data) {
  crs <- NULL
  if (inherits(data, "sf")) {
    running <- settings[["running"]]
    if (is.null(running) || identical(running, attr(data, "sf_column"))) {
      if (!holds_points(data)) {
        refuse("The geometry of the data must be points. For areas, use sf::st_centroid(data).")
      }
      running <- settings$running <- coordinate_names(data)
    }
    if (identical(running, coordinate_names(data))) crs <- sf::st_crs(data)
  }
  boundary <- settings[["boundary"]]
  if ((is.null(crs) || is.na(crs)) && is_spatial(boundary)) crs <- sf::st_crs(boundary)
  if (!is.null(crs) && isTRUE(sf::st_is_longlat(crs))) {
    settings$geographic <- settings[["geographic"]] %||% TRUE
  }
  settings$boundary <- geometry_setting(boundary, crs)
  settings
}

holds_points <- function(data) all(sf::st_geometry_type(data) == "POINT")

coordinate_names <- function(data) {
  degrees <- isTRUE(sf::st_is_longlat(sf::st_crs(data)))
  names <- if (degrees) c("longitude", "latitude") else c("easting", "northing")
  if (any(names %in% names(data))) paste0("geometry.", names) else names
}

# A plain data frame, with an sf object's points as two more columns.
with_coordinates <- function(data) {
  if (!inherits(data, "sf") || !requireNamespace("sf", quietly = TRUE)) return(data)
  if (!holds_points(data)) return(data)
  plain <- as.data.frame(data)
  plain[coordinate_names(data)] <- as.data.frame(sf::st_coordinates(data)[, 1:2, drop = FALSE])
  plain
}

# A path, or JSON text. An sf object is first transformed to `crs`, where both systems are known.
geometry_setting <- function(value, crs = NULL) {
  if (is_text(value)) return(if (grepl("^\\s*[[{]", value)) value else absolute_path(value))
  if (is_spatial(value)) return(geojson_text(value, crs))
  if (is.matrix(value) && !is.null(colnames(value))) value <- as.data.frame(value)
  if (!is.matrix(value) && !is.data.frame(value)) return(value)
  as.character(jsonlite::toJSON(value, dataframe = "columns", digits = I(17), na = "null"))
}

geojson_text <- function(value, crs) {
  if (inherits(value, "sfg")) value <- sf::st_sfc(value)
  if (!inherits(value, "sf")) value <- sf::st_sf(geometry = value)
  if (!is.null(crs) && !is.na(sf::st_crs(crs)) && !is.na(sf::st_crs(value))) {
    value <- sf::st_transform(value, crs)
  }
  folder <- private_folder()
  on.exit(unlink(folder, recursive = TRUE))
  file <- file.path(folder, "boundary.geojson")
  # The driver writes the coordinates as they are. It remarks on a missing coordinate system.
  suppressMessages(sf::st_write(value, file, quiet = TRUE))
  paste(readLines(file, encoding = "UTF-8"), collapse = "")
}
