"""Tries to work out an export's hidden counts from all of its tables, by linear programming.

The unknowns are the finest counts. Every count that the export gives, hides or leaves out bounds
a sum of them. Only the rows' keys are taken from the true tables, as if the reader knew them all.
"""

import math
from collections import defaultdict

import numpy as np
import polars as pl
from scipy import optimize, sparse

_TIMES = pl.col("variable").is_in(["All", "age_band", "duration"])


class Problem:
    def __init__(self, true, shared, step):
        self.true, self.shared, self.step = true, shared, step
        self.largest_hidden = 5 if step == 1 else 7
        self.places = defaultdict(lambda: len(self.places))
        self.sums, self.hidden = [], []

    def bound(self, terms, lowest, highest):
        """`terms` maps each unknown to its factor."""
        self.sums.append(({self.places[key]: sign for key, sign in terms.items()}, lowest, highest))

    def read(self, table, keys, count, unknowns, only=True):
        """Bound the sum of `unknowns(row)` by what the export says of each row's count."""
        given = {row[:-1]: row[-1] for row in self.shared[table].select(*keys, count).rows()}
        for row in self.true[table].filter(only).to_dicts():
            value = given.get(tuple(row[key] for key in keys))
            terms = dict.fromkeys(unknowns(row), 1)
            if value is None:
                self.bound(terms, 0, self.largest_hidden)
                if row[count] > 0:
                    self.hidden.append((self.sums[-1][0], (table, count, row[count])))
            elif self.step == 1 or value == 0:
                self.bound(terms, value, value)
            else:
                half = self.step // 2
                self.bound(terms, max(value - half, self.largest_hidden + 1), value + half - 1)

    def recovered(self):
        """The hidden counts for which only one whole number is possible."""
        matrix = sparse.lil_array((len(self.sums), len(self.places)))
        for row, (terms, _, _) in enumerate(self.sums):
            matrix[row, list(terms)] = list(terms.values())
        _, lowest, highest = zip(*self.sums, strict=True)
        limits = optimize.LinearConstraint(matrix.tocsr(), lowest, highest)
        found = []
        for terms, named in self.hidden:
            cost = np.zeros(len(self.places))
            cost[list(terms)] = 1
            least, most = (
                sign * optimize.milp(sign * cost, constraints=limits).fun for sign in (1, -1)
            )
            assert least - 1e-6 <= named[-1] <= most + 1e-6
            if math.ceil(least - 1e-6) == math.floor(most + 1e-6):
                found.append(named)
        return found


def deaths(true, shared, step):
    """By sex, age band and duration, in analyses that have the same bands."""
    problem = Problem(true, shared, step)
    keys = ["analysis", "sex", "age_band", "duration"]
    cells = true["mortality_rates"].filter(is_total=False).select(keys).rows()

    def within(row):
        return [
            cell
            for cell in cells
            if all(row.get(key, "All") in ("All", own) for key, own in zip(keys, cell, strict=True))
        ]

    def of_ratio(row):
        level = float(row["level"]) if row["variable"] == "duration" else row["level"]
        return within(row | {row["variable"]: level})

    problem.read("mortality_rates", keys, "deaths", within)
    problem.read("observed_fitted", keys, "deaths", within)
    problem.read("model_fits", keys[:2], "deaths", within)
    problem.read("follow_up_summary", keys[:1], "deaths", within)
    problem.read("mortality_ratios", [*keys[:2], "variable", "level"], "deaths", of_ratio, _TIMES)
    # `observed` has the patients of `main`, and `fewer` has some of them.
    for name, *rest in cells:
        if name != "main":
            terms = {("main", *rest): 1, (name, *rest): -1}
            problem.bound(terms, 0, 0 if name == "observed" else np.inf)
    return problem


def patients(true, shared, step):
    """Those excluded at each step, and those who remain at each level."""
    problem = Problem(true, shared, step)
    steps = true["cohort_flow"].select("analysis", "step").rows()

    def remaining(row):
        later = [key for key in steps if key[0] == row["analysis"] and key[1] > row["step"]]
        return [*later, row["analysis"]]

    keys = ["analysis", "step"]
    problem.read("cohort_flow", keys, "excluded", lambda row: [(row["analysis"], row["step"])])
    problem.read("cohort_flow", keys, "remaining", remaining)
    problem.read("follow_up_summary", ["analysis"], "patients", lambda row: [row["analysis"]])
    keys = ["analysis", "variable", "level"]
    problem.read(
        "patient_characteristics", keys, "patients", lambda row: [tuple(map(row.get, keys))]
    )
    for (name, _), levels in true["patient_characteristics"].group_by(keys[:2]):
        problem.bound(dict.fromkeys(levels.select(keys).rows(), 1) | {name: -1}, 0, 0)
    for name in true["follow_up_summary"]["analysis"]:  # The size of the extract may be public.
        size = true["cohort_flow"]["remaining"].max()
        problem.bound(dict.fromkeys(remaining({"analysis": name, "step": 0}), 1), size, size)
    return problem


def yearly(true, shared, step):
    """By year and birth cohort, where the flows add up to the change in the number in care."""
    problem = Problem(true, shared, step)
    cohorts = true["yearly_counts"].filter(is_total=False)
    rows = cohorts.rows_by_key(["year", "birth_cohort"], named=True, unique=True)
    signs = {"entrants": 1, "deaths": -1, "losses": -1, "transfers": -1, "in_care": -1}
    for flow in signs:
        problem.read(
            "yearly_counts",
            ["year", "birth_cohort"],
            flow,
            lambda row, flow=flow: [
                (flow, year, born)
                for year, born in rows
                if year == row["year"] and row["birth_cohort"] in ("All", born)
            ],
        )
    for year, born in rows:
        before = {("in_care", year - 1, born): 1} if (year - 1, born) in rows else {}
        terms = {(flow, year, born): sign for flow, sign in signs.items()} | before
        # Not zero where follow-up ends with the data. The reader is granted that number too.
        ended = sum(sign * rows[tuple(key)][flow] for (flow, *key), sign in terms.items())
        problem.bound(terms, ended, ended)
    return problem
