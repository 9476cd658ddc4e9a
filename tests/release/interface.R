# Lists the R package's exported functions, its methods and their arguments, one fact a line.
# It reads the source, so it needs no package installed:
#
# Rscript tests/release/interface.R CHECKOUT_OF_THE_RELEASE/r > tests/release/VERSION-r.txt

folder <- normalizePath(commandArgs(trailingOnly = TRUE)[1])
namespace <- parseNamespaceFile(basename(folder), dirname(folder))

defined <- new.env()
for (file in list.files(file.path(folder, "R"), full.names = TRUE)) {
  for (code in parse(file, encoding = "UTF-8")) {
    if (identical(code[[1]], quote(`<-`)) && is.call(code[[3]])) {
      if (identical(code[[3]][[1]], quote(`function`))) eval(code, defined)
    }
  }
}

arguments <- function(name) {
  defaults <- vapply(formals(defined[[name]]), deparse1, "")
  argument <- names(defaults)
  positional <- cumsum(argument == "...") == 0
  c(
    sprintf("%s takes %s at position %d", name, argument, seq_along(argument))[positional],
    sprintf("%s takes %s = %s", name, argument, defaults)[defaults != ""],
    sprintf("%s takes %s", name, argument),
    sprintf("%s requires (%s)", name, toString(argument[defaults == "" & argument != "..."]))
  )
}

methods <- paste(namespace$S3methods[, 1], namespace$S3methods[, 2], sep = ".")
facts <- c(
  paste("the package exports", namespace$exports),
  paste("the package registers", methods),
  unlist(lapply(c(intersect(namespace$exports, ls(defined)), methods), arguments))
)
writeLines(sort(facts, method = "radix"))
