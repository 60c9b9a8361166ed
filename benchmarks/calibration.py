"""Draws the 3GPP networks' coupling gain over the range of 3GPP's calibration: `python -m benchmarks.calibration`."""

import csv
from pathlib import Path

import numpy as np

import cellbus
from topologies.arrays import Floats

ROOT = Path(__file__).parents[1]
NETWORKS = ("3gpp-uma", "3gpp-umi")
USERS = 10_000


def companies(network: str) -> Floats:
    """Four rows: the percents, and the least, mean and most of the companies' gains in dB."""
    with (ROOT / "tests/data/3gpp/calibration.csv").open(encoding="utf-8") as file:
        return np.array([row[1:] for row in csv.reader(file) if row[0] == network], float).T


def coupling_gains_db(network: str, seed: int = 0) -> Floats:
    """Each user's gain to its best sector."""
    gains_db: Floats = 10 * np.log10(cellbus.gains(network, set={"layout.users": USERS, "run.seed": seed}).max(axis=1))
    return gains_db


def print_margins(network: str, seeds: range) -> None:
    percents, least_db, mean_db, most_db = companies(network)
    found_db = np.array([np.percentile(coupling_gains_db(network, seed), percents) for seed in seeds])
    print(
        f"{network}, seeds {seeds[0]} to {seeds[-1]}: at most {np.abs(found_db - mean_db).max():.2f} dB from the mean, "
        f"and at least {np.minimum(found_db - least_db, most_db - found_db).min():.2f} dB inside the range"
    )


def draw(file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for place, network in enumerate(NETWORKS, 1):
        axes = figure.add_subplot(1, len(NETWORKS), place)
        percents, least_db, mean_db, most_db = companies(network)
        axes.fill_betweenx(percents, least_db, most_db, color="0.8", label="range of 21 companies")
        axes.plot(mean_db, percents, "k.", label="their mean")
        every_percent = np.linspace(0.5, 99.5, 199)
        gains_db = np.percentile(coupling_gains_db(network), every_percent)
        axes.plot(gains_db, every_percent, label=f"cellbus, {USERS:,} users")
        axes.set(title=network, xlabel="coupling gain to the best sector (dB)", ylabel="users below (%)", ylim=(0, 100))
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left", frameon=False)
    figure.savefig(file, dpi=110, metadata={"Software": None})


if __name__ == "__main__":
    for name in NETWORKS:
        print_margins(name, range(1))
        print_margins(name, range(20))
    draw(ROOT / "docs/calibration.png")
