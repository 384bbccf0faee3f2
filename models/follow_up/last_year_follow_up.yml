models:
  - name: last_year_follow_up
    description: >-
      For each cohort under `censor`: the days followed in the last year of the data, those that
      survivors miss after their last visit, and the deaths from then on.
