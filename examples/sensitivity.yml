# The analysis of Johnson 2013 with every sensitivity analysis of the 2012 and 2013 papers.
# sensitivity.sql lays them side by side.
title: Sensitivity analyses of a simulated cohort
extract: ../seeds/example/extract
reference: builtin:south_africa_2005
analyses:
  main:
    preset: johnson_2013
    life_table: {ages: [25, 35, 45, 55]}

  # Who is included, and how the lost are followed.
  imputed_cd4:
    based_on: main
    include: {missing_cd4: impute}
  registry_only:
    based_on: main
    follow_up: {lost: registry}
  time_varying_weights:
    based_on: main
    follow_up: {lost: weight_time_varying}
  censored:
    based_on: main
    follow_up: {lost: censor}
  no_gap_in_care:
    based_on: main
    include: {max_gap_days: 182}

  # The model.
  higher_background:
    based_on: main
    reference_multiplier: 1.5
  negative_binomial:
    based_on: main
    model: {family: negative_binomial}

  # Likelihood-ratio tests, in model_comparisons.
  three_durations:
    based_on: main
    compare_to: main
    durations: [0, 1, 2]
  five_durations:
    based_on: main
    compare_to: main
    durations: [0, 1, 2, 3, 4]
  start_year:
    based_on: main
    compare_to: main
    covariates:
      start_period: {column: start_year, breaks: [2001, 2006]}
    model:
      formula: age + cd4_band + programme + duration + start_period

  # Chiang's abridged table, with his intervals and with the bootstrap.
  chiang:
    based_on: main
    durations: [0]
    age_bands: [20, 25, 30, 35, 40, 45, 50, 55]
    covariates: {programme: null}
    model: {kind: observed}
    life_table: {kind: abridged, years_since_start: [0], interval: chiang}
  chiang_bootstrap:
    based_on: chiang
    life_table: {interval: bootstrap}
