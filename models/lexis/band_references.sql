with bands as (
    select distinct
        age,
        until_age
    from {{ setting('given_rates') }}
    where until_age > age + 1
),

reference as (
    select
        *,
        age = max(age) over () as is_last
    from {{ setting('reference_rates') }}
),

survivors as (
    select
        reference.reference_group,
        reference.sex,
        reference.year,
        bands.age,
        reference.rate,
        reference.is_last and bands.until_age > 130 as holds_for_life,
        exp(reference.rate - sum(reference.rate) over (
            partition by reference.reference_group, reference.sex, reference.year, bands.age
            order by reference.age
        )) as alive
    from bands
    inner join reference on bands.age <= reference.age and bands.until_age > reference.age
),

lived as (
    select
        *,
        case
            when rate = 0 then alive
            when holds_for_life then alive / rate
            else alive * (1 - exp(-rate)) / rate
        end as years
    from survivors
)

select
    reference_group,
    sex,
    year,
    age,
    sum(years * rate order by alive) / sum(years order by alive) as rate
from lived
group by reference_group, sex, year, age
