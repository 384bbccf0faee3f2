# Johnson and others, 2019: mortality on treatment by region, in Spectrum's categories.
include:
  min_age: 15
  start_from: 2001-01-01
  missing_cd4: exclude
  clinical_only: above_threshold
follow_up: {lost: impute}
durations: [0, 0.5, 1]
age_bands: [15, 25, 35, 45]
periods: [2001, 2007, 2011, 2015]
covariates:
  cd4_band: {column: baseline_cd4, breaks: [0, 50, 100, 200, 250, 350, 500]}
  region: {}
  region_group:
    column: region
    groups:
      Africa:
        [
          CA, EA, SA, WA, Africa, Central Africa, East Africa, South Africa, Southern Africa,
          West Africa, West and Central Africa,
        ]
    other: Other regions
  programme: {}
model:
  kind: poisson
  formula: sex + age_band + period + cd4_band + duration + region
  by: [region_group]
  split_at: [1]
  random_intercept: programme
cumulative_hazard: {by: [region]}
