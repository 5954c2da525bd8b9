# Populations of the Living Planet Index: from their counts to their yearly log10 changes, with mgcv.

lpi_settings <- function(smoother = "gam", model_selection = FALSE, fallback = "chain", zeros = "percent",
                         min_points = 2, max_spacing = 100, lambda_min = -1, lambda_max = 1,
                         cap_lambdas = TRUE, reference_year = 1970, last_year = 2018,
                         use_weights = FALSE, use_group_weights = FALSE) {
  as.list(environment())
}

# The constant added to every value of a series, so that logs exist.
lpi_offset <- function(value, zeros) {
  positive <- value[value > 0]
  if (zeros == "one-to-all") return(1)
  if (length(positive) == length(value)) return(0)
  if (!length(positive)) return(1e-17)
  percent <- mean(positive) * 0.01
  switch(zeros,
    percent = percent, minimum = min(positive), one = 1, tiny = 1e-17,
    "by-size" = if (max(positive) >= 1) 1 else percent
  )
}

lpi_exclusion <- function(year, value, settings) {
  if (length(year) < max(2, settings$min_points)) return("too few points")
  if (diff(range(year)) / length(year) >= settings$max_spacing) return("points too far apart")
  if (settings$zeros == "by-size" && all(value == 0)) return("all zero")
  NULL
}

lpi_gam <- function(series, size) {
  mgcv::gam(log_value ~ s(year, k = size), data = series)
}

# A smooth is accepted when a shrinkage spline finds nothing in its residuals.
lpi_residuals_are_flat <- function(model, series) {
  series$residual <- stats::residuals(model)
  size <- nrow(series)
  second <- mgcv::gam(residual ~ s(year, k = size, bs = "cs"), data = series, gamma = 1.4)
  abs(sum(second$edf) - 1) < 0.01
}

lpi_chain <- function(year, value, every_year) {
  left <- findInterval(every_year, year)
  right <- pmin(left + 1, length(year))
  share <- (every_year - year[left]) / pmax(year[right] - year[left], 1)
  value[left] * (value[right] / value[left])^share
}

# The population's size in each year from its first to its last, and how that was found.
lpi_fill <- function(year, value, settings) {
  n <- length(year)
  every_year <- seq(year[1], year[n])
  series <- data.frame(year = year, log_value = log(value))
  from_model <- function(model, method, reason, size = 0) {
    predicted <- stats::predict(model, data.frame(year = every_year))
    list(value = exp(as.vector(predicted)), method = method, reason = reason, basis_size = size)
  }
  varies <- any(value != value[1])
  reason <- if (!varies) "constant" else if (settings$smoother == "chain") "chain only" else if (n < 6) "short"
  if (is.null(reason)) {
    for (size in if (settings$model_selection) seq(3, n) else round(n / 2)) {
      model <- lpi_gam(series, size)
      if (lpi_residuals_are_flat(model, series)) return(from_model(model, "gam", "accepted", size))
    }
    reason <- "pattern in residuals"
  }
  if (settings$fallback == "gam" && varies && n >= 3) return(from_model(lpi_gam(series, n), "gam", reason, n))
  if (settings$fallback == "linear") return(from_model(stats::lm(log_value ~ year, series), "linear", reason))
  list(value = lpi_chain(year, value, every_year), method = "chain", reason = reason, basis_size = 0)
}

# `lambdas` has an entry for each of `years`: the change in log10 size since the year before, or NA.
lpi_population <- function(year, value, years, settings = lpi_settings()) {
  value <- value[order(year)]
  year <- sort(year)
  excluded <- lpi_exclusion(year, value, settings)
  if (!is.null(excluded)) {
    lambdas <- rep(NA_real_, length(years))
    return(list(lambdas = lambdas, method = "left out", reason = excluded, basis_size = 0, offset = 0))
  }
  offset <- lpi_offset(value, settings$zeros)
  filled <- lpi_fill(year, value + offset, settings)
  lambdas <- diff(log10(filled$value))[match(years, seq(year[1] + 1, max(year)))]
  c(list(lambdas = lambdas, offset = offset), filled[c("method", "reason", "basis_size")])
}

# Rounding error decides the residual test for a few populations, and OpenBLAS rounds differently for each
# number of threads. One thread makes the answer repeatable. A `count` of 0 restores the default.
lpi_blas_threads <- function(count) {
  tryCatch({
    blas <- dyn.load(extSoftVersion()[["BLAS"]])
    .C(getNativeSymbolInfo("openblas_set_num_threads_", blas), as.integer(count))
  }, error = function(other_blas) NULL)
}

# lpi_population for many. `population` numbers each count's population from 1 to `count`; `...` are settings.
lpi_populations <- function(population, year, value, count, years, ...) {
  settings <- lpi_settings(...)
  lpi_blas_threads(1)
  on.exit(lpi_blas_threads(0))
  rows <- split(seq_along(year), factor(as.integer(population), seq_len(count)))
  fits <- lapply(rows, function(i) lpi_population(year[i], value[i], years, settings))
  found <- sapply(names(fits[[1]]), function(name) unlist(lapply(fits, `[[`, name), use.names = FALSE),
                  simplify = FALSE)
  found$lambdas <- matrix(found$lambdas, nrow = count, byrow = TRUE)
  found
}
