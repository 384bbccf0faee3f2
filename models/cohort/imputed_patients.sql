with patients as (
    select * from {{ ref('lesql', 'weighted_patients') }}
),

imputations as (
    select * from {{ setting('imputations') }}
),

cd4_model as (
    select * from {{ ref('lesql', 'cd4_model') }}
),

predicted as (
    select
        patients.*,
        imputations.imputation,
        imputations.seed,
        cd4_model.residual_sd,
        cd4_model.intercept
        + cd4_model.age_at_start * patients.age_at_start
        + cd4_model.years_after_2000 * patients.years_after_2000
        + cd4_model.years_to_outcome * patients.years_to_outcome
        + cd4_model.weight * patients.weight as expected_root_cd4
    from patients
    inner join imputations on patients.cohort_id = imputations.cohort_id
    left join cd4_model
        on
            imputations.cohort_id = cd4_model.cohort_id
            and imputations.imputation = cd4_model.imputation
            and patients.sex = cd4_model.sex
            and patients.programme = cd4_model.programme
            and patients.cd4_outcome = cd4_model.cd4_outcome
),

drawn as (
    select
        cohort_id,
        imputation,
        seed,
        patient_id,
        sex,
        {{ study_sql('level_columns') }}
        reference_group,
        birth_tick,
        age_at_start,
        years_after_2000,
        start_date,
        first_entry_date,
        lost_date,
        outcome_date,
        outcome,
        lost,
        has_imputed_outcome,
        weight,
        case
            when baseline_cd4 is not null or residual_sd is null then baseline_cd4
            else round(power(greatest(
                0,
                expected_root_cd4
                + residual_sd * sqrt(-2 * ln({{ uniform_draw('cd4 radius') }}))
                * cos(2 * pi() * {{ uniform_draw('cd4 angle') }})
            ), 2))
        end as baseline_cd4
    from predicted
),

banded as (
    select
        cohort_id,
        imputation,
        seed,
        patient_id,
        sex,
        {{ study_sql('levels_after_imputation') }}
        reference_group,
        birth_tick,
        age_at_start,
        years_after_2000,
        start_date,
        first_entry_date,
        lost_date,
        outcome_date,
        outcome,
        lost,
        has_imputed_outcome,
        weight,
        baseline_cd4
    from drawn
)

select
    *,
    {{ key_of(study_sql('level_columns') ~ 'cohort_id, imputation, sex, reference_group') }}
        as stratum
from banded
