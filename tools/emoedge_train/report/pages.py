"""Fills the templates. Users' text is escaped, and a page loads nothing from elsewhere."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import jinja2

from emoedge_train.channels import comparison, error_tables, verdicts
from emoedge_train.evaluation.comparison import conclusion, difference_rows
from emoedge_train.evaluation.summary import conditions, figure, heading
from emoedge_train.report import charts, scalp_maps


def evaluation_page(result: Mapping[str, Any]) -> str:
    selections = [fold["details"].get("selection") for fold in result["folds"]]
    curves = [fold["details"].get("curves") for fold in result["folds"]]
    return _render(
        "evaluation.html",
        title=heading(result),
        conditions=conditions(result),
        result=result,
        people=charts.people_chart(result),
        curves=charts.curve_charts([one for one in curves if one]),
        by_round=charts.curve_charts(result.get("by_round", [])),
        saliency=result["saliency"] and scalp_maps.saliency_maps(result["saliency"]),
        selected=any(selections),
    )


def comparison_page(comparison: Mapping[str, Any]) -> str:
    *others, last = results = comparison["results"]
    return _render(
        "comparison.html",
        title=f"{', '.join(one['recipe'] for one in others)} and {heading(last)}",
        conditions="; ".join(dict.fromkeys(map(conditions, results))),
        result=comparison,
        conclusion=conclusion,
        difference_rows=difference_rows,
    )


def channels_page(result: Mapping[str, Any]) -> str:
    totals = {name: sum(counts) for name, counts in result["counts"].items()}
    return _render(
        "channels.html",
        title=f"Electrodes of {' + '.join(one['name'] for one in result['data']['sets'])}",
        result=result,
        heat_map=charts.heat_map(result["counts"], result["bands"]),
        scalp=scalp_maps.count_map(totals),
        errors=result["all_channels"] and charts.error_chart(result),
        tables=[
            (held_out, *comparison(result, table), verdicts(table))
            for held_out, table in error_tables(result).items()
        ],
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
