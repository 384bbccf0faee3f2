# The benchmark's study as an R user would do it: read, split, fit the excess hazard, and make life
# tables with 1,000 draws. It checks nothing in the data, and writes only the life expectancies.
# usage: Rscript whole_job.R FOLDER
suppressMessages({ library(data.table); library(survival) })
folder <- commandArgs(trailingOnly = TRUE)[1]
patients <- fread(file.path(folder, "patients.csv"))
reference <- fread(file.path(folder, "reference.csv"))
years <- function(from, to) as.numeric(to - from) / 365.25
patients[, `:=`(
  time = years(start_date, last_visit_date),
  age = years(birth_date, start_date),
  duration = 0,
  died = as.integer(!is.na(death_date)),
  cd4_band = cut(baseline_cd4, c(0, 50, 100, 200, Inf), c("0-49", "50-99", "100-199", "200+"), right = FALSE)
)]

split <- pyears(
  Surv(time, died) ~ sex + cd4_band + programme + tcut(age, 15:102, 15:101) +
    tcut(duration, c(0:3, 200), 0:3),
  data = patients, scale = 1
)
cells <- as.data.table(as.data.frame.table(split$pyears))[, deaths := as.vector(split$event)]
setnames(cells, 1:6, c("sex", "cd4_band", "programme", "age", "duration", "person_years"))
cells <- cells[person_years > 0][, age := as.integer(as.character(age))]
cells <- reference[cells, on = c("sex", "age")]

# Dickman's link: the log of the deaths beyond those expected.
fit_excess <- function(rows, formula) {
  expected <- rows$rate * rows$person_years
  family <- poisson()
  family$linkfun <- function(mu) log(mu - expected)
  family$linkinv <- function(eta) expected + exp(eta)
  family$mu.eta <- exp
  glm(formula, family, droplevels(rows), mustart = (rate + 0.02) * person_years,
    control = list(epsilon = 1e-10, maxit = 100))
}
first_year <- deaths ~ age + cd4_band + programme + offset(log(person_years))
later_years <- update(first_year, ~ . + duration)
patterns <- unique(cells[, .(cd4_band, programme)])

expectancies <- function(of) {
  fits <- list(
    fit_excess(cells[sex == of & duration == "0"], first_year),
    fit_excess(cells[sex == of & duration != "0"], later_years)
  )
  draws <- lapply(fits, function(fit) cbind(coef(fit), t(MASS::mvrnorm(1000, coef(fit), vcov(fit)))))
  # Patterns by draws, at age 0, for each duration.
  at_birth <- lapply(0:3, function(duration) {
    part <- min(duration, 1) + 1
    rows <- cbind(patterns, age = 0, duration = as.character(duration), person_years = 1)
    terms <- delete.response(terms(fits[[part]]))
    model.matrix(terms, rows, xlev = fits[[part]]$xlevels) %*% draws[[part]]
  })
  rates <- reference[sex == of][order(age)]$rate
  rbindlist(lapply(seq(20, 60, 5), function(start) {
    alive <- 1
    lived <- 0
    for (age in start:101) {
      slope <- rep(draws[[min(age - start, 1) + 1]]["age", ], each = nrow(patterns))
      rate <- rates[age + 1] + exp(at_birth[[min(age - start, 3) + 1]] + slope * age)
      later <- alive * exp(-rate)
      lived <- lived + if (age < 101) (alive + later) / 2 else alive / rate
      alive <- later
    }
    limits <- apply(lived[, -1], 1, quantile, c(0.025, 0.975))
    cbind(patterns, sex = of, age = start, life_expectancy = lived[, 1],
      ci_lower = limits[1, ], ci_upper = limits[2, ])
  }))
}
set.seed(1)
fwrite(rbind(expectancies("male"), expectancies("female")), file.path(folder, "peer_expectancies.csv"))
