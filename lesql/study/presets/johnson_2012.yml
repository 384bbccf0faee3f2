# Johnson and others, 2012: relative survival, fitted apart for each sex and duration.
include: {min_age: 15, start_from: 2001-01-01, min_viral_load: 400, missing_cd4: exclude}
follow_up: {lost: weight}
durations: [0, 1, 2]
covariates:
  cd4_band: {column: baseline_cd4, breaks: [0, 50, 100, 200]}
model:
  kind: excess_hazard
  formula: age + cd4_band
  by: [sex]
  split_at: [1, 2]
life_table: {kind: complete, years_since_start: [0, 2]}
