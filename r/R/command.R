# Finds and runs the hgprdd command.

# The program's path, and any arguments that come before ours.
find_command <- function() {
  given <- trimws(Sys.getenv("HGPRDD_COMMAND"))
  words <- if (!nzchar(given)) {
    "hgprdd"
  } else if (file.exists(given)) {
    absolute_path(given)
  } else {
    scan(text = given, what = "", quiet = TRUE)
  }
  program <- unname(Sys.which(path.expand(words[1])))
  if (nzchar(program) && !dir.exists(program)) return(c(program, words[-1]))
  refuse(
    if (nzchar(given)) {
      paste0("HGPRDD_COMMAND is ", listed(given), ", which is not a program that can be run.")
    } else {
      "The hgprdd command was not found on the PATH."
    },
    " This needs the Python package hgprdd-stan: run `pip install .` in a clone of it. Then, ",
    'unless its command is on the PATH, run Sys.setenv(HGPRDD_COMMAND = "/path/to/hgprdd").',
    class = "hgprdd_command_error"
  )
}

# Returns the warnings that the command printed, or raises them with its error.
run_file <- function(command, verb, file, progress) {
  done <- run_command(command, c(verb, file), progress)
  warnings <- in_r_syntax(sub("^Warning: ", "", grep("^Warning: ", done$lines, value = TRUE)))
  if (identical(done$status, 0L)) return(warnings)
  for (text in warnings) caution(text)
  start <- match(TRUE, startsWith(done$lines, "Error: "))
  if (is.na(start)) {
    refuse(
      paste(command, collapse = " "), " stopped with status ", done$status, ". Its last output:\n",
      paste(utils::tail(done$lines, 20), collapse = "\n"),
      class = "hgprdd_run_error"
    )
  }
  text <- paste(done$lines[start:length(done$lines)], collapse = "\n")
  # The file is internal, so remove its name from the message.
  text <- sub(paste0("^Error: (.*", basename(file), ": )?"), "", text)
  # An engine's own output is quoted unchanged.
  ours <- sub("(?s)It said:.*", "", text, perl = TRUE)
  text <- paste0(in_r_syntax(ours), substring(text, nchar(ours) + 1))
  refuse(text, class = if (done$status == 2) "hgprdd_input_error" else "hgprdd_run_error")
}

run_command <- function(command, arguments, progress) {
  # The command draws its bar only on a terminal, which processx can stand in for on Unix.
  terminal <- progress && .Platform$OS.type == "unix"
  process <- tryCatch(
    processx::process$new(
      command[1], c(command[-1], arguments),
      stdout = if (!terminal) "|", stderr = if (!terminal) "2>&1",
      pty = terminal, pty_options = list(cols = min(getOption("width"), 80L)),
      env = c("current", PYTHONIOENCODING = "utf-8", PYTHONUNBUFFERED = "1"), encoding = "UTF-8"
    ),
    error = function(error) {
      refuse(
        command[1], " could not be started. Install hgprdd-stan again, or set HGPRDD_COMMAND. ",
        conditionMessage(error), class = "hgprdd_command_error"
      )
    }
  )
  # After an interrupt, stop the sampler's own processes too.
  on.exit(if (process$is_alive()) process$kill_tree())
  output <- read_output(process, terminal)
  process$wait()
  # Text before a carriage return within a line is the erased progress bar.
  lines <- sub("^.*\r", "", strsplit(output, "\r*\n")[[1]])
  list(status = process$get_exit_status(), lines = lines)
}

read_output <- function(process, show_bar) {
  pieces <- character()
  width <- 0
  on.exit(if (width > 0) message("\r", strrep(" ", width), "\r", appendLF = FALSE))
  while (process$is_incomplete_output()) {
    process$poll_io(200)
    piece <- process$read_output()
    pieces <- c(pieces, piece)
    bar <- utils::tail(regmatches(piece, gregexpr("\r[^\r\n]*%\\|[^\r\n]*", piece))[[1]], 1)
    if (show_bar && length(bar) > 0) {
      message(bar, appendLF = FALSE)
      width <- max(width, nchar(bar))
    }
  }
  paste(pieces, collapse = "")
}
