with cd4_model as (
    select * from {{ ref('lesql', 'cd4_model') }}
),

patients as (
    select * from {{ ref('lesql', 'cd4_predictors') }}
    where baseline_cd4 is null and cohort_id in (select cd4_model.cohort_id from cd4_model)
),

predicted as (
    select
        patients.cohort_id,
        patients.patient_row,
        ids.patient_id,
        imputations.imputation,
        imputations.seed,
        cd4_model.residual_sd,
        cd4_model.intercept
        + cd4_model.age_at_start * patients.age_at_start
        + cd4_model.years_after_2000 * patients.years_after_2000
        + cd4_model.years_to_outcome * patients.years_to_outcome
        + cd4_model.weight * patients.weight as expected_root_cd4
    from patients
    inner join {{ extract('extract_patients') }} as ids on patients.patient_row = ids.table_row
    inner join {{ setting('imputations') }} as imputations
        on patients.cohort_id = imputations.cohort_id
    inner join cd4_model
        on
            imputations.cohort_id = cd4_model.cohort_id
            and imputations.imputation = cd4_model.imputation
            and patients.sex = cd4_model.sex
            and patients.programme = cd4_model.programme
            and patients.cd4_outcome = cd4_model.cd4_outcome
)

select
    cohort_id,
    imputation,
    patient_row,
    round(power(greatest(
        0,
        expected_root_cd4
        + residual_sd * sqrt(-2 * ln({{ uniform_draw('cd4 radius') }}))
        * cos(2 * pi() * {{ uniform_draw('cd4 angle') }})
    ), 2)) as cd4
from predicted
