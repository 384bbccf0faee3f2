models:
  - name: mortality_rates
    description: Observed mortality for each age band and duration, against the reference.
    config:
      materialized: lesql_table
      meta:
        covariates: true
        disclosure:
          steps: [levels.common_levels, rates.mortality_rates]
          columns: [
            age_band, duration, deaths, person_years, rate, ci_lower, ci_upper, reference_rate,
            rate_ratio, rate_difference, is_total, first_year_ratio, first_year_ratio_ci_lower,
            first_year_ratio_ci_upper,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, age_band, duration]
            covariates: true
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: sex
        data_type: varchar
        description: male or female; All where the row pools the sexes.
      - name: age_band
        data_type: varchar
        description: Band of attained age.
      - name: duration
        data_type: double
        description: Lower edge of the band of years since the start.
      - name: deaths
        data_type: double
        description: Deaths, weighted, as a mean over imputations.
      - name: person_years
        data_type: double
        description: Person-years, weighted, as a mean over imputations.
      - name: rate
        data_type: double
        description: Deaths per person-year.
      - name: ci_lower
        data_type: double
        description: Exact Poisson lower 95% limit of the rate.
      - name: ci_upper
        data_type: double
        description: Exact Poisson upper 95% limit of the rate.
      - name: reference_rate
        data_type: double
        description: Expected deaths per person-year at the reference rates.
      - name: rate_ratio
        data_type: double
        description: rate over reference_rate.
      - name: rate_difference
        data_type: double
        description: rate less reference_rate.
      - name: first_year_ratio
        data_type: double
        description: >-
          In the first duration's row: its rate over that of all later durations.
      - name: first_year_ratio_ci_lower
        data_type: double
        description: Lower 95% limit of first_year_ratio.
      - name: first_year_ratio_ci_upper
        data_type: double
        description: Upper 95% limit of first_year_ratio.
      - name: is_total
        data_type: boolean
        description: >-
          True where the row pools or standardises over other rows of this table. Filter on it
          before summing.
      - name: age_band_order
        data_type: double
        description: Sort key for age_band.
