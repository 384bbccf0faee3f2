"""The headline life expectancies as HTML, which a notebook shows for `Results`."""

from html import escape
from typing import TYPE_CHECKING

from lesql.summaries.headlines import HEADINGS, MOST_ROWS, headline_cells, headline_query

if TYPE_CHECKING:
    from lesql.api import Results


def headlines_html(results: "Results") -> str:
    rows = results.rows(headline_query(results.study))
    lines = [HEADINGS, *map(headline_cells, rows[:MOST_ROWS])]
    table = "".join(
        f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in line)}</tr>"
        for tag, line in zip(["th", *["td"] * MOST_ROWS], lines, strict=False)
    )
    more = f"<p>And {len(rows) - MOST_ROWS} more rows.</p>" * (len(rows) > MOST_ROWS)
    warnings = "".join(
        f"<li>{escape(row['message'])} ({escape(row['analysis'])})</li>"
        for row in results.rows("select * from warnings")
    )
    return (
        f"<p>Results in {escape(results.database.name)}. Small counts are not hidden.</p>"
        + f"<table><caption>Life expectancy in years (95% interval)</caption>{table}</table>{more}"
        * bool(rows)
        + f"<p>Warnings:</p><ul>{warnings}</ul>" * bool(warnings)
    )
