# What the dashboard shows. Each chart's `params` are Superset's own.
title: Life expectancy
rows:
  - - name: Life expectancy by age
      dataset: plain_life_expectancy_by_level
      width: 7
      params:
        viz_type: echarts_timeseries_line
        x_axis: age
        groupby: [level]
        metrics: [Years]
        x_axis_title: Age
        x_axis_title_margin: 30
        y_axis_title: Further years of life
        y_axis_title_margin: 50
        y_axis_title_position: Left
        y_axis_format: .1f
        truncateXAxis: true
        markerEnabled: true
        rich_tooltip: true
        showTooltipTotal: false
        showTooltipPercentage: false
        show_legend: true
    - name: All patients, with 95% intervals
      dataset: plain_life_expectancy
      width: 5
      columns: [age, life_expectancy, ci_lower, ci_upper, reference_life_expectancy]
      order: [age]
  - - name: Differences in life expectancy, in years
      dataset: contrasts
      width: 7
      columns: [sex, variable, level, baseline, age, difference, ci_lower, ci_upper]
      order: [variable, sex, age, level_order]
    - name: Patients included and excluded
      dataset: cohort_flow
      width: 5
      columns: [reason, excluded, remaining]
      order: [step]
  - - name: Warnings
      dataset: warnings
      width: 12
      height: 30
      columns: [analysis, message]
      order: [severity, analysis]

# Each takes one value, so that no chart mixes analyses, sexes or years survived.
filters:
  - {name: Analysis, column: analysis, not_for: [warnings]}
  - {name: Sex, column: sex, not_for: [contrasts, cohort_flow, warnings]}
  - {name: Years survived, column: years_since_start, not_for: [cohort_flow, warnings]}
  - name: Covariate
    column: variable_label
    not_for: [plain_life_expectancy, contrasts, cohort_flow, warnings]

# Life expectancies are never averaged: with several rows behind it, a point is left out.
metrics:
  plain_life_expectancy_by_level:
    Years: case when count(*) = 1 then max(life_expectancy) end

headings:
  life_expectancy: Years
  ci_lower: From
  ci_upper: To
  reference_life_expectancy: Reference
  baseline: Against
