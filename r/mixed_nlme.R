# Linear mixed models with a residual variance for each stratum, by nlme. Needs mixed_design.R.

fit_lme <- function(reml, ...) {
  design <- mixed_design(...)
  terms <- design$terms
  frame <- data.frame(y = design$y, stratum = droplevels(factor(design$options$.stratum)))
  fixed <- sprintf("x%d", seq_len(ncol(design$X)))
  frame[fixed] <- as.data.frame(design$X)

  # nlme takes nested groups from the outermost inwards, and terms that share a group as blocks.
  groups <- vapply(terms, function(term) term$group, "")
  outer_first <- unique(groups[order(vapply(terms, function(term) max(term$codes), 0))])
  level <- sprintf("g%d", match(groups, outer_first))
  columns <- lapply(seq_along(terms), function(i) sprintf("z%d_%d", i, seq_along(terms[[i]]$columns)))
  for (i in seq_along(terms)) {
    frame[columns[[i]]] <- as.data.frame(terms[[i]]$Z)
    frame[[level[i]]] <- factor(terms[[i]]$codes)
  }
  random <- sapply(sprintf("g%d", seq_along(outer_first)), simplify = FALSE, function(name) {
    blocks <- lapply(columns[level == name], function(z) nlme::pdLogChol(stats::reformulate(c("0", z))))
    if (length(blocks) == 1) blocks[[1]] else nlme::pdBlocked(blocks)
  })
  variance <- nlme::varIdent(form = ~ 1 | stratum)
  if (!is.null(design$options$.weights)) {
    frame$spread <- 1 / design$options$.weights
    variance <- nlme::varComb(variance, nlme::varFixed(~spread))
  }

  converged <- TRUE
  fit <- withCallingHandlers(
    nlme::lme(
      stats::reformulate(c("0", fixed), "y"), frame, random,
      weights = variance, method = if (reml) "REML" else "ML",
      control = nlme::lmeControl(msMaxIter = 500, msMaxEval = 2000, apVar = FALSE, returnObject = TRUE)
    ),
    warning = function(condition) converged <<- converged && !grepl("converge", conditionMessage(condition))
  )

  relative <- as.matrix(fit$modelStruct$reStruct)
  singular <- FALSE
  for (i in seq_along(terms)) {
    z <- columns[[i]]
    covariance <- relative[[level[i]]][z, z, drop = FALSE]
    modes <- fit$coefficients$random[[level[i]]]
    terms[[i]]$root <- covariance_root(covariance) * fit$sigma
    terms[[i]]$modes <- modes[order(as.integer(sub(".*/", "", rownames(modes)))), z, drop = FALSE]
    terms[[i]]$Z <- NULL
    singular <- singular || min(svd(covariance_root(covariance))$d) < 1e-4
  }
  ratios <- fit$modelStruct$varStruct
  if (inherits(ratios, "varComb")) ratios <- ratios[[1]]
  ratios <- stats::coef(ratios, unconstrained = FALSE, allCoef = TRUE)
  list(
    names = as.character(colnames(design$X)),
    fixef = unname(nlme::fixef(fit)),
    vcov = fit$varFix,
    terms = terms,
    rows = design$rows,
    strata = as.integer(frame$stratum),
    residual_sd = fit$sigma * if (length(ratios)) unname(ratios[levels(frame$stratum)]) else 1,
    loglik = fit$logLik,
    converged = converged,
    singular = singular
  )
}
