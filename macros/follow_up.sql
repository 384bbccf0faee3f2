{# The clinic knows of no outcome, and has not seen the patient since the analysis closure. #}
{% macro is_absent(death_date) -%}
  ({{ death_date }} is null and transfer_date is null and last_visit_date <= analysis_closure_date)
{%- endmacro %}


{# Deaths after loss are imputed for this many days. #}
{% macro imputed_days() -%} 180 {%- endmacro %}


{# These exclusions cut follow-up once it is settled, as whom they keep depends on its outcome. #}
{% macro cutting_reasons() -%} ('gap_in_care', 'ended_before_landmark') {%- endmacro %}
