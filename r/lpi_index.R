# The Living Planet Index from the lambdas that lpi_populations gives. Source lpi_population.R first.

# Column means of the rows with each label in 1..count, ignoring NA. A label without data gets NA.
lpi_means_by <- function(rows, label, count) {
  means <- matrix(NA_real_, count, ncol(rows))
  for (members in split(seq_along(label), label)) {
    means[label[members[1]], ] <- colMeans(rows[members, , drop = FALSE], na.rm = TRUE)
  }
  replace(means, is.nan(means), NA)
}

lpi_limit <- function(lambdas, settings) {
  if (settings$cap_lambdas) return(pmin(pmax(lambdas, settings$lambda_min), settings$lambda_max))
  replace(lambdas, which(lambdas < settings$lambda_min | lambdas > settings$lambda_max), NA)
}

# One year's log10 change, from the strata's values. Weights are not rescaled for missing strata or groups.
lpi_year_change <- function(value, strata, settings) {
  strata$value <- value
  strata$share <- strata$weight / stats::ave(strata$weight, strata$group, FUN = sum)
  groups <- split(strata[!is.na(value), ], strata$group[!is.na(value)], drop = TRUE)
  if (!length(groups)) return(0)
  changes <- sapply(groups, function(g) if (settings$use_weights) sum(g$share * g$value) else mean(g$value))
  if (!settings$use_group_weights) return(mean(changes))
  sum(changes * sapply(groups, function(g) g$group_weight[1]))
}

# lambdas: a row for each population and a column for each year after the reference year.
# species_of: each population's species, from 1. A species that occurs in two strata has two numbers.
# stratum_of: each species' row in `strata`, a data frame of group, weight and group_weight.
lpi_combine <- function(lambdas, species_of, stratum_of, strata, ...) {
  settings <- lpi_settings(...)
  species <- lpi_means_by(lpi_limit(lambdas, settings), species_of, length(stratum_of))
  counted <- if (settings$cap_lambdas) species else replace(species, which(species == -1), NA)
  stratum <- lpi_means_by(counted, stratum_of, nrow(strata))
  changes <- apply(stratum, 2, lpi_year_change, strata, settings)
  index <- cumprod(c(1, 10^changes))[seq_len(settings$last_year - settings$reference_year + 1)]
  list(index = index, species_lambdas = species, stratum_lambdas = stratum)
}
