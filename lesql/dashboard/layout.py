"""The dashboard's grid, tables and filters, in Superset's terms."""

import json
from typing import Any

Node = dict[str, Any]
_ROOT, _GRID = "ROOT_ID", "GRID_ID"
_YEARS = ("life_expectancy", "ci_lower", "ci_upper", "reference_life_expectancy", "difference")


def table_params(chart: Node) -> Node:
    formats = {name: ".1f" if name in _YEARS else ",d" for name in chart["columns"]}
    return {
        "viz_type": "table",
        "query_mode": "raw",
        "all_columns": chart["columns"],
        "order_by_cols": [json.dumps([name, True]) for name in chart["order"]],
        "show_cell_bars": False,
        "allow_render_html": False,
        "column_config": {
            name: {"d3NumberFormat": form, "d3SmallNumberFormat": form}
            for name, form in formats.items()
        },
    }


def position(rows: list[list[Node]]) -> Node:
    def node(key: str, kind: str, parents: list[str], children: list[str], **meta: object) -> Node:
        return {
            key: {"id": key, "type": kind, "parents": parents, "children": children, "meta": meta}
        }

    names = [f"ROW-{number}" for number in range(len(rows))]
    nodes: Node = {"DASHBOARD_VERSION_KEY": "v2"}
    nodes |= node(_ROOT, "ROOT", [], [_GRID]) | node(_GRID, "GRID", [_ROOT], names)
    for name, charts in zip(names, rows, strict=True):
        keys = [f"CHART-{chart['id']}" for chart in charts]
        nodes |= node(name, "ROW", [_ROOT, _GRID], keys, background="BACKGROUND_TRANSPARENT")
        for key, chart in zip(keys, charts, strict=True):
            size = {"width": chart["width"], "height": chart.get("height", 50)}
            identity = {"chartId": chart["id"], "uuid": chart["uuid"], "sliceName": chart["name"]}
            nodes |= node(key, "CHART", [_ROOT, _GRID, name], [], **size, **identity)
    return nodes


def filters(designs: list[Node], charts: list[Node], dataset: str) -> list[Node]:
    """The later ones offer only what the analysis in the first has."""
    keys = [f"NATIVE_FILTER-{design['column']}" for design in designs]
    return [
        {
            "id": key,
            "name": design["name"],
            "type": "NATIVE_FILTER",
            "filterType": "filter_select",
            "targets": [{"datasetUuid": dataset, "column": {"name": design["column"]}}],
            "controlValues": {
                "multiSelect": False,
                "enableEmptyFilter": True,
                "defaultToFirstItem": True,
                "sortAscending": True,
                "creatable": False,
            },
            "requiredFirst": True,
            "defaultDataMask": {"extraFormData": {}, "filterState": {}, "ownState": {}},
            "cascadeParentIds": keys[:1] if key != keys[0] else [],
            "scope": {
                "rootPath": [_ROOT],
                "excluded": [c["id"] for c in charts if c["dataset"] in design["not_for"]],
            },
        }
        for key, design in zip(keys, designs, strict=True)
    ]
