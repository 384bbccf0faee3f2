-- A level holds from the end of `from_date` to the end of `until_date`.
with cohorts as (
    select * from {{ setting('cohorts') }}
    where has_changing_level
),

patients as (
    select * from {{ extract('extract_patients') }}
),

tests as (
    {% for table, is_usable in [
        ('cd4_counts', plausible_cd4('value')), ('viral_loads', usable_viral_load('value'))
    ] %}
        select
            '{{ table }}' as table_name,
            patient_id,
            test_date,
            value
        from {{ extract('extract_' ~ table) }}
        where test_date is not null and {{ is_usable }}
        {% if not loop.last %}union all{% endif %}
    {% endfor %}
),

banded as (
    select
        cohorts.cohort_id,
        cohorts.valid_days,
        patients.table_row as patient_row,
        case when tests.test_date <= patients.start_date then patients.start_date end
            as known_from_date,
        tests.test_date + cohorts.lag_days as from_date,
        tests.value,
        {{ changing_band() }} as changing_level
    from tests
    inner join cohorts on tests.table_name = cohorts.changing_tests
    inner join patients on tests.patient_id = patients.patient_id
),

-- Of two tests on one day the lower counts, as it does at baseline. Most others only repeat the
-- level, and are dropped here.
telling as (
    select
        * exclude (value),
        coalesce(lead(from_date) over in_order, date '9999-12-31') - from_date as days_to_next,
        days_to_next > valid_days as expires
    from banded
    window in_order as (partition by cohort_id, patient_row order by from_date asc, value desc)
    qualify
        days_to_next > 0
        and (
            expires
            or changing_level is distinct from lag(changing_level) over in_order
            or from_date - lag(from_date) over in_order not between 1 and coalesce(valid_days, 9999)
        )
),

compared as (
    select
        *,
        (changing_level is distinct from lag(changing_level) over in_order)
        or lag(expires) over in_order as is_change,
        lag(from_date) over in_order is null as is_first
    from telling
    window in_order as (partition by cohort_id, patient_row order by from_date)
),

-- What is known at the start is not delayed past it, or a lag would start everyone as Missing.
changes as (
    select
        cohort_id,
        patient_row,
        unnest([
            case
                when is_first then least(from_date, known_from_date) when is_change then from_date
            end,
            case when expires then from_date + valid_days end
        ]) as from_date,
        unnest([changing_level, 'Missing']) as changing_level
    from compared
    where is_change or expires
    union all
    select
        cohorts.cohort_id,
        patients.table_row as patient_row,
        unnest([
            date '0001-01-01',
            {{ changing_date() }}
            + case
                when {{ changing_date() }} <= patients.start_date then 0 else cohorts.lag_days
            end
        ]) as from_date,
        unnest([
            case when cohorts.changing_tests is null then 'before' else 'Missing' end, 'after'
        ]) as changing_level
    from patients
    cross join cohorts
)

select
    *,
    lead(from_date, 1, date '9999-12-31') over (
        partition by cohort_id, patient_row order by from_date
    ) as until_date
from changes
where from_date is not null
