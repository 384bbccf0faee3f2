models:
  - name: observed_survival
    description: >-
      Observed, relative and net survival at each month since the start, overall and by each chosen
      variable.
    config:
      materialized: lesql_table
      meta:
        asked_by: observed_survival
        disclosure:
          steps: [expectancies.model_survival, levels.common_levels, curves.observed_survival]
          columns: [
            variable, level, years, at_risk, deaths, survival, survival_std_error,
            survival_ci_lower, survival_ci_upper, ederer_2, ederer_2_std_error, ederer_2_ci_lower,
            ederer_2_ci_upper, pohar_perme, pohar_perme_std_error, pohar_perme_ci_lower,
            pohar_perme_ci_upper, model_survival, is_total, note,
          ]
    data_tests:
      - lesql.grain:
          arguments:
            columns: [analysis, variable, level, years]
    columns:
      - name: analysis
        data_type: varchar
        description: The analysis' name in the study file.
      - name: variable
        data_type: varchar
        description: sex, a covariate or All.
      - name: level
        data_type: varchar
        description: Its level.
      - name: years
        data_type: double
        description: Years since the start, at the end of a month.
      - name: at_risk
        data_type: double
        description: Weighted number at risk then.
      - name: deaths
        data_type: double
        description: Deaths since the row before, weighted, as a mean over imputations.
      - name: survival
        data_type: double
        description: Kaplan-Meier survival.
      - name: survival_std_error
        data_type: double
        description: Standard error of survival.
      - name: survival_ci_lower
        data_type: double
        description: Lower 95% limit of survival.
      - name: survival_ci_upper
        data_type: double
        description: Upper 95% limit of survival.
      - name: ederer_2
        data_type: double
        description: Relative survival by Ederer II; null without a reference.
      - name: ederer_2_std_error
        data_type: double
        description: Standard error of ederer_2.
      - name: ederer_2_ci_lower
        data_type: double
        description: Lower 95% limit of ederer_2.
      - name: ederer_2_ci_upper
        data_type: double
        description: Upper 95% limit of ederer_2.
      - name: pohar_perme
        data_type: double
        description: Net survival by Pohar Perme; null without a reference.
      - name: pohar_perme_std_error
        data_type: double
        description: Standard error of pohar_perme.
      - name: pohar_perme_ci_lower
        data_type: double
        description: Lower 95% limit of pohar_perme.
      - name: pohar_perme_ci_upper
        data_type: double
        description: Upper 95% limit of pohar_perme.
      - name: model_survival
        data_type: double
        description: >-
          Survival at the model's mean rate among those at risk; null without a model of rates.
      - name: is_total
        data_type: boolean
        description: True for the overall curve, where there are others.
      - name: note
        data_type: varchar
        description: What a reader should know about this row; null if nothing.
      - name: level_order
        data_type: integer
        description: Sort key for level, within its variable.
