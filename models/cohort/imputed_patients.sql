{% set carried = [
    'cohort_id', 'patient_row', 'sex', 'programme', 'reference_group', 'birth_tick', 'age_at_start',
    'years_after_2000', 'start_date', 'first_entry_date', 'lost_date', 'outcome_date', 'outcome',
    'lost', 'has_imputed_outcome', 'weight',
] %}

with drawn as (
    select
        {{ study_sql('level_columns') }}
        {% for column in carried %}
            patients.{{ column }},
        {% endfor %}
        imputations.imputation,
        imputations.seed,
        coalesce(patients.baseline_cd4, drawn_cd4.cd4) as baseline_cd4
    from {{ ref('lesql', 'weighted_patients') }} as patients
    inner join {{ setting('imputations') }} as imputations
        on patients.cohort_id = imputations.cohort_id
    left join {{ ref('lesql', 'drawn_cd4') }} as drawn_cd4
        on
            patients.cohort_id = drawn_cd4.cohort_id
            and imputations.imputation = drawn_cd4.imputation
            and patients.patient_row = drawn_cd4.patient_row
    where patients.exclusion_reason is null
),

banded as (
    select
        {{ study_sql('levels_after_imputation') }}
        {% for column in carried %}
            {{ column }},
        {% endfor %}
        imputation,
        seed,
        baseline_cd4
    from drawn
)

select
    *,
    {{ key_of(study_sql('level_columns') ~ 'cohort_id, imputation, sex, reference_group') }}
        as stratum
from banded
