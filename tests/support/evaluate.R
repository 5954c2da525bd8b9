evaluate <- function(code, variables) {
  eval(parse(text = code), list2env(variables, parent = environment()))
}
