"""The table of personal models."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from emoedge.contracts.errors import EmoedgeError
from emoedge.models.bundle import Bundle
from emoedge.wearers.storage.facts import Facts

_KEPT_MODELS = 5  # more steps of rollback than anyone takes, at about 100 kB each
_LATEST = "version = (SELECT max(version) FROM models)"
# An older model never steps in for one that was set aside: it was beaten by that one.
_IN_USE = f"{_LATEST} AND set_aside IS NULL"


@dataclass(frozen=True)
class PersonalModel:
    summary: Mapping[str, Any]
    last_stretch: int
    """It has seen nothing later."""

    @property
    def labels(self) -> list[str]:
        return list(self.summary.get("labels") or [self.summary["label"]])


@dataclass(frozen=True)
class PersonalBundle:
    """Every wearer's versions start at 1, so it takes the enrolment to tell two apart."""

    enrolment: str
    version: int
    bundle: Bundle = field(compare=False)


class ModelTables(Facts):
    def personal_model(self) -> PersonalModel | None:
        """The one in use."""
        return self._model(_IN_USE)

    def latest_model(self) -> PersonalModel | None:
        """In use or set aside."""
        return self._model(_LATEST)

    def _model(self, which: str) -> PersonalModel | None:
        query = f"SELECT version, summary, last_stretch FROM models WHERE {which}"
        if row := self._db.execute(query).fetchone():
            return PersonalModel({"version": row[0], **json.loads(row[1])}, row[2])
        return None

    def personal_bundle(self) -> Bundle | None:
        content = self._one(f"SELECT bundle FROM models WHERE {_IN_USE}")
        try:
            return Bundle.from_bytes(content) if content else None
        except EmoedgeError:
            raise EmoedgeError(code="personal_model_unreadable") from None

    def versioned_bundle(self) -> PersonalBundle | None:
        model, bundle = self.personal_model(), self.personal_bundle()
        if model is None or bundle is None:
            return None
        return PersonalBundle(self.fact("enrolment"), model.summary["version"], bundle)

    def latest_model_version(self) -> int:
        """Of any model ever promoted, rolled back or not."""
        return int(self._one("SELECT seq FROM sqlite_sequence WHERE name = 'models'") or 0)

    def promote(self, model: PersonalModel, bundle: Bundle) -> None:
        values = (json.dumps(model.summary), model.last_stretch, bundle.to_bytes())
        self._db.execute("INSERT INTO models VALUES (NULL, ?, ?, ?, NULL)", values)
        kept = "SELECT version FROM models ORDER BY version DESC LIMIT ?"
        self._db.execute(f"DELETE FROM models WHERE version NOT IN ({kept})", (_KEPT_MODELS,))

    def roll_back(self, version: int | None = None) -> None:
        """Remove the latest model. With a `version`, only if it is that one."""
        if (model := self.latest_model()) is None:
            raise EmoedgeError(code="no_model_to_undo")
        if version not in (None, model.summary["version"]):
            raise EmoedgeError(code="model_changed")
        self._db.execute(f"DELETE FROM models WHERE {_LATEST}")
        last_stretch = self._one("SELECT max(id) FROM stretches") or 0
        self.set_fact("undone", self.undone | dict.fromkeys(model.labels, last_stretch))

    @property
    def undone(self) -> dict[str, int]:
        """For each label that was rolled back and not learnt since: the last stretch by then."""
        return dict(self.fact("undone") or {})

    def last_minute_of(self, version: int) -> int | None:
        """The last in which this model ran."""
        query = "SELECT minute FROM minutes WHERE model = ? ORDER BY minute DESC LIMIT 1"
        found: int | None = self._one(query, version)
        return found

    def set_model_aside(self, why: Mapping[str, Any] | None) -> None:
        """None puts the latest model back into use."""
        query = f"UPDATE models SET set_aside = ? WHERE {_LATEST}"
        self._db.execute(query, (why and json.dumps(why),))

    def why_set_aside(self) -> dict[str, Any] | None:
        """`time` and `reason`, if the latest model was set aside."""
        found = self._one(f"SELECT set_aside FROM models WHERE {_LATEST}")
        return json.loads(found) if found else None
