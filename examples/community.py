"""Stable bills for households that share one meter. The data is made up.

community.csv has a row for each hour: the prices of buying and selling a kWh, and each household's
use in kWh, less what its panels give. To adapt this, replace that file and `BATTERIES`.
"""

import csv
from pathlib import Path

import cvxpy as cp
import numpy as np

import coreproj

BATTERIES = {"Alder": 10.0, "Elm": 5.0, "Oak": 7.0}  # kWh
EFFICIENCY = 0.95  # each way
HOURS_TO_FILL = 3

with Path(__file__).with_name("community.csv").open(encoding="utf-8-sig") as file:
    header, *rows = csv.reader(file)
table = np.array(rows, dtype=float).T
homes = header[3:]
(buying, selling) = table[1:3]
use = table[3:]


def bill(z):
    """The least bill of the homes with z = 1. Each brings its own use and its own battery."""
    hours = len(buying)
    bought = cp.Variable(hours, nonneg=True)
    sold = cp.Variable(hours, nonneg=True)
    demand = z @ use
    constraints = []
    for home, capacity in BATTERIES.items():
        room = capacity * z[homes.index(home)]
        charge, discharge, stored = (cp.Variable(hours, nonneg=True) for _ in range(3))
        before = stored[np.roll(np.arange(hours), 1)]  # the day repeats
        constraints += [
            stored == before + EFFICIENCY * charge - discharge / EFFICIENCY,
            stored <= room,
            charge <= room / HOURS_TO_FILL,
            discharge <= room / HOURS_TO_FILL,
        ]
        demand = demand + charge - discharge
    constraints.append(bought - sold == demand)
    return cp.Problem(cp.Minimize(buying @ bought - selling @ sold), constraints)


game = coreproj.Game.from_model(bill, homes)
alone = np.array([game.worth([home]) for home in homes])
proposal = alone - (alone.sum() - game.total) / game.n  # everyone saves the same
result = coreproj.project(game, proposal)

print(f"{'':8}{'Alone':>10}{'Proposed':>10}{'Stable':>10}")
for home, *bills in zip(homes, alone, proposal, result.allocation, strict=True):
    print(f"{home:8}", *(f"{amount:10.2f}" for amount in bills), sep="")
print(f"Together they pay {game.total:.2f}, and apart {alone.sum():.2f}.")
print(f"It took {game.evaluations} of the {2**game.n - 1:,} worths.")
