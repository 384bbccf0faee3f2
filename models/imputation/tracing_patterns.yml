models:
  - name: tracing_patterns
    description: Traced patients for each pattern of predictors, time and outcome.
    config:
      meta:
        asked_by: follow_up.imputes_deaths
