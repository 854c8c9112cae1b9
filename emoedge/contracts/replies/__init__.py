"""The type of each reply, as `TypedDict`s. The page's `replies.d.ts` is generated from them."""

from emoedge.contracts.replies import phones, ward

__all__ = ["phones", "ward"]  # those that the page's server makes itself
