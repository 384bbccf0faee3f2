# Johnson 2019 on four simulated regions, with its sensitivity analyses. The extract is from
#   lesql simulate examples/regions --like johnson_2019 --patients 12000 --format csv.gz
title: Mortality on treatment in four simulated regions
extract: regions/extract
reference: builtin:south_africa_2005
analyses:
  main:
    preset: johnson_2019
  own_tracing:
    based_on: main
    follow_up: {weibull: tracing}
  no_clinical_exclusion:
    based_on: main
    include: {clinical_only: null}
  age_spline:
    based_on: main
    model:
      formula: sex + rcs(age, 4) + period + cd4_band + duration + region
  cox:
    based_on: main
    model: {kind: cox, formula: sex + age_band + cd4_band + region, random_intercept: null}
