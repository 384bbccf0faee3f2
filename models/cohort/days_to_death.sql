with weibull as (
    select * from {{ ref('lesql', 'weibull_model') }}
),

patients as (
    select
        *,
        {{ whole_months('start_date', 'lost_date') }} as months_to_last_visit
    from {{ ref('lesql', 'imputed_patients') }}
    where has_imputed_outcome
),

hazards as (
    select
        patients.cohort_id,
        patients.imputation,
        patients.seed,
        patients.patient_row,
        ids.patient_id,
        weibull.shape,
        exp(weibull.log_scale + weibull.per_year * patients.years_after_2000) as scale
    from patients
    inner join {{ extract('extract_patients') }} as ids on patients.patient_row = ids.table_row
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
)

select
    cohort_id,
    imputation,
    patient_row,
    power(-ln({{ uniform_draw('death') }}) / scale, 1 / shape) as days
from hazards
