import asyncio
import gc
import weakref

from emoedge.daemon import memory


class Cycle:
    def __init__(self):
        self.itself = self


def test_cycles_are_freed_though_python_would_not_collect_them(monkeypatch):
    monkeypatch.setattr(memory, "_TIDY_SECONDS", 0.01)

    async def drop_cycles():
        tidying = asyncio.create_task(memory.tidy_for_ever())
        dropped = []
        for _ in range(3):
            dropped.append(weakref.ref(Cycle()))
            async with asyncio.timeout(30):
                while dropped[-1]():
                    await asyncio.sleep(0.01)
        tidying.cancel()
        return [cycle() for cycle in dropped]

    gc.disable()
    try:
        assert asyncio.run(drop_cycles()) == [None] * 3
    finally:
        gc.enable()
        gc.unfreeze()
