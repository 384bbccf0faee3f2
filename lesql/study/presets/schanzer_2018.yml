# Schanzer and others, 2018: a select abridged table from administrative records.
include:
  min_age: 18
  case_finding: {}
follow_up: {lost: administrative}
durations: [0, 1]
age_bands: [20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 70, 75, 80, 85, 90]
model: {kind: observed}
life_table:
  kind: abridged
  years_since_start: [0, 1]
  extrapolate: {rule: gompertz, from_age: 90}
  entrants: true
trends: {}
odds_ratios: {}
