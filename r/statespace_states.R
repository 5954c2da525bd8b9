# The smoothed states and their yearly changes, by conditioning one multivariate normal on the log counts.

# `noise` is each year's observation variance. The variances returned take the parameters as known.
statespace_states <- function(y, b, q, noise, coefficients, initial) {
  seen <- which(!is.na(y))
  moments <- statespace_moments(length(y), b, initial)
  prior_mean <- drop(moments$design %*% coefficients)
  prior <- q * moments$kernel
  precision <- chol2inv(chol(prior[seen, seen] + diag(noise[seen])))
  gain <- prior[, seen] %*% precision
  state <- prior_mean + drop(gain %*% (y - prior_mean)[seen])
  covariance <- prior - gain %*% prior[seen, ]
  if (initial == "diffuse") {
    # The first state is no parameter here, so its uncertainty counts.
    column <- moments$design[, "first"]
    unexplained <- column - drop(gain %*% column[seen])
    covariance <- covariance + tcrossprod(unexplained) / drop(column[seen] %*% precision %*% column[seen])
  }
  # An exact count fixes its state, which the subtraction above gives only to rounding.
  exact <- seen[noise[seen] == 0]
  covariance[exact, ] <- covariance[, exact] <- 0
  list(
    state = state,
    state_variance = pmax(diag(covariance), 0),
    growth = diff(state),
    growth_variance = pmax(diag(diff(t(diff(covariance)))), 0)
  )
}
