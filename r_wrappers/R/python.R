# Finds a Python that has catchq, and starts the worker in it.

own_environment <- function() {
  file.path(tools::R_user_dir("catchq", "data"), "python")
}

python_in <- function(environment, windows = .Platform$OS.type == "windows") {
  file.path(environment, if (windows) "Scripts/python.exe" else "bin/python")
}

pythons_on_path <- function() {
  found <- unname(Sys.which(c("python3", "python", "py")))
  found[nzchar(found) & !from_microsoft_store(found)]
}

# The Store's Python redirects writes under AppData. Sys.which() can give a path's short form.
from_microsoft_store <- function(path) {
  grepl("/(WindowsApps|MICROS~[0-9]/WINDOW~[0-9])/", chartr("\\", "/", path), ignore.case = TRUE)
}

# CATCHQ_PYTHON is final when set, so that a script never runs another Python by accident.
python_candidates <- function() {
  chosen <- Sys.getenv("CATCHQ_PYTHON")
  if (nzchar(chosen)) path.expand(chosen) else c(python_in(own_environment()), pythons_on_path())
}

# A working worker, or the reason that this Python cannot give one.
try_python <- function(python) {
  if (!file.exists(python) && !nzchar(Sys.which(python))) {
    return("not found")
  }
  worker <- tryCatch(launch_worker(python), error = function(e) "could not be started")
  if (is.character(worker)) {
    return(worker)
  }
  version <- tryCatch(ask(worker, "version", list(), 120), catchq_error = function(e) NULL)
  wanted <- as.character(utils::packageVersion("catchq"))
  if (identical(version, wanted)) {
    return(worker)
  }
  worker$process$kill()
  if (is.null(version)) {
    return(paste("cannot run catchq:", last_lines(worker$log, 1)))
  }
  paste0("has catchq ", version, ", and this R package needs ", wanted)
}

start_worker <- function() {
  tried <- character()
  for (python in python_candidates()) {
    outcome <- try_python(python)
    if (!is.character(outcome)) {
      return(outcome)
    }
    tried <- c(tried, attempt(python, outcome))
  }
  abort(
    "catchq found no usable Python. It tried:\n", paste(tried, collapse = ""),
    if (nzchar(Sys.getenv("CATCHQ_PYTHON"))) {
      "CATCHQ_PYTHON names that one. Correct it, or unset it and run cq_install()."
    } else {
      "Run cq_install() to set one up."
    },
    class = "catchq_python_error"
  )
}
