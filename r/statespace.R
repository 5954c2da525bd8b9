# x(t) = u + b x(t-1) + N(0, q), y(t) = x(t) + N(0, r), fitted with no Kalman filter: the log counts are one
# multivariate normal vector. Source this with statespace_states.R.
#
#   statespace_fit(log(counts))                      # a random walk with drift
#   statespace_fit(log(counts), b_range = c(-1, 1))  # the Gompertz model

# The states' mean is design %*% coefficients, and their covariance is q * kernel.
statespace_moments <- function(years, b, initial) {
  steps <- seq_len(years) - 1
  if (initial == "stationary") {
    design <- cbind(equilibrium = rep(1, years))
    variance <- rep(1 / (1 - b^2), years)
  } else {
    design <- cbind(first = b^steps, u = c(0, cumsum(b^steps))[seq_len(years)])
    variance <- cumsum(b^(2 * steps))
  }
  earlier <- outer(steps, steps, pmin) + 1
  list(design = design, kernel = stats::toeplitz(b^steps) * variance[earlier])
}

# The highest of the peaks of f on a grid, each refined. Of equal ones the first is kept.
statespace_maximise <- function(f, grid) {
  heights <- vapply(grid, f, numeric(1))
  best <- list(maximum = grid[1], objective = heights[1])
  last <- length(grid)
  peaks <- which(heights > c(-Inf, heights[-last]) & heights >= c(heights[-1], -Inf))
  for (peak in if (last > 1) peaks) {
    refined <- stats::optimize(f, grid[c(max(peak - 1, 1), min(peak + 1, last))], maximum = TRUE, tol = 1e-9)
    for (found in list(list(maximum = grid[peak], objective = heights[peak]), refined)) {
      if (found$objective > best$objective + 1e-10) best <- found
    }
  }
  best
}

# For one b, the fit as a function of q and r. One eigendecomposition makes every covariance diagonal.
# Unless `scaled` is FALSE, q and r give only a ratio, and their common factor is estimated.
statespace_profile <- function(y, b, initial, reml, sd, scaled) {
  seen <- which(!is.na(y))
  moments <- statespace_moments(max(seen), b, initial)
  design <- moments$design[seen, , drop = FALSE]
  kernel <- moments$kernel[seen, seen] / outer(sd[seen], sd[seen])
  if (!all(is.finite(kernel))) {
    return(function(q, r) list(loglik = -1e30))
  }
  spectrum <- eigen(kernel, symmetric = TRUE)
  rotated_y <- drop(crossprod(spectrum$vectors, y[seen] / sd[seen]))
  rotated_design <- crossprod(spectrum$vectors, design / sd[seen])
  integrated <- seq_len(if (reml) ncol(design) else initial == "diffuse")
  freedom <- length(seen) - length(integrated)
  constant <- -sum(log(sd[seen])) - freedom * log(2 * pi) / 2
  if (reml && initial != "stationary") {
    # The columns change with b. Their volume, relative to the drift model's, takes their scaling out.
    volume <- function(columns) sum(log(abs(diag(qr.R(qr(columns))))))
    constant <- constant + volume(design) - volume(cbind(1, seen))
  }
  function(q, r) {
    spread <- sqrt(pmax(q * spectrum$values + r, 1e-300))
    fit <- .lm.fit(rotated_design / spread, rotated_y / spread, tol = 1e-14)
    squares <- sum(fit$residuals^2)
    # Counts exactly on the curve have no maximum, so the variance has a floor.
    scale <- if (scaled) max(squares / freedom, 1e-14) else 1
    information <- sum(log(abs(fit$qr[cbind(integrated, integrated)])))
    loglik <- constant - sum(log(spread)) - information - (freedom * log(scale) + squares / scale) / 2
    usable <- is.finite(loglik) && fit$rank == ncol(design)
    list(loglik = if (usable) loglik else -1e30, q = q * scale, r = r * scale, coefficients = fit$coefficients)
  }
}

# y has a log count for each year, NA in gaps, and starts with a count. `initial` is "estimated" (the state in
# the year before is a parameter), "diffuse" or "stationary". `observation_sd` replaces r by known SDs.
statespace_fit <- function(y, initial = "estimated", reml = FALSE, b_range = c(1, 1), observation_sd = NULL) {
  stopifnot(!is.na(y[1]), initial %in% c("estimated", "diffuse", "stationary"))
  if (!is.null(observation_sd)) observation_sd <- rep_len(observation_sd, length(y))
  known <- !is.null(observation_sd) && observation_sd[1] > 0
  sd <- if (known) observation_sd else rep(1, length(y))
  if (known) {
    # The grid is of the process SD.
    lowest <- min(sd, na.rm = TRUE) / (4 * length(y))
    highest <- 10 * (diff(range(y, na.rm = TRUE)) + max(sd, na.rm = TRUE))
    grid <- c(0, exp(seq(log(lowest), log(highest), by = 0.25)))
    variances <- function(place) c(place^2, 1)
  } else {
    # The grid is of the process's share of the two SDs' sum.
    ratios <- seq(-log(4 * length(y)), 2, by = 0.25)
    grid <- if (is.null(observation_sd)) c(0, stats::plogis(ratios), 1) else 1
    variances <- function(place) c(place^2, (1 - place)^2) / (place^2 + (1 - place)^2)
  }
  best_at <- function(b) {
    profile <- statespace_profile(y, b, initial, reml, sd, scaled = !known)
    at <- function(place) do.call(profile, as.list(variances(place)))
    at(statespace_maximise(function(place) at(place)$loglik, grid)$maximum)
  }
  # Counts an even number of years apart cannot tell b from -b.
  if (all(which(!is.na(y)) %% 2 == 1) && b_range[1] < 0 && b_range[2] > 0) b_range[1] <- 0
  b <- b_range[2]
  if (b_range[1] < b_range[2]) {
    inside <- mean(b_range) + diff(b_range) / 2 * cospi(seq_len(35) / 36)
    b <- statespace_maximise(function(b) best_at(b)$loglik, c(b_range[2], inside, b_range[1]))$maximum
  }
  fit <- best_at(b)
  u <- if (initial == "stationary") (1 - b) * fit$coefficients else fit$coefficients[2]
  x0 <- if (initial == "estimated" && b != 0) (fit$coefficients[1] - u) / b else NaN
  c(
    list(loglik = fit$loglik, u = u, b = b, q = fit$q, r = if (known) NaN else fit$r, x0 = x0),
    statespace_states(y, b, fit$q, fit$r * sd^2, fit$coefficients, initial)
  )
}
