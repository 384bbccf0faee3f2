# Comparisons and an open extrapolation, on the simulated cohort of the example study.
title: A flexible analysis of a simulated cohort
extract: ../seeds/example/extract
reference: builtin:south_africa_2005
analyses:
  main:
    preset: flexible
    include: {min_viral_load: 400, missing_cd4: exclude}
    follow_up: {lost: weight}
    covariates:
      cd4_band: {column: baseline_cd4, breaks: [0, 50, 100, 200]}
    model:
      # A CD4 count at the start says less as the years go by.
      formula: age + cd4_band * log_duration + rcs(log_duration, 3)
    life_table:
      ages: [25, 35, 45]
      horizons: [5, 20]
      discount_rate: 0.03
      excess_at: [35]
    observed_survival: {by: [cd4_band]}
    characteristics: {by: [sex]}
