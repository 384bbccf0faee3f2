with rates as (
    select * from {{ setting('given_rates') }}
),

bands as (
    select * from {{ setting('duration_bands') }}
),

banded as (
    select
        rates.*,
        bands.cohort_id,
        bands.duration as band_duration
    from rates
    inner join bands
        on
            coalesce(rates.duration, 0) >= bands.duration
            and coalesce(rates.duration, 0) < bands.next_duration
),

labelled as (
    select
        cohort_id,
        {{ study_sql('rate_levels') }}
        {{ study_sql('rate_reference_group', "''") }} as reference_group,
        age,
        middle_age,
        band_duration as duration,
        deaths,
        person_years,
        rate,
        coalesce(sex, 'All') as sex,
        cast(year as integer) as year
    from banded
)

select
    *,
    hash({{ study_sql('level_columns') }} cohort_id, sex, reference_group) as stratum
from labelled
