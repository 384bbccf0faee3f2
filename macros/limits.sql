{# A laboratory value outside these ranges is reported, and counts as unmeasured. #}
{% macro plausible_cd4(value) -%} {{ value }} between 0 and 5000 {%- endmacro %}

{% macro usable_viral_load(value) -%} {{ value }} >= 0 {%- endmacro %}


{# One above this is reported too, but still shows that the patient was not suppressed. #}
{% macro plausible_viral_load(value) -%} {{ value }} between 0 and 1000000000 {%- endmacro %}
