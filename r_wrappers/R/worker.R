# One persistent Python process for each R process.

state <- new.env(parent = emptyenv())

.onLoad <- function(libname, pkgname) {
  # processx reads this when it loads. Without it, R stalls at exit after mclapply.
  Sys.setenv(PROCESSX_NOTIFY_OLD_SIGCHLD = "1")
}

launch_worker <- function(python) {
  log <- tempfile("catchq-", tempdir(check = TRUE), ".log")
  # -P keeps the working directory's files from being imported.
  process <- processx::process$new(
    python, c("-P", "-X", "utf8", "-m", "catchq.worker"),
    stdin = "|", stdout = "|", stderr = log, encoding = "UTF-8", cleanup = FALSE,
    env = python_variables(python), windows_hide_window = TRUE
  )
  list(process = process, log = log, python = python, owner = Sys.getpid())
}

current_worker <- function() {
  # A forked child inherits its parent's worker, and must leave it alone.
  key <- as.character(Sys.getpid())
  if (is.null(state[[key]]) || !state[[key]]$process$is_alive()) {
    state[[key]] <- start_worker()
  }
  state[[key]]
}

# The tree includes any model that the worker is running.
end_worker <- function(worker) {
  worker$process$kill()
  worker$process$kill_tree()
}

stop_worker <- function() {
  key <- as.character(Sys.getpid())
  if (!is.null(state[[key]])) {
    end_worker(state[[key]])
    state[[key]] <- NULL
  }
}

# Calls a Python function by name. NULL arguments take Python's defaults.
call_python <- function(call, ...) {
  arguments <- Filter(Negate(is.null), list(...))
  worker <- current_worker()
  ask(worker, call, arguments, getOption("catchq.timeout", Inf))
}

ask <- function(worker, call, arguments, timeout) {
  folder <- tempfile(paste0("catchq-", Sys.getpid(), "-"), tempdir(check = TRUE))
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  exchange <- list2env(list(folder = folder, held = list()))
  request <- list(
    id = basename(folder), call = call, arguments = encode(arguments, exchange),
    folder = as_utf8(folder), directory = as_utf8(getwd())
  )
  reply <- round_trip(worker, request, exchange, timeout)
  for (text in reply$warnings) {
    warn(text)
  }
  if (isTRUE(reply$error$expected)) {
    abort(reply$error$message)
  }
  if (!is.null(reply$error)) {
    abort("This is a fault in catchq:\n", reply$error$message, class = "catchq_internal_error")
  }
  decode(reply$value, exchange)
}

round_trip <- function(worker, request, exchange, timeout) {
  # After an interrupt or a timeout, a late reply must not reach the next caller.
  answered <- FALSE
  on.exit(if (!answered) end_worker(worker))
  line <- request
  repeat {
    send(worker, to_json(line))
    reply <- from_json(receive(worker, timeout))
    if (!identical(reply$id, request$id)) {
      abort("Python answered another request. Call again.", class = "catchq_worker_error")
    }
    if (is.null(reply$callback)) {
      answered <- TRUE
      return(reply)
    }
    line <- called_back(reply, exchange)
  }
}

called_back <- function(request, exchange) {
  tryCatch(
    {
      called <- get(request$callback, environment(called_back), mode = "function")
      value <- do.call(called, decode(request$arguments, exchange), quote = TRUE)
      list(returned = encode(if (request$fetch) value else hold(value), exchange))
    },
    error = function(e) {
      error <- list(message = conditionMessage(e), classes = as.list(class(e)))
      list(returned = NULL, error = error)
    }
  )
}

tell_progress <- function(text) {
  if (isTRUE(getOption("catchq.progress", is.null(getOption("knitr.in.progress"))))) {
    message(text)
  }
  NULL
}

send <- function(worker, line) {
  left <- charToRaw(paste0(line, "\n"))
  while (length(left)) {
    left <- tryCatch(worker$process$write_input(left), error = function(e) worker_died(worker))
    if (length(left)) Sys.sleep(0.001)
  }
}

receive <- function(worker, timeout) {
  started <- Sys.time()
  pieces <- character()
  while (!any(endsWith(utils::tail(pieces, 1), "\n"))) {
    if (!worker$process$is_incomplete_output()) {
      worker_died(worker)
    }
    if (difftime(Sys.time(), started, units = "secs") > timeout) {
      abort(
        "Python did not answer in ", timeout, " seconds. Raise options(catchq.timeout).",
        class = "catchq_worker_error"
      )
    }
    worker$process$poll_io(200)
    pieces <- c(pieces, worker$process$read_output())
  }
  paste(pieces, collapse = "")
}

worker_died <- function(worker) {
  abort(
    "catchq's Python process stopped. The next call starts a new one.\n",
    last_lines(worker$log, 5),
    class = "catchq_worker_error"
  )
}

# Makes Python, and each Python that it starts, write UTF-8 whatever the user's settings.
python_variables <- function(python = python_in(own_environment())) {
  variables <- Sys.getenv()
  # Programs such as QGIS set these for their own Python, which breaks catchq's.
  if (python == python_in(own_environment())) {
    variables <- variables[!names(variables) %in% c("PYTHONHOME", "PYTHONPATH")]
  }
  variables[c("PYTHONUTF8", "PYTHONIOENCODING")] <- c("1", "utf-8")
  unclass(variables)
}

# Programs other than Python write to the same log in the system's code page.
last_lines <- function(log, lines, code_page = system_code_page()) {
  text <- if (file.exists(log)) readLines(log, warn = FALSE, skipNul = TRUE) else character()
  text <- utils::tail(text, lines)
  native <- !validUTF8(text)
  text[native] <- iconv(text[native], code_page, "UTF-8", sub = "byte")
  Encoding(text) <- "UTF-8"
  paste(text, collapse = "\n")
}

# On Windows, R can run in UTF-8 while the system does not. "" is R's own encoding.
system_code_page <- function(locale = l10n_info()) {
  page <- locale[["system.codepage"]]
  if (is.null(page) || page %in% c(0, 65001)) "" else paste0("CP", page)
}
