# Generalised mixed models by lme4. Needs mixed_design.R and mixed_lme4.R.
#
# By default the numbers are those of glmer() and glmer.nb() as they come. With `careful`, the inner iteration
# runs to the end and the optimiser is held to a tighter rule, which removes most of lme4's numerical error.

fit_glmer <- function(family, link, nagq, careful = FALSE, ...) {
  arguments <- c(design_arguments(...), list(nAGQ = as.integer(nagq)))
  if (careful) {
    arguments$control <- lme4::glmerControl(
      optimizer = "bobyqa", tolPwrss = 1e-13, optCtrl = list(rhobeg = 0.02, rhoend = 1e-8, maxfun = 1e5)
    )
  }
  fit <- if (family != "negative_binomial") {
    do.call(lme4::glmer, c(arguments, list(family = r_family(family, link))))
  } else if (careful || nagq > 1) {
    profile_theta(arguments)
  } else {
    # glmer.nb evaluates its own call again, so the arguments must stand in it as values.
    do.call(lme4::glmer.nb, arguments)
  }
  answer <- lme4_estimates(fit)
  if (length(answer$fixef)) doubt_hessian(fit, answer$vcov)
  answer$loglik <- full_loglik(fit)
  answer$residual_sd <- if (family == "gamma") stats::sigma(fit) else numeric()
  if (family == "negative_binomial") answer$theta <- lme4::getME(fit, "glmer.nb.theta")
  answer
}

fit_glmer_carefully <- function(...) fit_glmer(..., careful = TRUE)

r_family <- function(family, link) {
  switch(family, binomial = stats::binomial, poisson = stats::poisson, gamma = stats::Gamma)(link = link)
}

# Allowing for the variances widens standard errors a little. A noisy Hessian can shrink them a hundredfold.
doubt_hessian <- function(fit, covariance) {
  ratios <- sqrt(diag(covariance) / diag(chol2inv(lme4::getME(fit, "RX")))) / stats::sigma(fit)
  worst <- ratios[which.max(abs(log(ratios)))]
  if (any(ratios < 2 / 3 | ratios > 3, na.rm = TRUE)) {
    warning(
      "a standard error from the numerical Hessian is ", signif(worst, 2), " times that from the ",
      "factorisation, so it may be wrong. Run check() on this fit.", call. = FALSE
    )
  }
}

# With more than one quadrature point, lme4 measures the log-likelihood from that of a perfect fit.
full_loglik <- function(fit) {
  reported <- as.numeric(stats::logLik(fit))
  if (lme4::getME(fit, "devcomp")$dims[["nAGQ"]] < 2) return(reported)
  reported - (fit@resp$aic() - fit@resp$resDev()) / 2
}

# That constant depends on theta, so under quadrature glmer.nb maximises the wrong function of it.
profile_theta <- function(arguments) {
  at <- function(log_theta, derivatives = FALSE) {
    if (is.null(arguments$control)) arguments$control <- lme4::glmerControl()
    arguments$control$calc.derivs <- derivatives
    do.call(lme4::glmer, c(arguments, list(family = MASS::negative.binomial(exp(log_theta)))))
  }
  loglik <- function(log_theta) {
    tryCatch(full_loglik(suppressMessages(suppressWarnings(at(log_theta)))), error = function(failure) -1e100)
  }
  at(stats::optimize(loglik, c(-5, 12), maximum = TRUE, tol = 1e-4)$maximum, derivatives = TRUE)
}
