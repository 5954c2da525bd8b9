# Linear mixed models with a known variance for each row plus tau squared, by metafor. Needs mixed_design.R.

fit_rma <- function(reml, ...) {
  design <- mixed_design(...)
  terms <- design$terms
  stratum <- design$options$.stratum
  frame <- data.frame(row = factor(seq_along(design$y)))
  frame$stratum <- factor(if (is.null(stratum)) 1 else as.integer(droplevels(factor(stratum))))
  by_stratum <- nlevels(frame$stratum) > 1

  plain <- vapply(terms, function(term) identical(term$columns, "(Intercept)"), TRUE)
  random <- lapply(seq_along(terms), function(i) {
    z <- sprintf("z%d_%d", i, seq_along(terms[[i]]$columns))
    frame[z] <<- as.data.frame(terms[[i]]$Z)
    frame[[sprintf("g%d", i)]] <<- factor(terms[[i]]$codes)
    stats::as.formula(sprintf("~ %s | g%d", if (plain[i]) "1" else paste(c("0", z), collapse = " + "), i))
  })
  structures <- c(rep("GEN", sum(!plain)), if (by_stratum) "DIAG")
  arguments <- list(
    yi = design$y, V = design$options$.known, mods = design$X, intercept = FALSE,
    random = c(random, if (by_stratum) ~ stratum | row else ~ 1 | row),
    data = frame, method = if (reml) "REML" else "ML", sparse = nrow(frame) > 500,
    # Without this, metafor's restricted likelihood has a constant that lme4's and nlme's lack.
    control = list(REMLf = FALSE)
  )
  if (length(structures)) arguments$struct <- structures
  fit <- do.call(metafor::rma.mv, arguments)

  matrices <- list(fit$G, fit$H)
  weighted <- as.numeric(Matrix::solve(fit$M, design$y - design$X %*% fit$beta))
  least <- Inf
  for (i in seq_along(terms)) {
    covariance <- if (plain[i]) matrix(fit$sigma2[sum(plain[1:i])]) else matrices[[sum(!plain[1:i])]]
    terms[[i]]$root <- covariance_root(as.matrix(covariance))
    terms[[i]]$modes <- rowsum(terms[[i]]$Z * weighted, terms[[i]]$codes) %*% as.matrix(covariance)
    terms[[i]]$Z <- NULL
    least <- min(least, svd(terms[[i]]$root)$d)
  }
  tau <- sqrt(if (by_stratum) unname(diag(matrices[[length(structures)]])) else fit$sigma2[sum(plain) + 1])
  list(
    names = colnames(design$X),
    fixef = as.numeric(fit$beta),
    vcov = as.matrix(fit$vb),
    terms = terms,
    rows = design$rows,
    strata = as.integer(frame$stratum),
    residual_sd = tau,
    loglik = as.numeric(stats::logLik(fit)),
    converged = TRUE,
    singular = min(least, tau) < 1e-4 * sqrt(mean(design$options$.known) + mean(tau^2))
  )
}
