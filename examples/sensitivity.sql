-- Life expectancy (standard error) at the start, with a column for each analysis.
pivot (
    select
        sex,
        age,
        cd4_band,
        cd4_band_order,
        analysis,
        printf('%.1f (%.2f)', life_expectancy, std_error) as years
    from life_expectancy
    where years_since_start = 0 and programme = 'All' and start_period = 'All'
)
on analysis
using first(years)
order by sex desc, age, cd4_band_order
