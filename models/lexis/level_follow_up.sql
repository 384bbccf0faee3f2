with exits as (
    select * from {{ ref('lesql', 'stratum_exits') }}
    where patients is not null
),

strata as (
    select
        stratum,
        cohort_id,
        list_value({{ study_sql('level_columns') }} 'All') as levels
    from {{ ref('lesql', 'strata') }}
),

each_level as (
    select
        strata.cohort_id,
        exits.years,
        exits.patients,
        unnest(strata.levels) as level_name,
        generate_subscripts(strata.levels, 1) % len(strata.levels) as covariate_number
    from exits
    inner join strata on exits.stratum = strata.stratum
),

reaching as (
    select
        *,
        sum(patients) over (
            partition by cohort_id, covariate_number, level_name order by years desc
        ) as still_followed,
        sum(patients) over (partition by cohort_id, covariate_number, level_name) as everyone
    from each_level
)

select
    cohort_id,
    covariate_number,
    level_name,
    max(years) as years_of_follow_up
from reaching
where still_followed >= least(everyone, greatest(10, everyone / 100))
group by cohort_id, covariate_number, level_name
