# Writes an lmer, glmer or lme fit as JSON, for `fitboth check DATA --against fit.json`.
# It needs no package but the one that made the fit, and the file holds no row of the data.
#
#   source("export_fit.R")
#   export_fit(fit, "fit.json")

export_fit <- function(fit, file) {
  if (inherits(fit, c("lmerMod", "glmerMod"))) {
    content <- .lme4_content(fit)
  } else if (inherits(fit, "lme") && !inherits(fit, c("nlme", "glmmPQL"))) {
    content <- .lme_content(fit)
  } else {
    stop("export_fit() takes a fit from lmer, glmer or lme, not a ", class(fit)[1], ".", call. = FALSE)
  }
  text <- .json(c(list(format = "fitboth-r-fit", version = 1), content))
  writeLines(enc2utf8(text), file, useBytes = TRUE)
  invisible(file)
}

.lme4_content <- function(fit) {
  call <- stats::getCall(fit)
  fixed <- lme4::fixef(fit)
  values <- .common_values(fit, fixed, if (length(fixed)) as.matrix(stats::vcov(fit)))
  covariances <- lme4::VarCorr(fit)
  groups <- names(lme4::getME(fit, "cnms"))
  for (i in seq_along(groups)) values <- c(values, .covariance_values(covariances[[i]], groups[i]))
  if (attr(covariances, "useSc")) values <- c(values, .value("sd", stats::sigma(fit), group = "Residual"))
  if (lme4::isLMM(fit)) {
    method <- list(family = "gaussian", reml = lme4::isREML(fit))
  } else {
    family <- stats::family(fit)
    name <- sub(" ", "_", tolower(sub("\\(.*", "", family$family)))
    method <- list(family = name, link = family$link, nagq = fit@devcomp$dims[["nAGQ"]])
    if (name == "negative_binomial") values <- c(values, .value("theta", lme4::getME(fit, "glmer.nb.theta")))
  }
  warnings <- grep("singular", unlist(fit@optinfo$conv$lme4$messages), value = TRUE, invert = TRUE)
  c(list(package = "lme4", formula = .text(stats::formula(fit))), method, list(
    weights = .text(call$weights), offset = .text(call$offset), subset = .text(call$subset),
    data = .data_call(call), warnings = as.list(unname(warnings)), values = values
  ))
}

.lme_content <- function(fit) {
  parts <- fit$modelStruct
  if (!is.null(parts$corStruct)) stop("fitboth has no correlation structures.", call. = FALSE)
  values <- .common_values(fit, nlme::fixef(fit), fit$varFix)
  terms <- character()
  outer_first <- rev(names(parts$reStruct))
  for (depth in seq_along(outer_first)) {
    group <- paste(rev(outer_first[seq_len(depth)]), collapse = ":")
    level <- parts$reStruct[[outer_first[depth]]]
    for (block in if (inherits(level, "pdBlocked")) unclass(level) else list(level)) {
      covariance <- as.matrix(block) * fit$sigma^2
      diagonal <- inherits(block, "pdDiag")
      if (!diagonal && nrow(covariance) > 1 && !inherits(block, c("pdSymm", "pdLogChol", "pdNatural"))) {
        stop("fitboth has no ", class(block)[1], " random effects.", call. = FALSE)
      }
      effects <- .text(stats::formula(block)[[2]])
      terms <- c(terms, sprintf("(%s %s %s)", effects, if (diagonal) "||" else "|", group))
      values <- c(values, .covariance_values(covariance, group, correlated = !diagonal))
    }
  }
  content <- list(
    package = "nlme", formula = paste(c(.text(stats::formula(fit$terms)), terms), collapse = " + "),
    family = "gaussian", reml = fit$method == "REML", subset = .text(fit$call$subset), warnings = list(),
    data = .data_call(fit$call), values = c(values, .value("sd", fit$sigma, group = "Residual"))
  )
  functions <- if (inherits(parts$varStruct, "varComb")) unclass(parts$varStruct) else list(parts$varStruct)
  Reduce(.with_variance_function, Filter(Negate(is.null), functions), content)
}

.with_variance_function <- function(content, variance) {
  side <- stats::formula(variance)[[2]]
  if (inherits(variance, "varFixed") && is.null(content$weights)) {
    content$weights <- sprintf("1/(%s)", .text(side))
  } else if (inherits(variance, "varIdent") && length(side) == 3 && is.null(content$variance_by)) {
    content$variance_by <- .text(side[[3]])
    ratios <- stats::coef(variance, unconstrained = FALSE, allCoef = TRUE)
    for (i in seq_along(ratios)) {
      content$values <- c(content$values, .value("ratio", ratios[[i]], name = names(ratios)[i]))
    }
  } else {
    stop("Of nlme's variance functions fitboth has one varIdent and one varFixed.", call. = FALSE)
  }
  content
}

.common_values <- function(fit, fixed, covariance) {
  values <- c(.value("rows used", stats::nobs(fit)), .value("log-likelihood", stats::logLik(fit)))
  for (i in seq_along(fixed)) {
    name <- names(fixed)[i]
    values <- c(values, .value("estimate", fixed[[i]], name = name))
    values <- c(values, .value("se", sqrt(covariance[i, i]), name = name))
  }
  values
}

.covariance_values <- function(covariance, group, correlated = TRUE) {
  names <- rownames(covariance)
  sds <- sqrt(diag(covariance))
  values <- list()
  for (i in seq_along(names)) {
    values <- c(values, .value("sd", sds[[i]], name = names[i], group = group))
    for (j in seq_len(if (correlated) i - 1 else 0)) {
      correlation <- covariance[i, j] / sds[[i]] / sds[[j]]
      values <- c(values, .value("cor", correlation, name = names[j], other = names[i], group = group))
    }
  }
  values
}

.value <- function(kind, value, ...) list(list(kind = kind, ..., value = as.numeric(value)))

# After do.call() the call holds the data themselves, which must stay out of the file.
.data_call <- function(call) if (is.call(call$data)) .text(call$data)

.text <- function(expression) {
  if (!is.null(expression)) paste(trimws(deparse(expression, width.cutoff = 500)), collapse = " ")
}

.json <- function(x) {
  if (is.null(x)) return("null")
  if (is.list(x)) {
    items <- vapply(x, .json, "")
    if (is.null(names(x))) return(paste0("[", paste(items, collapse = ",\n "), "]"))
    return(paste0("{", paste0("\"", names(x), "\": ", items, collapse = ", "), "}"))
  }
  if (is.logical(x)) return(if (x) "true" else "false")
  if (is.numeric(x)) return(if (is.finite(x)) sprintf("%.17g", as.numeric(x)) else "null")
  # Escaping all but plain ASCII keeps the file right in any locale.
  codes <- utf8ToInt(if (validUTF8(x) && Encoding(x) != "latin1") x else enc2utf8(x))
  beyond <- codes - 65536
  pairs <- sprintf("\\u%04x\\u%04x", 55296 + pmax(beyond, 0) %/% 1024, 56320 + beyond %% 1024)
  escaped <- ifelse(beyond >= 0, pairs, sprintf("\\u%04x", codes))
  plain <- codes >= 32 & codes < 127 & codes != 34 & codes != 92
  paste0("\"", paste(ifelse(plain, intToUtf8(codes, multiple = TRUE), escaped), collapse = ""), "\"")
}
