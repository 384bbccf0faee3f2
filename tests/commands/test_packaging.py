"""Versions that are known not to work cannot be installed."""

import tomllib

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from support import ROOT


def test_versions_that_fail_are_excluded():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    allowed = {
        needed.name: needed.specifier for needed in map(Requirement, project["dependencies"])
    }
    assert "3.14.0" not in SpecifierSet(project["requires-python"])
    assert "1.3.0" not in allowed["pyreadstat"]
