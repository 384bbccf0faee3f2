# Johnson and others, 2013: relative survival with programme effects and four durations.
include: {min_age: 15, start_from: 2001-01-01, min_viral_load: 400, missing_cd4: exclude}
follow_up: {lost: weight}
durations: [0, 1, 2, 3]
covariates:
  cd4_band: {column: baseline_cd4, breaks: [0, 50, 100, 200]}
  programme: {}
model:
  kind: excess_hazard
  formula: age + cd4_band + programme + duration
  by: [sex]
  split_at: [1]
life_table:
  kind: complete
  years_since_start: [0, 2]
  standardise: {programme: equal}
