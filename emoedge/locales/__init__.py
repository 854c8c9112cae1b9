"""The words that carers and managers read, in each language. See docs/languages.md."""

from emoedge.locales.catalogues import ENGLISH, LANGUAGES, catalogue, format_date, translate

__all__ = ["ENGLISH", "LANGUAGES", "catalogue", "format_date", "translate"]
