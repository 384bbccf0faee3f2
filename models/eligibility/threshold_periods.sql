select
    country,
    from_date,
    threshold,
    lead(from_date, 1, date '9999-12-31') over (
        partition by country order by from_date, threshold
    ) as until_date
from {{ extract('extract_cd4_thresholds') }}
