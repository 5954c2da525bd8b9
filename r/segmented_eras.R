# Broken-line regressions by the package segmented, for each number of breaks.

# One fit of `value` on `season`, or NULL where segmented finds no valid set of `breaks` breakpoints.
segmented_fit <- function(season, value, breaks, seed = 1) {
  frame <- data.frame(season = season, value = value)
  line <- stats::lm(value ~ season, data = frame)
  if (breaks == 0) {
    return(line)
  }
  control <- segmented::seg.control(seed = seed)
  set.seed(seed)
  utils::capture.output(
    fit <- tryCatch(
      suppressWarnings(segmented::segmented(line, seg.Z = ~season, npsi = breaks, control = control)),
      error = function(condition) NULL
    )
  )
  if (inherits(fit, "segmented") && nrow(fit$psi) == breaks) fit
}

# For 0 to `max_breaks` breaks: the breakpoints, residual sum of squares and BIC. Failed fits are left out.
segmented_eras <- function(season, value, max_breaks = 10, seed = 1) {
  fits <- lapply(0:max_breaks, function(breaks) segmented_fit(season, value, breaks, seed))
  lapply(Filter(Negate(is.null), fits), function(fit) {
    list(
      breakpoints = if (inherits(fit, "segmented")) sort(unname(fit$psi[, "Est."])) else numeric(),
      rss = sum(stats::residuals(fit)^2),
      bic = stats::BIC(fit)
    )
  })
}
