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
