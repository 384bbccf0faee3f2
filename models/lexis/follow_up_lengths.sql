with exits as (
    select
        cohort_id,
        cast(round((exit_tick - start_tick) / {{ year_ticks() }}) as integer) as years,
        sum(weight) as patients
    from {{ ref('lesql', 'spells') }}
    where imputation = 1 and not is_continued
    group by all
),

reaching as (
    select
        cohort_id,
        years,
        sum(patients) over (partition by cohort_id order by years desc) as patients,
        sum(patients) over (partition by cohort_id) as everyone
    from exits
)

select
    cohort_id,
    max(years) as years_of_follow_up
from reaching
where patients >= least(everyone, greatest(10, everyone / 100))
group by cohort_id
