# One cohort under three methods. docs/choosing.md compares them.
title: Three methods on a simulated cohort
extract: ../seeds/example/extract
reference: builtin:south_africa_2005
analyses:
  relative_survival:
    preset: johnson_2013
    life_table: {ages: [25, 35, 45], years_since_start: [0]}

  chiang_open_at_55:
    based_on: relative_survival
    durations: [0]
    age_bands: [20, 25, 30, 35, 40, 45, 50, 55]
    covariates: null
    model: {kind: observed}
    life_table: {kind: abridged}

  # The preset's select table, with the patients and follow-up of the other two.
  schanzer:
    preset: schanzer_2018
    include: {case_finding: null, min_age: 15, min_viral_load: 400, missing_cd4: exclude}
    follow_up: {lost: weight}
    model: {by: [sex]}
    life_table:
      ages: [25, 35, 45]
      years_since_start: [0]
      extrapolate: {rule: rate_difference, from_age: 60, value: 0.02}
