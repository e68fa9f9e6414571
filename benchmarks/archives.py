"""The test scores of every method on synthetic archives of growing length."""

from typing import Annotated, NamedTuple

import typer

from benchmarks.skill import score_all, show_scores, synthetic_archive, trained


class Size(NamedTuple):
    stations: int
    leads: tuple[int, ...]
    test_days: int


SIZES = {
    3: Size(40, (0, 3, 6, 9, 12, 15, 18, 21), test_days=90),
    30: Size(30, (0, 6, 12, 18), test_days=90),
    365: Size(10, (12, 18), test_days=365),
    1826: Size(10, (12, 18), test_days=1096),
}
"""The size of the network and of the test period, for each length of archive in days."""


def main(
    days: Annotated[list[int] | None, typer.Option(help="3, 30, 365 or 1826. Default: all four.")] = None,
    methods: str = "all",
) -> None:
    if not set(days or ()) <= SIZES.keys():
        raise typer.BadParameter("--days takes 3, 30, 365 or 1826.")
    for length in days or SIZES:
        size = SIZES[length]
        past, test = synthetic_archive(days=length, **size._asdict())
        with trained(past, methods.split(","), {"mbm": {"groups": 4}}) as forecaster:
            title = f"{length} days, {size.stations} stations, {len(size.leads)} lead times (synthetic)"
            show_scores(title, score_all(forecaster, test), test)


if __name__ == "__main__":
    typer.run(main)
