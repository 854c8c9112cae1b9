"""The default until a model is trained: a textbook heuristic that nobody has validated."""

import math

from pydantic import Field

from emoedge.api import (
    ClassifierPlugin,
    EmoedgeError,
    EpisodeRule,
    Episodes,
    ModelParts,
    Observation,
    Options,
    Prediction,
    Preparation,
    Reason,
    Smoothing,
    hookimpl,
    mirrored_pairs,
)

_NOISE_SHIFT = 0.7  # in ln(right gamma / left gamma): one side has doubled against the other
# In log-odds, where 0 is the edge of the neutral zone and 1.5 is as far again. Real wear leaves the
# zone for some seconds at a time, so an episode needs more, but then lasts while it stays near.
_RULE = EpisodeRule(above=0.2, start=8, below=-0.5, end=4)


class AsymmetryOptions(Options):
    neutral_zone: float = Field(0.4, gt=0)
    """How far ln(right alpha / left alpha) may stand out from theta and beta, and be neutral."""


class Asymmetry:
    """Valence from alpha asymmetry and arousal from beta over alpha, both against the baseline."""

    def __init__(self, options: AsymmetryOptions, parts: ModelParts) -> None:
        channels, columns = parts.layout.channels, parts.layout.columns
        self._zone = options.neutral_zone
        self._bands = [columns.index(band) for band in ("theta", "alpha", "beta", "gamma")]
        self._pairs = mirrored_pairs(channels)
        if not self._pairs:
            raise EmoedgeError(
                f"it needs a left and right pair such as AF7 and AF8, but the source has "
                f"{', '.join(channels)}; use a trained model"
            )
        self._frontal = [pair for pair in self._pairs if channels[pair[0]].startswith(("AF", "F"))]

    def predict(self, observation: Observation) -> Prediction | Reason:
        usable, rows = observation.usable.tolist(), observation.values.tolist()
        theta, alpha, beta, gamma = self._bands
        worn, quiet = [], []
        for pair in self._pairs:
            if usable[pair[0]] and usable[pair[1]]:
                worn.append(pair)
                # Differential entropy is half the log of power, plus a constant: hence each 2.
                if 2 * abs(rows[pair[1]][gamma] - rows[pair[0]][gamma]) < _NOISE_SHIFT:
                    quiet.append(pair)
        if not worn:
            return "poor_contact"
        # Noise on one side hides the alpha under it, so a quiet pair is better if there is one.
        trusted = quiet or worn
        # The literature is about the forehead; the other pairs only stand in for it.
        pairs = [pair for pair in trusted if pair in self._frontal] or trusted
        asymmetry = ratio = 0.0
        for pair in trusted:
            left, right = rows[pair[0]], rows[pair[1]]
            ratio += (left[beta] - left[alpha] + right[beta] - right[alpha]) / len(trusted)
            if pair in pairs:
                shifts = (
                    right[theta] - left[theta],
                    right[alpha] - left[alpha],
                    right[beta] - left[beta],
                )
                asymmetry += 2 * _prominence(*shifts) / len(pairs)
        positive = _step(asymmetry / self._zone - 1)
        negative = _step(-asymmetry / self._zone - 1)
        shares = (positive, max(0.0, 1 - positive - negative), negative)
        return Prediction(shares, math.tanh(asymmetry), math.tanh(ratio))


def _prominence(theta: float, alpha: float, beta: float) -> float:
    """How far alpha lies above both its neighbours, or below both.

    Contact moves all three, the eyes move theta most and muscle beta. Each of those gives 0.
    """
    low, high = (theta, beta) if theta < beta else (beta, theta)
    return alpha - high if alpha > high else alpha - low if alpha < low else 0.0


def _step(distance: float) -> float:
    """A soft step from 0 to 1."""
    return (1 + math.tanh(0.75 * distance)) / 2


@hookimpl
def emoedge_classifiers() -> list[ClassifierPlugin]:
    return [
        ClassifierPlugin(
            "asymmetry",
            Asymmetry,
            options=AsymmetryOptions,
            summary="alpha asymmetry against the wearer's baseline; an untrained heuristic",
            classes=("positive", "neutral", "negative"),
            preparation=Preparation(
                baseline=900,
                smoothing=Smoothing(from_baseline=True),
                min_usable=0.5,
                holding=True,
                unfamiliar=1.0,
                episodes=Episodes(ordinary="neutral", rules={"positive": _RULE, "negative": _RULE}),
            ),
        )
    ]
