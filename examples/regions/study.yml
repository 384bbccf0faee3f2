# Simulated by lesql: 12,000 patients, seed 1. No patient is real.
title: Simulated regions after Johnson 2019
extract: extract
reference: builtin:south_africa_2005
analyses:
  main:
    preset: johnson_2019
