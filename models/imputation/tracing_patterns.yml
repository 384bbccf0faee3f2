models:
  - name: tracing_patterns
    description: Traced patients for each pattern of predictors, time and outcome.
