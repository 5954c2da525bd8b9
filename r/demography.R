# The age-structured model with skipped breeding, as a plain loop over runs and years.
# `model` is a list: reproduction (4 values), juvenile_survival (1), adult_survival (6), breeding (4),
# sd (by rate), df (Inf for normal rates), start, and timing ("lagged" or "same-year").
# `events` is a list of lists with year, rate and value.

# One year's rate for each age, truncated to (0, 1). All ages take the same quantile.
draw_rate <- function(centre, sd, df) {
  if (sd == 0) {
    return(centre)
  }
  low <- pt(-centre / sd, df)
  high <- pt((1 - centre) / sd, df)
  centre + sd * qt(low + (high - low) * runif(1), df)
}

one_run <- function(model, years, events) {
  lagged <- model$timing == "lagged"
  rate <- function(name, year) {
    for (event in events) {
      if (event$year == year && event$rate == name) {
        return(event$value)
      }
    }
    draw_rate(model[[name]], model$sd[[name]], model$df)
  }
  pairs <- (round(model$start) + 0:3) %/% 4
  ages <- round(pairs / model$breeding)[c(1, 1, 1:4)]
  chicks <- sum(as.numeric(rbinom(4, 2 * pairs, rate("reproduction", 1))))
  breeders <- numeric(years)
  breeders[1] <- sum(pairs)
  for (year in 2:years) {
    females <- (chicks + (runif(1) < 0.5)) %/% 2
    survivors <- as.numeric(rbinom(6, ages, rate("adult_survival", year)))
    new_ages <- c(rbinom(1, females, rate("juvenile_survival", year)), survivors[1:4], sum(survivors[5:6]))
    new_pairs <- as.numeric(rbinom(4, (if (lagged) ages else new_ages)[3:6], rate("breeding", year)))
    chicks <- sum(as.numeric(rbinom(4, 2 * (if (lagged) pairs else new_pairs), rate("reproduction", year))))
    ages <- new_ages
    pairs <- new_pairs
    breeders[year] <- sum(pairs)
  }
  breeders
}

# Breeding pairs, one row a run and one column a year.
simulate_breeders <- function(model, years = 75, runs = 10, events = list(), seed = NULL) {
  if (!is.null(seed)) set.seed(seed)
  # A rate that is the same at all ages needs one draw only.
  for (name in names(model$sd)) {
    if (length(unique(model[[name]])) == 1) model[[name]] <- model[[name]][1]
  }
  t(replicate(runs, one_run(model, years, events)))
}
