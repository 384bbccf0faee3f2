with outcomes as (
    select * from {{ ref('lesql', 'cohort_outcomes') }}
),

measured_values as (
    select * from {{ ref('lesql', 'measured_values') }}
),

care_gaps as (
    select * from {{ ref('lesql', 'care_gaps') }}
),

invalid_patients as (
    select * from {{ ref('lesql', 'invalid_patients') }}
),

thresholds as (
    select
        country,
        from_date,
        threshold,
        lead(from_date, 1, date '9999-12-31') over (
            partition by country order by from_date, threshold
        ) as until_date
    from {{ extract('extract_cd4_thresholds') }}
),

measured as (
    select
        outcomes.*,
        measured_values.landmark_cd4,
        measured_values.landmark_viral_load,
        care_gaps.longest_gap_days,
        thresholds.threshold as cd4_threshold,
        invalid_patients.patient_row is not null as has_invalid_value,
        coalesce(measured_values.baseline_cd4, outcomes.recorded_cd4) as baseline_cd4,
        coalesce(measured_values.baseline_viral_load, outcomes.recorded_viral_load)
            as baseline_viral_load,
        cast(
            {{ whole_years(ticks('outcomes.start_date') ~ ' - outcomes.birth_tick') }} as integer
        ) as age_at_start,
        cast(year(outcomes.start_date) as integer) as start_year,
        cast(
            coalesce(year(outcomes.birth_date), {{ whole_years('outcomes.birth_tick') }}) as integer
        ) as birth_year,
        case
            when outcomes.aids_date <= outcomes.start_date then 'prior' else 'none'
        end as baseline_aids,
        case
            when outcomes.aids_date <= outcomes.patient_landmark_date then 'prior' else 'none'
        end as landmark_aids,
        outcomes.lost
        and outcomes.lost_rule = 'impute'
        and coalesce(outcomes.ascertainment, '') = 'passive' as has_imputed_outcome,
        {{ days_between(
            'greatest(outcomes.last_visit_date, outcomes.enrolment_date)',
            'least(outcomes.known_death_date, outcomes.transfer_date, outcomes.analysis_closure_date)'
        ) }} as last_gap_days
    from outcomes
    left join measured_values
        on
            outcomes.cohort_id = measured_values.cohort_id
            and outcomes.patient_row = measured_values.patient_row
    left join care_gaps
        on outcomes.cohort_id = care_gaps.cohort_id and outcomes.patient_row = care_gaps.patient_row
    left join invalid_patients on outcomes.patient_row = invalid_patients.patient_row
    left join thresholds
        on
            outcomes.country = thresholds.country
            and outcomes.start_date >= thresholds.from_date
            and outcomes.start_date < thresholds.until_date
),

judged as (
    select
        *,
        {{ study_sql('levels') }}
        {{ study_sql('reference_group', "''") }} as reference_group,
        case
            when
                has_invalid_value
                or (start_date is null and case_visits is null)
                or (start_date is not null and birth_tick is null)
                or start_date > today
                or birth_tick >= {{ ticks('start_date') }}
                or least(death_date, transfer_date, registry_death_date) < start_date
                then 'invalid_record'
            when start_date is null then 'not_a_case'
            when age_at_start < min_age then 'under_age'
            when start_date < start_from or start_date > start_to then 'outside_start_window'
            when is_weighted and start_date >= analysis_closure_date then 'started_after_closure'
            when baseline_viral_load < min_viral_load then 'suppressed_viral_load'
            when baseline_cd4 is null and missing_cd4 = 'exclude' then 'missing_cd4'
            when lost_rule = 'registry' and (not has_id or registry_checked_date is null)
                then 'no_id'
            when
                clinical_only is not null
                and baseline_cd4 > cd4_threshold
                and (
                    baseline_aids = 'prior'
                    or coalesce(programme_clinical_only, clinical_only) = 'above_threshold'
                )
                then 'clinical_only'
            when {{ study_sql('where', 'true') }} is not true then 'outside_where'
            -- A patient whom an imputed outcome could keep stays, and is cut in `episodes`.
            when
                longest_gap_days > max_gap_days
                or (last_gap_days > max_gap_days and not has_imputed_outcome)
                then 'gap_in_care'
            when
                case
                    when has_imputed_outcome
                        then least(outcome_date + {{ imputed_days() }}, analysis_closure_date)
                    else outcome_date
                end < patient_landmark_date
                then 'ended_before_landmark'
        end as exclusion_reason
    from measured
),

flagged as (
    select
        cohort_id,
        patient_row,
        exclusion_reason,
        sex,
        programme,
        {{ study_sql('level_columns') }}
        reference_group,
        outcome,
        lost,
        has_id,
        baseline_cd4,
        baseline_viral_load,
        landmark_cd4,
        landmark_viral_load,
        birth_tick,
        start_date,
        outcome_date,
        greatest(start_date, enrolment_date, confirming_date, patient_landmark_date)
            as first_entry_date,
        case when lost then last_visit_date end as lost_date,
        lost and is_weighted as has_weight,
        has_imputed_outcome,
        -- What became of a death that the extract records.
        case
            when outcome = 'died' then 'counted'
            when death_date > closure_date then 'after_closure'
            when least(death_date, known_death_date) > end_date then 'after_end'
        end as recorded_death,
        lost and is_weighted and has_id and outcome <> 'died'
        and end_date < analysis_closure_date - 90 as is_checked_early,
        clinical_only is not null and cd4_threshold is null as lacks_threshold
    from judged
)

select
    *,
    {{ key_of(pattern_columns()) }} as pattern
from flagged
