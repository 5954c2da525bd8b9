# Mixed models by lme4. Needs mixed_design.R.

fit_lmer <- function(reml, ...) {
  fit <- do.call(lme4::lmer, c(design_arguments(...), REML = reml))
  c(lme4_estimates(fit), list(residual_sd = stats::sigma(fit)))
}

lme4_estimates <- function(fit) {
  terms <- described_terms(lme4::getME(fit, "cnms"), lme4::getME(fit, "flist"))
  roots <- lme4::getME(fit, "Tlist")
  effects <- as.numeric(lme4::getME(fit, "b"))
  starts <- lme4::getME(fit, "Gp")
  variances <- lapply(lme4::ranef(fit, condVar = TRUE), function(table) {
    blocks <- attr(table, "postVar")
    if (is.list(blocks)) blocks else list(blocks)
  })
  groups <- vapply(terms, function(term) term$group, "")
  for (i in seq_along(terms)) {
    width <- length(terms[[i]]$columns)
    blocks <- variances[[groups[i]]][[sum(groups[seq_len(i)] == groups[i])]]
    terms[[i]]$root <- roots[[i]] * stats::sigma(fit)
    terms[[i]]$modes <- matrix(effects[(starts[i] + 1):starts[i + 1]], ncol = width, byrow = TRUE)
    terms[[i]]$sd <- matrix(sqrt(apply(blocks, 3, diag)), ncol = width, byrow = TRUE)
  }
  fixed <- lme4::fixef(fit)
  # lme4's code for a large gradient is overwritten by its later checks, so the messages decide.
  checks <- fit@optinfo$conv
  list(
    names = as.character(names(fixed)),
    fixef = unname(fixed),
    vcov = if (length(fixed)) as.matrix(stats::vcov(fit)) else numeric(),
    terms = terms,
    rows = as.integer(rownames(fit@frame)),
    loglik = as.numeric(stats::logLik(fit)),
    converged = checks$opt == 0 && !any(grepl("failed to converge", unlist(checks$lme4$messages))),
    singular = lme4::isSingular(fit)
  )
}
