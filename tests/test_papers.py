import pytest

from validation import papers


# The printed coefficients are rounded, and Johnson's reference is unpublished.
@pytest.mark.parametrize(
    ("paper", "years"),
    [
        (papers.johnson_2012, 0.6),
        (papers.johnson_2013, 0.3),
        (papers.schanzer_2018, 0.1),
        (papers.trickey_2023, 0.2),
    ],
)
@pytest.mark.slow
def test_published_coefficients_give_the_published_life_expectancies(tmp_path, paper, years):
    differences = paper(tmp_path)["difference"]
    assert differences.null_count() == 0
    assert differences.abs().max() < years
