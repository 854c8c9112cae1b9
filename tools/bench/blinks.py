"""Blinks through the pipeline, against the vendor's events on real recordings."""

from collections import Counter

from tests.support.blinks import compare
from tests.support.needs import real_data

GROUPS = {
    "`story`, limits set on these": ("story", ("01", "03")),
    "`story`, held out": ("story", ("02", "05", "08")),
    "`story`, all": ("story", ("",)),
    "`games-imu`, limits set on these": ("body/games-imu", ("p1",)),
    "`games-imu`, held out": ("body/games-imu", ("p4",)),
}
_CONTROL_SECONDS = 7.0

print("| People | The vendor's | Recall | Precision | Both, with the vendor's moved by 7 s |")
print("|---|---|---|---|---|")
for title, (folder, people) in GROUPS.items():
    paths = [path for path in real_data(folder).glob("*.zip") if path.name.startswith(people)]
    true, moved = (
        sum((compare(path, shift) for path in paths), Counter[str]())
        for shift in (0.0, _CONTROL_SECONDS)
    )
    shares = [f"{one['both'] / one[of]:.2f}" for one in (true, moved) for of in ("vendors", "ours")]
    print(f"| {title} | {true['vendors']} | {shares[0]} | {shares[1]} | {', '.join(shares[2:])} |")
