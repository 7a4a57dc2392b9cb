# The one model of lasting change, as the core takes it. vignette("method") has the equations.
#
# Its `blocks` have each one's `place` (its middle, in blocks) and `known_at`; the `basis` of the
# mean's error (columns x blocks) with its `prior` variances (columns x sensors); and the fields of
# Median in src/core/model/filter.h (blocks x sensors).
#
# Its `rule` has the `width` of a block, the `window` of blocks that is searched, the thresholds
# `step`, `ramp` and `joint`, and the `refits` and the fields of ChangeRule of src/core/run/.

# In blocks: the swing's time constant from which a fit starts, which is a spell of weather.
first_memory <- 6

# From each sensor's `spread`, a variance that its parts share.
first_variances <- function(spread, least_walk) {
  new_table(
    walk = least_walk, swing = spread / 2, noise = spread / 4, memory = first_memory,
    least_walk, bend = 0, surge = 0
  )
}

new_rule <- function(width, window, step = Inf, ramp = numeric(), joint = numeric(), large = 0) {
  c(named_list(width, window, step, ramp, joint, large), judged = -Inf, refits = Inf)
}

# The state of a test whose first `count` blocks are healthy. Without a `correlation`, the sensors
# are taken one by one.
first_state <- function(variances, correlation, count) {
  named_list(
    count, first_onset = count, variances, correlation = c(correlation),
    scales = matrix(0, 0, nrow(variances)), terms = list(), open = list(), sensors = list(),
    unrest = list(), floors = numeric()
  )
}

# For blocks without a basis.
plain_blocks <- function(place, median) {
  zeros <- array(0, dim(median))
  named_list(
    place, known_at = place, median, shift = zeros, jump_at = zeros,
    basis = matrix(0, 0, length(place)), prior = matrix(0, 0, ncol(median))
  )
}

# In Phase I's standard deviations: how far a bump reaches to each side. It is then close to a
# normal density that is one wide.
bump_reach <- 3

# A line and a row of bumps along each column of `weather`, with how far each lies `beyond` Phase I.
# Only the bumps that some block reaches are made, so the basis grows as new weather comes, and
# nothing changes for the blocks before.
weather_basis <- function(weather, usual) {
  axes <- Map(function(values, own) {
    standardised <- \(values) (values - own$center) / own$scale
    values <- standardised(c(values))
    values[!is.finite(values)] <- 0
    centers <- sort(unique(c(outer(unique(round(values)), -bump_reach:bump_reach, `+`))))
    bumps <- pmax(1 - (outer(centers, values, `-`) / bump_reach)^2, 0)^4
    ends <- standardised(c(own$lower, own$upper))
    beyond <- pmax(0, ends[1] - centers, centers - ends[2], na.rm = TRUE)
    take(list(basis = rbind(values, bumps), beyond = c(0, beyond)), c(TRUE, rowSums(bumps) > 0))
  }, matrix_columns(weather), each_row(usual))
  stack_rows(c(list(list(basis = matrix(0, 0, nrow(weather)), beyond = numeric())), axes))
}

usual_weather <- function(weather) {
  data.frame(
    center = colMeans(weather, na.rm = TRUE), scale = column_sds(weather),
    lower = column_quantiles(weather, 0), upper = column_quantiles(weather, 1)
  )
}

# Of a matrix, or of a list of columns.
column_sds <- function(x) {
  unname(vapply(if (is.matrix(x)) asplit(x, 2) else x, sd, 1, na.rm = TRUE))
}

season_basis <- function(time) {
  angles <- outer(1:2, 2 * pi * time / duration_units[["year"]])
  rbind(sin(angles), cos(angles))
}

# What the mean's error gains for each standard deviation that the weather lies beyond Phase I, as a
# share of the readings' own. Three of them out, a straight line may miss a tenth.
far_error <- 0.03

# The blocks with the `basis` and the `prior` of a fitted `test`, and with the time of year if the
# baseline lacks `seasons`.
with_basis <- function(blocks, test, seasons = FALSE) {
  weather <- weather_basis(blocks$weather, test$weather)
  basis <- weather$basis
  unknown <- outer(far_error * weather$beyond, test$seasonal)
  prior <- (rep(test$spread, each = nrow(basis)) + unknown)^2
  if (seasons) {
    basis <- rbind(basis, season_basis(blocks$place * test$width))
    prior <- rbind(prior, outer(rep(1, 4), test$seasonal^2))
  }
  replace(blocks, c("basis", "prior"), list(basis, prior))
}
