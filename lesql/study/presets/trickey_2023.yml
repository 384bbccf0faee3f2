# Trickey and others, 2023: long-term patients, followed from a landmark.
include: {min_age: 16, start_from: 1996-01-01, start_to: 2019-12-31}
follow_up:
  landmark: {date: 2015-01-01, after_years: 1}
age_bands: [20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85]
covariates:
  art_start: {column: start_year, breaks: [1996, 2015], labels: [1996-2014, 2015-2019]}
  route: {optional: true}
  cd4_band: {column: landmark_cd4, breaks: [0, 50, 100, 200, 350, 500]}
  suppressed: {column: landmark_viral_load, breaks: [0, 50], labels: [suppressed, unsuppressed]}
  prior_aids: {column: landmark_aids}
model:
  kind: poisson
  formula: age_band + sex + art_start + route + cd4_band + suppressed + prior_aids
life_table:
  kind: abridged
  ages: [20, 40]
  extrapolate: {rule: mean_rate_ratio}
