with patients as (
    select * from {{ ref('lesql', 'cohort_members') }}
),

cohorts as (
    select * from {{ setting('cohorts') }}
),

imputed_outcomes as (
    select * from {{ ref('lesql', 'imputed_outcomes') }}
),

outcomes as (
    select
        patients.cohort_id,
        patients.imputation,
        patients.patient_row,
        patients.stratum,
        patients.birth_tick,
        patients.start_date,
        patients.lost,
        patients.weight,
        cohorts.to_date,
        greatest(patients.first_entry_date, cohorts.from_date) as entry_date,
        patients.first_entry_date < cohorts.from_date as entered_earlier,
        case when cohorts.lost_rule = 'weight_time_varying' then patients.lost_date end
            as weighted_from_date,
        case when drawn.died then 'died' else patients.outcome end as outcome,
        coalesce(drawn.outcome_date, patients.outcome_date) as outcome_date,
        drawn.died as has_imputed_death,
        drawn.has_gap
    from patients
    inner join cohorts on patients.cohort_id = cohorts.cohort_id
    left join imputed_outcomes as drawn
        on
            patients.cohort_id = drawn.cohort_id
            and patients.imputation = drawn.imputation
            and patients.patient_row = drawn.patient_row
),

windowed as (
    select
        *,
        case
            when has_gap then entry_date else greatest(entry_date, least(outcome_date, to_date))
        end as exit_date,
        case
            when has_gap or least(outcome_date, to_date) < entry_date then 'not_followed'
            when outcome_date > to_date then 'in_care'
            else outcome
        end as exit_reason
    from outcomes
),

-- Time-varying weights cut a lost patient's follow-up in two at the last visit.
part_numbers as (
    select 1 as part
    union distinct
    select 2 as part from cohorts
    where lost_rule = 'weight_time_varying'
),

cut as (
    select
        windowed.*,
        part_numbers.part,
        windowed.weighted_from_date > windowed.entry_date as has_time_in_care,
        windowed.weighted_from_date < windowed.exit_date
        or windowed.exit_reason = 'died' as has_time_lost
    from windowed
    cross join part_numbers
),

parts as (
    select
        *,
        part = 1 and coalesce(has_time_in_care, false) as is_before_loss,
        part = 1 and coalesce(has_time_in_care and has_time_lost, false) as is_continued
    from cut
    where part = 1 or (has_time_in_care and has_time_lost)
)

select
    cohort_id,
    imputation,
    patient_row,
    part as episode,
    stratum,
    birth_tick,
    start_date,
    case when part = 2 then weighted_from_date else entry_date end as entry_date,
    case when is_continued then weighted_from_date else exit_date end as exit_date,
    cast(
        case when is_continued then 'continued' else exit_reason end
        as {{ exit_reason_type() }}
    ) as exit_reason,
    lost,
    cast(case when is_before_loss then 1 else weight end as decimal(18, 9)) as weight,
    part = 1 and not coalesce(entered_earlier, false) and exit_reason <> 'not_followed'
        as is_entrant,
    coalesce(has_imputed_death, false) as has_imputed_death
from parts
