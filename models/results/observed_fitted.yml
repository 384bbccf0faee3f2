models:
  - name: observed_fitted
    description: >-
      Observed against fitted mortality for each sex, age band and duration, standardised over
      baseline CD4.
    config:
      materialized: lesql_table
      meta:
        disclosure:
          steps: [levels.common_levels, rates.observed_fitted]
          columns: [
            age_band, duration, deaths, person_years, standardised_over, observed_rate,
            observed_ci_lower, observed_ci_upper, fitted_rate, fitted_ci_lower, fitted_ci_upper,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, age_band, duration]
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
      - name: standardised_over
        data_type: varchar
        description: >-
          The CD4 covariate whose distribution among the patients weights both rates; null if there
          is none.
      - name: deaths
        data_type: double
        description: Deaths, weighted, as a mean over imputations.
      - name: person_years
        data_type: double
        description: Person-years, weighted, as a mean over imputations.
      - name: observed_rate
        data_type: double
        description: Observed deaths per person-year.
      - name: observed_ci_lower
        data_type: double
        description: Lower 95% limit of observed_rate.
      - name: observed_ci_upper
        data_type: double
        description: Upper 95% limit of observed_rate.
      - name: fitted_rate
        data_type: double
        description: The model's deaths per person-year.
      - name: fitted_ci_lower
        data_type: double
        description: Lower 95% limit of fitted_rate.
      - name: fitted_ci_upper
        data_type: double
        description: Upper 95% limit of fitted_rate.
      - name: age_band_order
        data_type: double
        description: Sort key for age_band.
