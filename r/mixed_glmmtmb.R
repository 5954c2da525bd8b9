# Generalised mixed models by glmmTMB, with the Laplace approximation. Needs mixed_design.R and mixed_glmer.R.

fit_glmmtmb <- function(family, link, nagq, ...) {
  stopifnot(nagq == 1)
  arguments <- design_arguments(...)
  # lme4's parser codes the model, so that rows, names and dropped columns are as in any other fit.
  unchecked <- lme4::glmerControl(check.nobs.vs.nlev = "ignore", check.scaleX = "ignore")
  parsed <- do.call(lme4::glFormula, c(arguments, list(family = stats::poisson, control = unchecked)))
  terms <- terms_with_columns(parsed$reTrms)
  frame <- data.frame(row.names = seq_len(nrow(parsed$fr)))
  frame$y <- stats::model.response(parsed$fr)
  frame$w <- if (is.null(stats::model.weights(parsed$fr))) 1 else stats::model.weights(parsed$fr)
  frame$o <- if (is.null(stats::model.offset(parsed$fr))) 0 else stats::model.offset(parsed$fr)
  # Columns of one size keep the optimiser and its numerical Hessian accurate. Under the inverse link that
  # size is the response's.
  unit <- if (link == "inverse") 1 / mean(frame$y) else 1
  if (link == "inverse") frame[c("y", "o")] <- list(frame$y * unit, frame$o / unit)
  basis <- orthonormal_basis(parsed$X)
  frame$X <- parsed$X %*% basis
  bases <- lapply(terms, function(term) orthonormal_basis(term$Z))
  for (i in seq_along(terms)) {
    frame[[paste0("Z", i)]] <- terms[[i]]$Z %*% bases[[i]]
    frame[[paste0("g", i)]] <- factor(terms[[i]]$codes)
  }
  parts <- c("0", if (ncol(basis)) "X", "offset(o)", sprintf("(0 + Z%1$d | g%1$d)", seq_along(terms)))
  # That link also needs a start at which every mean is positive.
  start <- if (link == "inverse") {
    widths <- vapply(bases, ncol, 1L)
    theta <- unlist(lapply(widths, function(k) c(rep(-2, k), rep(0, k * (k - 1) / 2))))
    effects <- numeric(nrow(parsed$reTrms$Zt))
    list(beta = as.numeric(crossprod(frame$X, 1 - frame$o)) / nrow(frame), theta = theta, b = effects)
  }
  fit <- withCallingHandlers(
    glmmTMB::glmmTMB(
      stats::reformulate(parts, "y"), frame, weights = w, start = start,
      family = if (family == "negative_binomial") glmmTMB::nbinom2(link) else r_family(family, link),
      control = glmmTMB::glmmTMBControl(optCtrl = list(iter.max = 2000, eval.max = 2000))
    ),
    # The optimiser steps back from such points, and says so itself if it cannot.
    warning = function(said) if (grepl("NA/NaN function", conditionMessage(said))) invokeRestart("muffleWarning")
  )
  covariances <- glmmTMB::VarCorr(fit)$cond
  effects <- glmmTMB::ranef(fit, condVar = FALSE)$cond
  scale <- if (family == "gamma") stats::sigma(fit) else 1
  singular <- FALSE
  for (i in seq_along(terms)) {
    group <- paste0("g", i)
    root <- covariance_root(matrix(covariances[[group]], ncol(bases[[i]])))
    # Its SDs are on the log scale, and can only approach zero.
    singular <- singular || min(svd(root)$d) < 1e-3 * scale
    terms[[i]]$root <- unit * bases[[i]] %*% root
    terms[[i]]$modes <- unit * unname(as.matrix(effects[[group]]) %*% t(bases[[i]]))
    terms[[i]]$Z <- NULL
  }
  answer <- list(
    names = as.character(colnames(parsed$X)),
    fixef = unit * as.numeric(basis %*% glmmTMB::fixef(fit)$cond),
    vcov = if (ncol(basis)) unit^2 * basis %*% stats::vcov(fit)$cond %*% t(basis) else numeric(),
    terms = terms,
    rows = as.integer(rownames(parsed$fr)),
    loglik = -fit$fit$objective + sum(frame$w) * log(unit),
    converged = fit$fit$convergence == 0,
    singular = singular,
    residual_sd = if (family == "gamma") scale else numeric()
  )
  if (family == "negative_binomial") answer$theta <- stats::sigma(fit)
  answer
}

terms_with_columns <- function(random) {
  terms <- described_terms(random$cnms, random$flist)
  Map(function(term, transposed) {
    by_level <- transposed[, , drop = FALSE]
    column <- (seq_len(nrow(by_level)) - 1) %% length(term$columns)
    term$Z <- vapply(
      seq_along(term$columns) - 1, function(j) Matrix::colSums(by_level[column == j, , drop = FALSE]),
      numeric(ncol(by_level))
    )
    term
  }, terms, random$Ztlist)
}

# The matrix that makes these columns orthogonal, with a mean square of one.
orthonormal_basis <- function(columns) {
  parts <- qr(columns)
  if (!ncol(columns) || parts$rank < ncol(columns)) return(diag(ncol(columns)))
  backsolve(qr.R(parts), diag(sqrt(nrow(columns)), ncol(columns)))
}
