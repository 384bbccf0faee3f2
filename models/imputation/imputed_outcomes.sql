with weibull as (
    select * from {{ ref('lesql', 'weibull_model') }}
),

patients as (
    select
        *,
        {{ whole_months('start_date', 'lost_date') }} as months_to_last_visit
    from {{ ref('lesql', 'cohort_members') }}
    where has_imputed_outcome
),

hazards as (
    select
        patients.cohort_id,
        patients.imputation,
        patients.seed,
        patients.patient_row,
        patients.lost_date,
        ids.patient_id,
        cohorts.max_gap_days,
        closures.closure_date - cohorts.lost_after_days as analysis_closure_date,
        weibull.shape,
        exp(weibull.log_scale + weibull.per_year * (patients.start_year - 2000)) as scale
    from patients
    inner join {{ extract('extract_patients') }} as ids on patients.patient_row = ids.table_row
    inner join {{ setting('cohorts') }} as cohorts on patients.cohort_id = cohorts.cohort_id
    inner join {{ ref('lesql', 'closures') }} as closures on patients.programme = closures.programme
    left join weibull
        on
            patients.cohort_id = weibull.cohort_id
            and patients.imputation = weibull.imputation
            and patients.sex = weibull.sex
            and patients.age_at_start >= weibull.age_from
            and patients.age_at_start < weibull.age_until
            and patients.months_to_last_visit >= weibull.months_from
            and patients.months_to_last_visit < weibull.months_until
            and patients.baseline_cd4 >= weibull.cd4_from
            and patients.baseline_cd4 < weibull.cd4_until
),

drawn as (
    select
        *,
        power(-ln({{ uniform_draw('death') }}) / scale, 1 / shape) as days,
        lost_date + cast(ceil(least(days, {{ imputed_days() }})) as integer) as drawn_date
    from hazards
    where scale is not null
),

ended as (
    select
        *,
        days < {{ imputed_days() }} and drawn_date <= analysis_closure_date as died,
        least(drawn_date, analysis_closure_date) as outcome_date
    from drawn
)

select
    cohort_id,
    imputation,
    patient_row,
    died,
    outcome_date,
    case when died then outcome_date else analysis_closure_date end > lost_date + max_gap_days
        as has_gap
from ended
