"""The type of each reply, as `TypedDict`s. The page's `replies.d.ts` is generated from them."""
