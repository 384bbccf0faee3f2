{# No two rows share these columns and, where asked, the study's covariates. #}
{% test grain(model, columns, covariates=false) %}
  select {{ lesql.read_study_sql('covariate_names') if covariates }} {{ columns | join(', ') }}
  from {{ model }}
  group by all
  having count(*) > 1
{% endtest %}
