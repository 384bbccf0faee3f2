{# The schema names are part of the interface, so the target's schema is not prefixed. #}
{% macro generate_schema_name(custom_schema_name, node) -%}
  {{ custom_schema_name or target.schema }}
{%- endmacro %}
