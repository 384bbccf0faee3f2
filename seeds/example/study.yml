# Simulated by lesql: 6,000 patients, seed 1. No patient is real.
title: Simulated cohort after Johnson 2013
extract: extract
reference: builtin:south_africa_2005
analyses:
  main:
    preset: johnson_2013
    covariates:
      programme: {baseline: "4"}
