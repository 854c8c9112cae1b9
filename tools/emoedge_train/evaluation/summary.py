"""An evaluation's result in words, for the terminal and the report."""

from collections.abc import Mapping
from typing import Any

from emoedge_train.wording import counted

_SPLITS = {
    "subject": "people held out",
    "session": "sessions held out",
    "day": "days held out",
    "trial": "trials held out",
    "shuffled": "windows shuffled",
}


def heading(result: Mapping[str, Any]) -> str:
    sets = " + ".join(one["name"] for one in result["data"]["sets"])
    return f"{result.get('model') or result['recipe']} on {sets}"


def conditions(result: Mapping[str, Any]) -> str:
    """What a reader must know beside any score."""
    settings = result["settings"]
    share = settings.get("labelled_share")
    recordings = result["data"]["rate"] is not None
    marks = {
        _how_held_out(result): True,
        "offline smoothing": settings["offline_smoothing"],
        "LEAKY": result["leaky"],
        "transductive": result.get("transductive"),
        "simulated data": result["data"]["simulated"],
        f"only session {' + '.join(settings.get('sessions') or ())}": settings.get("sessions"),
        "no gate": recordings and not settings["gate"],
        f"{share or 0:.0%} of positives labelled": share,
        "labels permuted": settings.get("permute_labels") is not None,
    }
    return ", ".join(mark for mark, applies in marks.items() if applies)


def _how_held_out(result: Mapping[str, Any]) -> str:
    if "folds" in result:
        return f"{_SPLITS[result['split']]}, {counted(len(result['folds']), 'fold')}"
    people, seen = counted(len(result["people"]), "person", "people"), result["seen_people"]
    if seen is None:
        return f"{people}, perhaps seen in training"
    return f"{people}, {len(seen) or 'none'} seen in training"


def figure(value: float | None) -> str:
    return "n/a" if value is None else f"{value:.3f}"


def summarise(result: Mapping[str, Any]) -> str:
    def accuracy(scores: Mapping[str, Any]) -> str:
        low, high = map(figure, scores["ci95"])
        return (
            f"{figure(scores['balanced_accuracy'])}{' LEAKY' if result['leaky'] else ''} "
            f"(95% interval over {result['ci_over']} {low} to {high})"
        )

    confident, variants = result["confident"], result.get("variants", {})
    rows = [
        ("balanced accuracy", accuracy(result)),
        *((f"  {name}", accuracy(scores)) for name, scores in variants.items()),
        ("chance", f"{figure(result['chance'])} ({', '.join(result['classes'])})"),
        ("plain accuracy", figure(result["accuracy"])),
        ("F1, AUC", f"{figure(result['f1'])}, {figure(result['auc'])}"),
        ("coverage", f"{figure(result['coverage'])} ({counted(result['windows'], 'window')})"),
        (
            "when confident",
            f"{figure(confident['balanced_accuracy'])} at coverage {figure(confident['coverage'])}",
        ),
    ]
    for label, one in result.get("episodes", {}).items():
        found = f"{one['found']} of {counted(one['spells'], 'spell')} found"
        false = f"{figure(one['false_per_hour'])} false an hour in {one['hours']:.1f} h"
        rows.append((f"{label} episodes", f"{found}; {false}"))
    width = max(len(name) for name, _ in rows)
    lines = (f"  {name:<{width}}  {text}" for name, text in rows)
    return "\n".join([f"{heading(result)}: {conditions(result)}", *lines])
