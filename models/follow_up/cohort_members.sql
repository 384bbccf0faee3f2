with included as (
    select
        *,
        {{ weight_pattern() }} as weight_pattern
    from {{ ref('lesql', 'inclusion_decisions') }}
    where exclusion_reason is null
),

weights as (
    select * from {{ ref('lesql', 'weights') }}
),

imputations as (
    select * from {{ setting('imputations') }}
),

drawn_cd4 as (
    select * from {{ ref('lesql', 'drawn_cd4') }}
),

copies as (
    select
        included.* exclude (baseline_cd4),
        imputations.imputation,
        imputations.seed,
        cast(coalesce(weights.weight, 1) as decimal(18, 9)) as weight,
        coalesce(included.baseline_cd4, drawn_cd4.cd4) as baseline_cd4
    from included
    left join weights on included.weight_pattern = weights.weight_pattern
    inner join imputations on included.cohort_id = imputations.cohort_id
    left join drawn_cd4
        on
            included.cohort_id = drawn_cd4.cohort_id
            and imputations.imputation = drawn_cd4.imputation
            and included.patient_row = drawn_cd4.patient_row
),

-- A drawn CD4 count puts the patient in another band.
banded as (
    select
        {{ study_sql('levels_after_imputation') }}
        cohort_id,
        * exclude ({{ study_sql('level_columns') }} cohort_id)
    from copies
)

select
    *,
    {{ stratum_key() }} as stratum
from banded
