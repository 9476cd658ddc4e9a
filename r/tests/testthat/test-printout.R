for (design in names(designs)) {
  test_that(paste("R prints every line that Python prints of the", design, "fit"), {
    withr::local_options(width = 10000)
    skip_without_command()
    command <- c(find_command(), "show", archive_of(design))
    pythons <- strsplit(processx::run(command[1], command[-1], encoding = "UTF-8")$stdout, "\r?\n")[[1]]
    # Python wraps its paragraphs, and advises with flags.
    bare <- function(text) gsub("\\s", "", text)
    wanted <- bare(grep("(^| )--", pythons, value = TRUE, invert = TRUE))
    ours <- bare(paste(capture.output(fit_of(design)), collapse = ""))
    lacking <- wanted[!vapply(wanted, grepl, NA, ours, fixed = TRUE)]
    expect(length(lacking) == 0, paste(
      "R prints the manifest's printout, so put these lines in summary_text() of results/text.py:",
      toString(lacking)
    ))
    expect_gt(length(wanted), 10)
  })
}
