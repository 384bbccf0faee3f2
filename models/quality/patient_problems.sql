{#- Each check: its name, the column, whether it makes the record invalid, and its condition.
    Records are judged against their start date in inclusion_decisions, as case finding moves it. -#}
{% set checks = [
    ('missing_value', 'patient_id', true, 'patient_id is null'),
    ('missing_value', 'sex', true, 'sex is null'),
    ('missing_value', 'birth_date', true, 'birth_date is null and age_at_start is null'),
    ('missing_value', 'start_date', false, 'start_date is null and needs_start_date'),
    ('birth_not_before_start', 'birth_date', false, 'birth_date >= start_date'),
    ('death_before_start', 'death_date', false, 'death_date < start_date'),
    ('death_before_start', 'registry_death_date', false, 'registry_death_date < start_date'),
    ('transfer_before_start', 'transfer_date', false, 'transfer_date < start_date'),
    ('visit_before_start', 'last_visit_date', false, 'last_visit_date < start_date'),
    ('future_date', 'start_date', false, 'start_date > today'),
    ('future_date', 'enrolment_date', true, 'enrolment_date > today'),
    ('future_date', 'death_date', true, 'death_date > today'),
    ('future_date', 'transfer_date', true, 'transfer_date > today'),
    ('future_date', 'registry_death_date', true, 'registry_death_date > today'),
    ('future_date', 'registry_checked_date', true, 'registry_checked_date > today'),
    ('future_date', 'last_visit_date', false, 'last_visit_date > today'),
    ('implausible_age', 'birth_date', false, 'start_date - birth_date > 36525'),
    ('implausible_age', 'age_at_start', false, 'age_at_start not between 0 and 100'),
    ('implausible_value', 'baseline_cd4', false, 'not ' ~ plausible_cd4('baseline_cd4')),
    ('implausible_value', 'baseline_viral_load', false,
        'not ' ~ plausible_viral_load('baseline_viral_load')),
    ('visit_after_death', 'death_date', false,
        'death_date >= start_date and latest_contact_date > death_date'),
    ('registry_death_before_last_visit', 'registry_death_date', false,
        'registry_death_date >= start_date and latest_contact_date > registry_death_date'),
    ('stray_date', 'last_visit_date', false,
        'last_visit_date > last_credible_date and last_visit_date <= today'),
    ('unknown_programme', 'programme', false, 'describes_programmes and not is_described'),
] %}

{{ after('stray_patients') }}

with patients as (
    select * from {{ ref('lesql', 'latest_contacts') }}
),

closures as (
    select * from {{ ref('lesql', 'closures') }}
),

study as (
    select
        (select bool_or(c.case_visits is null) from {{ setting('cohorts') }} as c)
            as needs_start_date,
        (select count(*) > 0 from {{ extract('extract_programmes') }}) as describes_programmes
),

records as not materialized (
    select
        patients.*,
        study.*,
        closures.last_credible_date,
        closures.is_described
    from patients
    inner join closures on patients.programme = closures.programme
    cross join study
),

suspects as materialized (
    select * from records
    where
        false
        {% for check in checks %}
            or ({{ check[3] }})
        {% endfor %}
)

{% for name, column, invalidates, condition in checks %}
    select
        '{{ name }}' as check_name,
        '{{ column }}' as column_name,
        {{ invalidates | lower }} as invalidates,
        patient_row,
        patient_id
    from suspects
    where {{ condition }}
    {% if not loop.last %}union all{% endif %}
{% endfor %}
