models:
  - name: model_fits
    description: >-
      One row for each fit: its data, likelihood and tests.
    config:
      materialized: lesql_table
      meta:
        covariates: true
        disclosure:
          steps: [levels.common_levels, rates.model_fits]
          columns: [
            duration_from, kind, deaths, person_years, parameters, log_likelihood, converged,
            dispersion, dean_lawless_statistic, dean_lawless_p_value, ratio_90th_to_10th,
            spline_knots, note, random_intercept_sd, random_intercept_sd_ci_lower,
            random_intercept_sd_ci_upper,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, sex, duration_from]
            covariates: true
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: sex
        data_type: varchar
        description: male or female; All where the row pools the sexes.
      - name: duration_from
        data_type: double
        description: The years since the start from which this fit applies.
      - name: kind
        data_type: varchar
        description: The kind of model.
      - name: deaths
        data_type: double
        description: Deaths, weighted, as a mean over imputations.
      - name: person_years
        data_type: double
        description: Person-years, weighted, as a mean over imputations.
      - name: parameters
        data_type: integer
        description: Number of estimated parameters.
      - name: log_likelihood
        data_type: double
        description: >-
          Log likelihood of the lifetimes, whatever the cells; partial for Cox, and of the counts
          for a negative binomial.
      - name: converged
        data_type: boolean
        description: >-
          True for every fit, as one that does not converge stops the run; null for published
          coefficients.
      - name: dispersion
        data_type: double
        description: >-
          Negative binomial: the variance is mean + dispersion x mean squared.
      - name: dean_lawless_statistic
        data_type: double
        description: >-
          Dean and Lawless' score test of overdispersion in the Poisson model; standard normal
          without any.
      - name: dean_lawless_p_value
        data_type: double
        description: Its one-sided p-value.
      - name: random_intercept_sd
        data_type: double
        description: Standard deviation of the random intercepts, on the log scale.
      - name: random_intercept_sd_ci_lower
        data_type: double
        description: Lower 95% limit of random_intercept_sd.
      - name: random_intercept_sd_ci_upper
        data_type: double
        description: Upper 95% limit of random_intercept_sd.
      - name: ratio_90th_to_10th
        data_type: double
        description: Mortality of a group at the 90th percentile over that of one at the 10th.
      - name: spline_knots
        data_type: varchar
        description: The knots of each spline.
      - name: note
        data_type: varchar
        description: What a reader should know about this row; null if nothing.
