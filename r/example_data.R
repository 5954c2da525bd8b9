# The columns of a data set that ships with an R package.

example_data <- function(name, package) {
  found <- new.env()
  utils::data(list = name, package = package, envir = found)
  as.list(as.data.frame(found[[name]]))
}
