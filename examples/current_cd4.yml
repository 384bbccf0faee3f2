# Life expectancy by today's CD4 count. The simulated extract and its true values are from
#   lesql simulate examples/moving_counts --like current_cd4 --patients 3000 --format csv.gz
title: Life expectancy by current CD4 count, in a simulated cohort
extract: moving_counts/extract
reference: builtin:south_africa_2005
analyses:
  main:
    follow_up: {lost: clinic}
    covariates:
      cd4_now: {column: current_cd4, breaks: [0, 200, 500]}
    model: {kind: excess_hazard, formula: sex + age + cd4_now}
    life_table: {ages: [25, 35, 45, 55], transitions: {formula: age}}

  # A count from the last three months of life may be a sign of dying, so it is not used.
  lagged:
    based_on: main
    covariates:
      cd4_now: {lag_days: 90}
