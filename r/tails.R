# Distributions of log growth, or of the growth ratio, fitted by fitdistrplus.
# Usage: source("tails.R"); fit_tails(growth, c("normal", "t", "burr"))

# Each family has a log density and a log tail probability in R's parameters, and its own starting values.
tail_families <- function(growth) {
  centre <- median(growth)
  spread <- mean(abs(growth - centre))
  known <- function(d, p, ..., linear = FALSE) {
    list(
      density = function(x, par) do.call(d, c(list(x), par, log = TRUE)),
      tail = function(x, par, lower) do.call(p, c(list(x), par, lower.tail = lower, log.p = TRUE)),
      starts = list(...), linear = linear
    )
  }
  # A location-scale family, from its standard form.
  shifted <- function(density, tail, ...) {
    list(
      density = function(x, par) density((x - par$location) / par$scale, par) - log(par$scale),
      tail = function(x, par, lower) tail((x - par$location) / par$scale, par, lower),
      starts = list(...), linear = FALSE
    )
  }
  mix <- function(par, component) {
    first <- log(par$weight) + component(par$mean1, par$sd1)
    second <- log1p(-par$weight) + component(par$mean2, par$sd2)
    pmax(first, second) + log1p(exp(-abs(first - second)))
  }
  mixture_start <- function(weight, offset) {
    c(mean1 = centre - offset, sd1 = 0.7 * spread, mean2 = centre + offset, sd2 = 1.5 * sd(growth), weight = weight)
  }
  robust <- c(location = centre, scale = spread)
  power <- c(shape = 1 / sd(growth), scale = exp(centre))
  list(
    normal = known(dnorm, pnorm, c(mean = mean(growth), sd = sd(growth))),
    t = shifted(
      function(z, par) dt(z, par$df, log = TRUE),
      function(z, par, lower) pt(z, par$df, lower.tail = lower, log.p = TRUE),
      c(robust, df = 5)
    ),
    logistic = known(dlogis, plogis, robust),
    cauchy = known(dcauchy, pcauchy, robust),
    gumbel = known(actuar::dgumbel, actuar::pgumbel, c(alpha = centre, scale = sd(growth))),
    laplace = shifted(
      function(z, par) -abs(z) - log(2),
      function(z, par, lower) ifelse((z < 0) == lower, -abs(z) - log(2), log1p(-exp(-abs(z)) / 2)),
      robust
    ),
    # Jones and Faddy's form: (1 + z / sqrt(a + b + z^2)) / 2 is Beta(a, b).
    `skew-t` = shifted(
      function(z, par) {
        total <- par$a + par$b
        dbeta((1 + z / sqrt(total + z^2)) / 2, par$a, par$b, log = TRUE) + log(total / 2) - 1.5 * log(total + z^2)
      },
      function(z, par, lower) {
        pbeta((1 + z / sqrt(par$a + par$b + z^2)) / 2, par$a, par$b, lower.tail = lower, log.p = TRUE)
      },
      c(robust, a = 2, b = 2)
    ),
    `normal-mixture` = list(
      density = function(x, par) mix(par, function(mean, sd) dnorm(x, mean, sd, log = TRUE)),
      tail = function(x, par, lower) mix(par, function(mean, sd) pnorm(x, mean, sd, lower, log.p = TRUE)),
      starts = list(mixture_start(0.8, 0), mixture_start(0.5, spread), mixture_start(0.5, -spread)),
      linear = FALSE
    ),
    lognormal = known(dlnorm, plnorm, c(meanlog = mean(growth), sdlog = sd(growth)), linear = TRUE),
    gamma = known(dgamma, pgamma, c(shape = 1, rate = 1 / mean(exp(growth))) / var(growth), linear = TRUE),
    weibull = known(dweibull, pweibull, power, linear = TRUE),
    `log-logistic` = known(actuar::dllogis, actuar::pllogis, power, linear = TRUE),
    burr = known(
      actuar::dburr, actuar::pburr, c(shape1 = 1, shape2 = 1 / spread, scale = exp(centre)), linear = TRUE
    )
  )
}

# fitdist finds densities by name, on the search path only. Its Hessian takes steps of 0.001 whatever a
# parameter's size, so it is given each parameter as a number of `steps` from `start`.
with_fitdist <- function(family, x, start, steps, fixed) {
  parameters <- function(units) c(as.list(start + steps * unlist(units)), fixed)
  blanks <- setNames(rep(alist(x = ), length(start)), names(start))
  dcandidate <- function() (if (log) identity else exp)(family$density(x, parameters(mget(names(start)))))
  pcandidate <- function() exp(family$tail(q, parameters(mget(names(start))), TRUE))
  formals(dcandidate) <- c(alist(x = ), blanks, log = FALSE)
  formals(pcandidate) <- c(alist(q = ), blanks)
  attach(list(dcandidate = dcandidate, pcandidate = pcandidate), name = "fitboth_tails")
  on.exit(detach("fitboth_tails"))
  control <- list(reltol = 1e-13, maxit = 5000)
  fit <- fitdistrplus::fitdist(x, "candidate", start = as.list(0 * start), control = control)
  list(estimate = start + steps * fit$estimate, sd = unname(steps * fit$sd), loglik = fit$loglik)
}

fit_from <- function(start, family, x, growth, fixed) {
  start <- start[setdiff(names(start), names(fixed))]
  steps <- ifelse(grepl("^(location|mean|alpha)", names(start)), sd(growth), start) / 10
  fit <- NULL
  # Restarts in units of the standard errors settle Nelder-Mead and give the Hessian a sound step.
  for (round in 1:3) {
    attempt <- tryCatch(with_fitdist(family, x, start, steps, fixed), error = function(e) NULL)
    if (is.null(attempt)) {
      # A simplex that degenerates usually recovers from another size.
      steps <- steps / 3
      next
    }
    fit <- attempt
    start <- fit$estimate
    if (length(fit$sd) == length(start) && all(is.finite(fit$sd))) steps <- fit$sd
  }
  fit
}

fit_tail <- function(name, family, growth) {
  x <- sort(if (family$linear) exp(growth) else growth)
  n <- length(x)
  # The Laplace likelihood has a corner at the median, which is its estimate.
  fixed <- if (name == "laplace") list(location = median(x))
  fits <- Filter(Negate(is.null), lapply(family$starts, fit_from, family, x, growth, fixed))
  if (!length(fits)) {
    none <- family$starts[[1]] * NA_real_
    return(list(
      parameter = names(none), estimate = none, se = none, loglik = NA_real_, anderson_darling = NA_real_,
      status = "unconverged"
    ))
  }
  collapsed <- vapply(fits, function(fit) is_collapsed(name, as.list(fit$estimate), growth), logical(1))
  best <- order(collapsed, -vapply(fits, `[[`, numeric(1), "loglik"))[1]
  fit <- fits[[best]]
  estimate <- c(unlist(fixed), fit$estimate)
  se <- rep_len(as.numeric(if (length(fit$sd)) fit$sd else NA), length(estimate))
  par <- as.list(estimate)
  if (name == "normal-mixture" && par$sd1 > par$sd2) {
    names(estimate) <- c("mean2", "sd2", "mean1", "sd1", "weight")
    estimate[["weight"]] <- 1 - par$weight
  }
  tails <- family$tail(x, par, TRUE) + rev(family$tail(x, par, FALSE))
  runaway <- any(unlist(par[intersect(names(par), c("df", "shape1"))]) > 1000, c(par[["a"]], par[["b"]]) > 200)
  status <- if (collapsed[best]) "degenerate" else if (runaway) "limit" else if (all(is.finite(se))) "ok"
  list(
    parameter = names(estimate), estimate = estimate, se = if (identical(status, "ok")) se else se * NA,
    # The Jacobian puts a fit to the ratio on the scale of log growth.
    loglik = fit$loglik + if (family$linear) sum(growth) else 0,
    anderson_darling = -n - mean((2 * seq_len(n) - 1) * tails),
    status = if (is.null(status)) "unconverged" else status
  )
}

is_collapsed <- function(name, par, growth) {
  if (name == "normal-mixture") {
    sds <- c(par$sd1, par$sd2)
    return(min(sds) < 0.01 * max(sds) || c(par$weight, 1 - par$weight)[which.min(sds)] * length(growth) < 3)
  }
  name %in% c("t", "cauchy", "skew-t") && par$scale < 1e-6 * sd(growth)
}

fit_tails <- function(growth, distributions) {
  families <- tail_families(growth)
  # fitdist prints the errors that it recovers from, and optim warns at every step outside the support.
  quietly <- function(value) {
    utils::capture.output(result <- suppressWarnings(value))
    result
  }
  sapply(distributions, function(name) quietly(fit_tail(name, families[[name]], growth)), simplify = FALSE)
}
