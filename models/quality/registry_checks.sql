-- Some programmes stop looking a patient up once a death is found. The dead then have earlier
-- checks than nearly all survivors, which chance alone does not bring about.
with checks as (
    select
        programme,
        registry_checked_date as checked_date,
        count(*) filter (where coalesce(death_date, registry_death_date) is null) as survivors,
        count(*) filter (where coalesce(death_date, registry_death_date) is not null) as dead
    from {{ ref('lesql', 'latest_contacts') }}
    where registry_checked_date <= today
    group by programme, registry_checked_date
),

-- A date is early if at most a tenth of the survivors were last checked by then.
ranked as (
    select
        *,
        sum(survivors) over (partition by programme order by checked_date)
        <= 0.1 * sum(survivors) over (partition by programme) as is_early
    from checks
),

shares as (
    select
        programme,
        sum(dead) as dead,
        sum(case when is_early then dead else 0 end) as early_dead,
        sum(case when is_early then survivors else 0 end) / sum(survivors) as early_share
    from ranked
    group by programme
    having sum(survivors) > 0
),

evidence as (
    select
        *,
        early_dead - dead * (early_share + 0.1) as surplus,
        dead * early_share * (1 - early_share) + 0.25 as chance_variance
    from shares
)

-- A programme with too few deaths to tell is taken to work as the others do.
select
    programme,
    surplus > 3 * sqrt(chance_variance)
    or (surplus > 0 and sum(surplus) over () > 3 * sqrt(sum(chance_variance) over ()))
        as stops_at_death
from evidence
