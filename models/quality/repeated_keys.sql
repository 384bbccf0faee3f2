{{ after('patient_problems') }}
{% for table, key in [
    ('patients', 'patient_id'), ('registry', 'patient_id'), ('programmes', 'programme')
] %}
    select
        'duplicate_{{ key | replace('_id', '') }}' as check_name,
        '{{ table }}' as table_name,
        '{{ key }}' as column_name,
        table_row,
        {{ key if key == 'patient_id' else 'null' }} as patient_id
    from {{ extract('extract_' ~ table) }}
    where
        {{ key }} is not null
        and hash({{ key }}) in ({{ repeated('hash(' ~ key ~ ')', extract('extract_' ~ table)) }})
    qualify count(*) over (partition by {{ key }}) > 1
    {% if not loop.last %}union all{% endif %}
{% endfor %}
