select
    'visits' as table_name,
    'visit_date' as column_name,
    table_row,
    patient_id,
    visit_date as event_date,
    null as measured,
    true as is_plausible
from {{ extract('extract_visits') }}
{% for table, plausible in [
    ('cd4_counts', plausible_cd4('value')), ('viral_loads', plausible_viral_load('value'))
] %}
    union all
    select
        '{{ table }}' as table_name,
        'test_date' as column_name,
        table_row,
        patient_id,
        test_date as event_date,
        value as measured,
        coalesce({{ plausible }}, true) as is_plausible
    from {{ extract('extract_' ~ table) }}
{% endfor %}
