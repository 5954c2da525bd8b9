# What the mixed-model files share: the call that builds a design, and the shape of a random term.
#
# `data` may hold the columns .weights, .offset, .stratum and .known beside those of the formula.
# `contrasts` and `reference` are lists named by the formula's variables, such as "factor(year)".

design_arguments <- function(formula, data, contrasts = list(), reference = list()) {
  names(contrasts) <- vapply(names(contrasts), as_r_writes_it, "")
  names(reference) <- vapply(names(reference), as_r_writes_it, "")
  # Python's NaN means missing, where R's factor() would make it a level.
  data[] <- lapply(data, function(column) replace(column, is.na(column), NA))
  for (name in intersect(names(reference), names(data))) {
    data[[name]] <- level_first(data[[name]], reference[[name]])
  }
  options <- data[intersect(c(".weights", ".offset", ".stratum", ".known"), names(data))]
  usable <- rowSums(is.na(options)) == 0
  if (".weights" %in% names(data)) usable <- usable & data$.weights > 0
  data$.usable <- usable
  arguments <- list(
    formula = stats::as.formula(formula, env = with_references(reference)),
    data = data,
    subset = quote(.usable),
    na.action = stats::na.omit
  )
  if (length(contrasts)) arguments$contrasts <- lapply(contrasts, function(name) paste0("contr.", name))
  if (".weights" %in% names(data)) arguments$weights <- quote(.weights)
  if (".offset" %in% names(data)) arguments$offset <- quote(.offset)
  arguments
}

as_r_writes_it <- function(text) deparse1(str2lang(text))

level_first <- function(values, level) stats::relevel(values, ref = level)

# A factor that the formula itself makes can be given its reference level only as it is made.
with_references <- function(reference) {
  scope <- new.env(parent = globalenv())
  scope$factor <- scope$as.factor <- function(...) {
    made <- base::factor(...)
    level <- reference[[deparse1(sys.call())]]
    if (is.null(level)) made else level_first(made, level)
  }
  scope
}

# lme4's matrices, for packages whose own formulas cannot express the model.
mixed_design <- function(...) {
  arguments <- design_arguments(...)
  parsed <- do.call(lme4::lFormula, arguments)
  frame <- parsed$fr
  rows <- as.integer(rownames(frame))
  offset <- stats::model.offset(frame)
  terms <- described_terms(parsed$reTrms$cnms, parsed$reTrms$flist)
  for (i in seq_along(terms)) {
    width <- length(terms[[i]]$columns)
    by_level <- Matrix::kronecker(matrix(1, 1, max(terms[[i]]$codes)), Matrix::Diagonal(width))
    terms[[i]]$Z <- t(as.matrix(by_level %*% parsed$reTrms$Ztlist[[i]]))
  }
  list(
    y = as.numeric(stats::model.response(frame)) - if (is.null(offset)) 0 else offset,
    X = parsed$X,
    terms = terms,
    rows = rows,
    options = arguments$data[rows, , drop = FALSE]
  )
}

described_terms <- function(columns, groups) {
  lapply(seq_along(columns), function(i) {
    codes <- as.integer(groups[[attr(groups, "assign")[i]]])
    list(group = names(columns)[i], columns = columns[[i]], codes = codes)
  })
}

covariance_root <- function(covariance) {
  parts <- eigen(stats::cov2cor(covariance + diag(1e-300, nrow(covariance))), symmetric = TRUE)
  sqrt(diag(covariance)) * parts$vectors %*% diag(sqrt(pmax(parts$values, 0)), nrow(covariance))
}
