-- Lost patients with an ID stand for those without. Each has the weight c / p, where p is the
-- probability of having one, and c makes the mean weight of all the lost 1.
with patterns as (
    select * from {{ ref('lesql', 'weight_patterns') }}
),

probabilities as (
    select * from {{ ref('lesql', 'id_probabilities') }}
),

inverses as (
    select
        patterns.cohort_id,
        patterns.weight_pattern,
        patterns.patients,
        case when patterns.with_id > 0 then 1 / probabilities.probability else 0 end as inverse
    from patterns
    inner join probabilities on patterns.weight_pattern = probabilities.weight_pattern
)

select
    cohort_id,
    weight_pattern,
    inverse * sum(patients) over cohort
    / cast(sum(cast(inverse * patients as decimal(38, 15))) over cohort as double) as weight
from inverses
window cohort as (partition by cohort_id)
