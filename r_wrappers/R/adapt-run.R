# What Python's engine asks of R: to call a refit function, here or in a process of its own.

# A path, a data frame, a result or NULL needs no adapter, and crosses to Python as it is.
plain_value <- function(x) {
  simple <- !isS4(x) && (is.character(x) || is.logical(x)) && length(x) == 1
  if (is.null(x) || simple || is_plain(x, c("data.frame", "catchq_result"))) {
    list(value = if (simple) unname(x) else x)
  }
}

save_object <- function(x, path) {
  saveRDS(x, path, version = 2, compress = FALSE)
}

# The text of the files that an adapter wants saved beside its input, by name.
input_files <- function(input) {
  attr(input, "catchq_files")
}

# Only catchq's own methods are known to need nothing from this session.
refit_kind <- function(model) {
  method <- method_for("cq_refit", model$object)
  if (!is.null(method)) {
    if (identical(environment(method), environment(cq_refit))) "built in" else "user's"
  }
}

own_refit <- function(model) {
  method <- method_for("cq_refit", model$object)
  object <- model$object
  if (refit_kind(model) == "built in") {
    return(structure(function(input) method(object, input), built_in = list(object)))
  }
  bound <- list2env(list(method = method, object = object), parent = globalenv())
  `environment<-`(function(input) method(object, input), bound)
}

call_here <- function(refit, input, folder) {
  fit <- refit(input)
  save_object(fit, file.path(folder, "fit.rds"))
  fit
}

saved_fit <- function(folder) {
  path <- file.path(folder, "fit.rds")
  if (!file.exists(path)) {
    abort(path, ": there is no such file.")
  }
  readRDS(path)
}

# A fit is adapted where it was made, since some residuals need the live object.
as_read_there <- function(fit, folder) {
  path <- file.path(folder, "fit-read.rds")
  if (!file.exists(path)) {
    return(fit)
  }
  read <- readRDS(path)
  read["object"] <- list(fit)
  read
}

# Saves all that a new R process needs to make the call, and gives the command that starts it.
save_call <- function(refit, input, folder, adapters) {
  call <- list(input = input, adapters = unlist(adapters))
  built_in <- attr(refit, "built_in")
  if (is.null(built_in)) {
    call <- c(call, list(refit = refit, globals = globals_of(refit), packages = rev(.packages())))
  } else {
    call$object <- only_data(built_in)[[1]]
  }
  save_object(call, file.path(folder, "call.rds"))
  script <- c(
    "call <- readRDS('call.rds')",
    "own <- new.env()",
    "for (file in call$adapters) eval(parse(file, encoding = 'UTF-8'), own)",
    "own$make_call(call)"
  )
  # The libraries come first, since reading the call loads the packages that it names.
  writeLines(c(".libPaths(readRDS('libraries.rds'))", script), file.path(folder, "call.R"))
  save_object(.libPaths(), file.path(folder, "libraries.rds"))
  as.list(c(file.path(R.home("bin"), "Rscript"), "--vanilla", "call.R"))
}

make_call <- function(call) {
  if (is.null(call$refit)) {
    fit <- cq_refit(call$object, call$input)
    read <- adapt(fit)
    read$object <- NULL
    save_object(read, "fit-read.rds")
  } else {
    list2env(call$globals, globalenv())
    for (package in call$packages) {
      suppressWarnings(suppressMessages(require(package, character.only = TRUE, quietly = TRUE)))
    }
    fit <- call$refit(call$input)
  }
  save_object(fit, "fit.rds")
}

# The workspace's objects that a function names, and those that they name in turn.
globals_of <- function(refit) {
  found <- list()
  seen <- list()
  visit <- function(f) {
    if (is.primitive(f) || isNamespace(environment(f)) || any(vapply(seen, identical, NA, f))) {
      return()
    }
    seen[[length(seen) + 1]] <<- f
    for (name in unique(unlist(lapply(c(body(f), formals(f)), all.names)))) {
      value <- get0(name, environment(f))
      if (exists(name, globalenv(), inherits = FALSE)) found[name] <<- list(get(name, globalenv()))
      if (is.function(value)) visit(value)
    }
  }
  visit(refit)
  found
}
