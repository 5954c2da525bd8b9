# Runs one function for Python, and returns its warnings, messages and errors as data.

guarded_call <- function(request) {
  reply <- list(value = NULL, error = NULL, warnings = character(), messages = character())
  packages <- as.character(request$packages)
  loads <- function(name) suppressWarnings(suppressMessages(requireNamespace(name, quietly = TRUE)))
  reply$missing <- packages[!vapply(packages, loads, logical(1))]
  if (length(reply$missing)) {
    return(reply)
  }
  reply$versions <- c(
    list(R = as.character(getRversion())),
    sapply(packages, function(name) unname(getNamespaceVersion(name)), simplify = FALSE)
  )
  keep <- function(kind, restart) {
    function(condition) {
      reply[[kind]] <<- c(reply[[kind]], trimws(conditionMessage(condition)))
      tryInvokeRestart(restart)
    }
  }
  run <- function() {
    # A fresh scope for each call, so that no call depends on an earlier one.
    scope <- new.env(parent = globalenv())
    for (file in request$files) eval(parse(file, encoding = "UTF-8"), scope)
    do.call(request$name, request$arguments, envir = scope)
  }
  value <- tryCatch(
    withCallingHandlers(
      run(),
      warning = keep("warnings", "muffleWarning"),
      message = keep("messages", "muffleMessage")
    ),
    error = function(condition) {
      reply$error <<- conditionMessage(condition)
      NULL
    }
  )
  reply["value"] <- list(value)
  reply
}
