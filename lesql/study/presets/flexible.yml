# General advice, from no one paper: an excess hazard that is smooth in duration, and a back-test.
include: {min_age: 15}
model:
  kind: excess_hazard
  duration_knots: 4
  by: [sex]
life_table: {kind: complete, years_since_start: [0, 2]}
backtest: {}
