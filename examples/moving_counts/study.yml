# Simulated by lesql: 3,000 patients, seed 1. No patient is real.
title: Simulated patients whose CD4 counts move
extract: extract
reference: builtin:south_africa_2005
analyses:
  main:
    follow_up: {lost: clinic}
    covariates:
      cd4_now: {column: current_cd4, breaks: [0, 200, 500]}
    model: {kind: excess_hazard, formula: sex + age + cd4_now}
    life_table: {ages: [25, 35, 45, 55], transitions: {formula: age}}
