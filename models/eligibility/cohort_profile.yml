models:
  - name: cohort_profile
    description: >-
      Patients for each cohort, exclusion reason, sex, covariate pattern, age and start year.
