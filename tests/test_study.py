import json

import jsonschema
import numpy as np
import pytest
import yaml
from support import BUILT_IN, ROOT

from lesql.errors import LesqlError
from lesql.project import SEEDS
from lesql.study.json_schema import study_json_schema
from lesql.study.load import PRESETS, load_study, resolve_study
from lesql.study.settings import cohort_numbers


def resolve(**analyses):
    return resolve_study({"extract": "x", "reference": BUILT_IN, "analyses": analyses})


def test_defaults_exclude_nobody():
    main = resolve(main={}).analyses["main"]
    assert main.include.model_dump(exclude_none=True) == {"missing_cd4": "keep"}
    assert (main.follow_up.lost, main.durations, main.covariates, main.life_table) == (
        "censor",
        [0],
        {},
        None,
    )


def test_keys_merge_at_every_depth_and_null_removes():
    study = resolve(
        main={
            "preset": "johnson_2013",
            "include": {"min_age": 18},
            "covariates": {"programme": {"baseline": 4}},
        },
        other={"based_on": "main", "include": {"min_viral_load": None}, "life_table": None},
    )
    other = study.analyses["other"]
    assert (other.include.min_age, other.include.min_viral_load, other.include.missing_cd4) == (
        18,
        None,
        "exclude",
    )
    assert (other.covariates["programme"].baseline, other.life_table) == ("4", None)
    assert study.analyses["main"].include.min_viral_load == 400


def test_a_smooth_model_has_months_and_quarters_unless_durations_are_stated():
    study = resolve(a={"preset": "flexible"}, b={"based_on": "a", "durations": [0]})
    months = np.diff(study.analyses["a"].durations) * 12
    assert months == pytest.approx([1] * 24 + [3] * 12)
    assert study.analyses["b"].durations == [0]


def test_a_covariate_called_log_duration_stays_one():
    main = resolve(main={"covariates": {"log_duration": {}}, "model": {"formula": "log_duration"}})
    assert main.analyses["main"].durations == [0]


def test_new_breaks_do_not_inherit_old_labels():
    main = resolve(
        main={"preset": "trickey_2023", "covariates": {"art_start": {"breaks": [1996, 2010]}}}
    )
    assert main.analyses["main"].declared_levels("art_start")[1:] == ["1996-2009", "2010+"]


def test_analyses_that_differ_only_in_their_model_share_a_cohort():
    study = resolve(
        a={"preset": "johnson_2013"},
        b={
            "based_on": "a",
            "reference_multiplier": 2,
            "model": {"kind": "poisson"},
            "life_table": {"seed": 2},
        },
        c={"based_on": "a", "follow_up": {"lost": "censor"}},
    )
    assert cohort_numbers(study) == {"a": 1, "b": 1, "c": 2}


@pytest.mark.parametrize("preset", sorted(file.stem for file in PRESETS.glob("*.yml")))
def test_a_resolved_preset_survives_being_stored(preset):
    study = resolve(main={"preset": preset})
    assert type(study).model_validate_json(study.model_dump_json(by_alias=True)) == study


@pytest.mark.parametrize(
    "path",
    [SEEDS / "study_template.yml", *sorted((ROOT / "examples").glob("*.yml"))],
    ids=lambda p: p.name,
)
def test_the_shipped_studies_are_valid(path):
    assert load_study(path).analyses


J13 = {"preset": "johnson_2013"}


@pytest.mark.parametrize(
    ("analysis", "message"),
    [
        ({"duratons": [0]}, "unknown key 'duratons' in analyses.main. Did you mean 'durations'"),
        ({"follow_up": {"form": "2001-01-01"}}, "Did you mean 'from'"),
        ({"covariates": {"x": {"brakes": [1]}}}, "Did you mean 'breaks'"),
        ({"preset": "johnson2013"}, "Did you mean 'johnson_2013'"),
        ({"based_on": "main"}, "circle"),
        ({"follow_up": {"lost": "drop"}}, "follow_up.lost: Input should be 'censor'"),
        ({"include": {"start_from": 2001}}, "whole date"),
        ({"durations": [0, 2, 1]}, "increasing"),
        ({"durations": [1, 2]}, "start at 0"),
        ({"covariates": {"deaths": {}}}, "is taken"),
        (J13 | {"model": {"kind": "cox", "formula": "cd4_band"}}, "gives no life table"),
        (J13 | {"model": {"kind": "cox"}, "life_table": None}, "time scale"),
        (J13 | {"model": {"formula": "age + cd4"}}, "Did you mean 'cd4_band'"),
        (J13 | {"model": {"formula": "age_band"}}, "Add `age_bands`"),
        (J13 | {"model": {"formula": "rcs(cd4_band, 3)"}}, "not a number"),
        (J13 | {"model": {"formula": "rcs(age, 3) + rcs(age, 4)"}}, "different knots"),
        (J13 | {"model": {"formula": "duration + log_duration"}}, "Keep one"),
        ({"model": {"kind": "cox", "formula": "sex * log_duration"}}, "time scale"),
        ({"backtest": {}}, "fits a model of rates again"),
        ({"periods": [2001, 2005], "baselines": {"period": "2005"}}, "Did you mean '2005"),
        ({"baselines": {"period": "2005+"}}, "needs `periods`"),
        ({"preset": "schanzer_2018", "life_table": {"horizons": [5]}}, "complete life table"),
        ({"preset": "schanzer_2018", "life_table": {"years": [2001, 2005]}}, "the same rates"),
        (J13 | {"life_table": {"extrapolate": {"rule": "waning", "from_years": 5}}}, "until_years"),
        (J13 | {"life_table": {"extrapolate": {"rule": "no_excess"}}}, "needs life_table.extrap"),
        (J13 | {"life_table": {"rows_by": [["cd4_band"]]}}, "two or more"),
        (J13 | {"covariates": {"insurance": {}}, "life_table": {"horizons": 5}}, "is taken"),
        (J13 | {"model": {"split_at": [1.5]}}, "among the durations"),
        (
            J13 | {"model": {"formula": "age", "random_intercept": "programme"}},
            "needs `kind: poisson`",
        ),
        (J13 | {"life_table": {"kind": "abridged"}}, "Add `age_bands`"),
        (J13 | {"life_table": {"extrapolate": {"rule": "mean_rate_ratio"}}}, "for abridged"),
        (J13 | {"life_table": {"draws": 10**7}}, "less than or equal to 20000"),
        (J13 | {"spectrum": {}}, "Spectrum needs"),
        (
            {"preset": "schanzer_2018", "life_table": {"extrapolate": {"rule": "rate_ratio"}}},
            "needs life_table.extrapolate.value",
        ),
    ],
)
def test_an_unsound_analysis_is_refused_with_the_reason(analysis, message):
    with pytest.raises(LesqlError, match=message):
        resolve(main=analysis)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"follow_up": {"lost": "censor"}}, "differ in follow_up"),
        ({"durations": [0, 1, 2.5, 3]}, "neither model"),
        ({"model": {"variance": "model"}}, "same model"),
        ({"model": {"family": "negative_binomial"}}, "negative binomial"),
    ],
)
def test_only_nested_models_are_compared(change, message):
    with pytest.raises(LesqlError, match=message):
        resolve(main=J13, other={"based_on": "main", "compare_to": "main"} | change)


def test_the_reference_is_never_assumed():
    with pytest.raises(LesqlError, match="never assumed"):
        resolve_study({"extract": "x", "analyses": {"main": J13}})


@pytest.mark.parametrize(
    ("text", "message"),
    [("extract: a\nextract: b\n", "line 2.*twice"), ("a: [", "not valid YAML"), ("", "mapping")],
)
def test_bad_yaml(tmp_path, text, message):
    (tmp_path / "study.yml").write_text(text)
    with pytest.raises(LesqlError, match=f"study.yml: .*{message}"):
        load_study(tmp_path / "study.yml")


def test_levels_are_not_turned_into_booleans_or_numbers(tmp_path):
    (tmp_path / "s.yml").write_text(
        "extract: x\nanalyses: {a: {covariates: {b: {baseline: no}, c: {baseline: 010}}}}"
    )
    covariates = load_study(tmp_path / "s.yml").analyses["a"].covariates
    assert [covariate.baseline for covariate in covariates.values()] == ["no", "010"]


def test_the_json_schema_accepts_the_examples_and_refuses_a_misspelling():
    validator = jsonschema.Draft202012Validator(study_json_schema())
    studies = [*(ROOT / "examples").glob("*.yml"), ROOT / "seeds/study_template.yml"]
    written = [yaml.safe_load(path.read_text()) for path in studies]
    written += [{"analyses": {"a": yaml.safe_load(p.read_text())}} for p in PRESETS.glob("*.yml")]
    assert len(written) == 12
    for study in written:
        validator.validate(json.loads(json.dumps(study, default=str)))
    for wrong in ({"follow_up": {"lost": "clinc"}}, {"durtions": [0]}, {"preset": "johnson"}):
        assert not validator.is_valid({"analyses": {"a": wrong}})


def test_the_json_schema_has_the_manuals_line_for_every_key():
    schema = study_json_schema()
    assert schema["$defs"]["Landmark"]["properties"]["after_years"]["description"] == (
        "Part of `landmark`. `{date: 2015-01-01, after_years: 1}`: entry at the later of the two."
    )
    for section in (schema, *schema["$defs"].values()):
        assert [key for key, own in section["properties"].items() if "description" not in own] == []
    assert schema["$defs"]["LifeTable"]["properties"]["transitions"]["description"] == (
        "Default: `{formula: age}`. The regression of each move between changing levels."
    )
