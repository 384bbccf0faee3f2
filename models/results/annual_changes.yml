models:
  - name: annual_changes
    description: >-
      Average annual percentage change in each measure of yearly_counts, by quasi-Poisson
      regression.
    config:
      materialized: lesql_table
      meta:
        asked_by: trends
        disclosure:
          steps: [rates.annual_changes]
          columns: [measure, from_year, to_year, percent_change, ci_lower, ci_upper]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, measure]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: measure
        data_type: varchar
        description: crude_mortality, entrants or in_care.
      - name: from_year
        data_type: integer
        description: First year of the trend.
      - name: to_year
        data_type: integer
        description: Last year of the trend.
      - name: percent_change
        data_type: double
        description: Change per year, in percent; null with events in fewer than three years.
      - name: ci_lower
        data_type: double
        description: Lower 95% limit.
      - name: ci_upper
        data_type: double
        description: Upper 95% limit.
