"""Fills the templates. Users' text is escaped, and a page loads nothing from elsewhere."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import jinja2

from emoedge_train.channels import comparison
from emoedge_train.evaluation.summary import conditions, figure, heading
from emoedge_train.report import charts, heads


def evaluation_page(result: Mapping[str, Any]) -> str:
    selections = [fold["details"].get("selection") for fold in result["folds"]]
    return _render(
        "evaluation.html",
        title=heading(result),
        conditions=conditions(result),
        result=result,
        people=charts.people_chart(result),
        curves=charts.curve_charts(result["folds"]),
        saliency=result["saliency"] and heads.saliency_maps(result["saliency"]),
        selected=any(selections),
    )


def channels_page(result: Mapping[str, Any]) -> str:
    header, rows = comparison(result)
    totals = {name: sum(counts) for name, counts in result["counts"].items()}
    return _render(
        "channels.html",
        title=f"Electrodes of {' + '.join(one['name'] for one in result['data']['sets'])}",
        result=result,
        heat_map=charts.heat_map(result["counts"], result["bands"]),
        scalp=heads.count_map(totals),
        errors=result["all_channels"] and charts.error_chart(result),
        header=header,
        rows=rows,
    )


def _render(template: str, **values: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("emoedge_train.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["figure"] = figure
    environment.filters["as_json"] = partial(json.dumps, indent=1, ensure_ascii=False)
    return environment.get_template(template).render(values)
