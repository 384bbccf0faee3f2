with cells as (
    select * from {{ ref('lesql', 'cohort_cells') }}
),

strata as (
    select distinct
        stratum,
        cohort_id,
        imputation,
        sex,
        {{ study_sql('level_columns') }}
        reference_group
    from {{ ref('lesql', 'strata') }}
),

reference as (
    select * from {{ setting('reference_rates') }}
),

extent as (
    select
        max(age) as last_age,
        min(year) as first_year,
        max(year) as last_year,
        coalesce(bool_or(sex <> 'All'), false) as has_sex
    from reference
),

matched as (
    select
        strata.*,
        cells.age,
        cells.duration,
        cells.year,
        cells.person_years,
        cells.deaths,
        cells.squared_weight_deaths,
        cells.unweighted_person_years,
        cells.unweighted_deaths,
        cells.imputed_deaths,
        cells.given_rate,
        reference.rate,
        coalesce(
            reference.is_borrowed or (reference.year > 0 and reference.year <> cells.year), false
        ) as is_reference_borrowed
    from cells
    inner join strata on cells.stratum = strata.stratum
    cross join extent
    left join reference
        on
            strata.reference_group = reference.reference_group
            and case when extent.has_sex then strata.sex else 'All' end = reference.sex
            and least(cells.reference_age, extent.last_age) = reference.age
            and greatest(least(cells.year, extent.last_year), extent.first_year) = reference.year
)

select
    analyses.analysis,
    matched.*,
    matched.rate * analyses.reference_multiplier as reference_rate,
    matched.person_years * matched.rate * analyses.reference_multiplier as expected_deaths,
    case when matched.given_rate is null then 0 else 1 end as given_rates,
    case
        when matched.given_rate is not null then matched.rate * analyses.reference_multiplier
    end as given_reference,
    coalesce(matched.age < analyses.first_age or matched.year < analyses.first_year, false)
        as is_left_out
from matched
inner join {{ setting('analyses') }} as analyses on matched.cohort_id = analyses.cohort_id
