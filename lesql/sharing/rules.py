"""Each table's disclosure rule. A table without one is never shared, nor a column that it omits."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from lesql.sharing import counts, curves, levels, rates, texts
from lesql.sharing.policy import Policy

Step = Callable[[pl.DataFrame, Policy], pl.DataFrame]


@dataclass(frozen=True)
class Rule:
    # Those that are safe after the steps, besides analysis, sex, the covariates and sort keys.
    columns: str
    steps: tuple[Step, ...] = ()


def _common_levels(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    names = [name for name in policy.level_columns if name in frame.columns]
    return levels.without_rare_levels(frame, policy, names)


def _common_regions(frame: pl.DataFrame, policy: Policy) -> pl.DataFrame:
    """Spectrum's other categories are fixed, whoever is in them."""
    return levels.without_rare_levels(frame, policy, ["region"])


def _with_limits(*names: str) -> str:
    return " ".join(f"{name} {name}_ci_lower {name}_ci_upper" for name in names)


_ESTIMATE = "variable level estimate std_error ci_lower ci_upper"
_EXPECTANCY = (
    "life_expectancy bootstrap_mean std_error ci_lower ci_upper reference_life_expectancy is_total "
    f"note {_with_limits('years_lost', 'ratio_to_reference', 'background_death_share')}"
)
_BAND = "age_band duration deaths person_years"

RULES = {
    "annual_changes": Rule(
        "measure from_year to_year percent_change ci_lower ci_upper", (rates.annual_changes,)
    ),
    "coefficients": Rule(
        f"{_ESTIMATE} duration_from ratio p_value on_boundary note", (_common_levels,)
    ),
    "cohort_flow": Rule("step reason excluded remaining", (counts.cohort_flow,)),
    "cumulative_hazards": Rule(
        "days_since_start years_since_start deaths cumulative_hazard std_error ci_lower ci_upper "
        "is_total",
        (_common_levels, curves.cumulative_hazards),
    ),
    "data_problems": Rule(
        "check_name table_name file column_name problems advice", (counts.data_problems,)
    ),
    "entrant_life_expectancy": Rule(
        f"{_EXPECTANCY} entrants mean_age",
        (_common_levels, levels.without_thin_groups, counts.entrant_life_expectancy),
    ),
    "exposure_cells": Rule(
        "imputation age duration year person_years deaths squared_weight_deaths "
        "unweighted_person_years unweighted_deaths reference_rate",
        (rates.exposure_cells, _common_levels),
    ),
    "follow_up_summary": Rule(
        "patients lost share_lost lost_with_id largest_weight imputed_outcomes without_threshold "
        "person_years deaths person_years_left_out deaths_left_out deaths_after_end "
        "person_years_with_borrowed_reference",
        (counts.follow_up_summary,),
    ),
    "imputed_deaths": Rule(
        "period deaths imputed_deaths share_imputed is_total", (counts.imputed_deaths,)
    ),
    "life_expectancy": Rule(
        f"{_EXPECTANCY} age years_since_start", (_common_levels, levels.without_thin_groups)
    ),
    "life_tables": Rule(
        "start_age age width mortality_rate reference_rate death_probability survivors "
        "person_years_lived life_expectancy is_total",
        (_common_levels, levels.without_thin_groups, rates.life_tables),
    ),
    "model_comparisons": Rule(
        "compared_with larger_model duration_from statistic degrees_of_freedom p_value is_total "
        "note",
        (_common_levels,),
    ),
    "model_fits": Rule(
        "duration_from kind deaths person_years parameters log_likelihood converged dispersion "
        "dean_lawless_statistic dean_lawless_p_value ratio_90th_to_10th spline_knots note "
        f"{_with_limits('random_intercept_sd')}",
        (_common_levels, rates.model_fits),
    ),
    "mortality_rates": Rule(
        f"{_BAND} rate ci_lower ci_upper reference_rate rate_ratio rate_difference is_total "
        f"{_with_limits('first_year_ratio')}",
        (_common_levels, rates.mortality_rates),
    ),
    "observed_fitted": Rule(
        f"{_BAND} standardised_over observed_rate observed_ci_lower observed_ci_upper fitted_rate "
        "fitted_ci_lower fitted_ci_upper",
        (_common_levels, rates.observed_fitted),
    ),
    "odds_ratios": Rule(f"{_ESTIMATE} odds_ratio p_value on_boundary note", (_common_levels,)),
    "patient_characteristics": Rule(
        "variable level patients share", (counts.patient_characteristics,)
    ),
    "programme_closures": Rule(
        "programme closure_date source patients registry_checked_date checks_stop_at_death "
        "is_doubtful",
        (counts.programme_closures,),
    ),
    "random_effects": Rule(f"{_ESTIMATE} duration_from ratio", (_common_levels,)),
    "runs": Rule(
        "run_id finished status started_at finished_at study_file settings versions inputs "
        "format_version",
        (texts.runs,),
    ),
    "spectrum_mortality": Rule(
        "region year duration age_band cd4_band all_cause_rate reference_rate hiv_related_rate "
        "note spectrum_row",
        (_common_regions,),
    ),
    "tracing_coefficients": Rule(f"{_ESTIMATE} ratio p_value"),
    "warnings": Rule("severity kind message", (texts.warnings,)),
    "yearly_counts": Rule(
        "year birth_cohort entrants deaths losses transfers in_care crude_mortality ci_lower "
        "ci_upper is_total",
        (rates.yearly_counts,),
    ),
}
