"""Stable bills for hauliers who pool their routes. The data is made up.

A truck that delivers a load comes home empty, unless it can take a second load on its way back.
Together the hauliers have more such pairs. To adapt this, replace the data, or all of `routing`
with your own model. It needs PuLP, and writes hauliers.html in the current folder.
"""

import math
from itertools import pairwise, permutations

import pulp

import coreproj

TOWNS = {  # km east and north
    "Ash": (0, 0),
    "Bay": (210, 30),
    "Cove": (120, 170),
    "Dale": (20, 220),
    "Edge": (260, 200),
    "Ford": (110, 70),
}
DEPOTS = {"Adler": "Ash", "Brandt": "Bay", "Costa": "Cove", "Dunn": "Dale", "Engel": "Edge"}
TRUCKS = {"Adler": 3, "Brandt": 2, "Costa": 2, "Dunn": 2, "Engel": 3}
LOADS = [  # whose it is, from where and to where; each fills a truck
    ("Adler", "Ash", "Edge"),
    ("Adler", "Ash", "Bay"),
    ("Adler", "Ford", "Dale"),
    ("Brandt", "Bay", "Ash"),
    ("Brandt", "Bay", "Dale"),
    ("Costa", "Cove", "Ash"),
    ("Costa", "Ford", "Edge"),
    ("Dunn", "Dale", "Bay"),
    ("Dunn", "Dale", "Edge"),
    ("Engel", "Edge", "Ash"),
    ("Engel", "Edge", "Cove"),
    ("Engel", "Cove", "Dale"),
]
COST_PER_KM = 1.2
COST_PER_TRUCK = 90


def trip_cost(haulier, loads):
    """Of one truck that leaves the haulier's depot, carries these loads in turn, and returns."""
    stops = [DEPOTS[haulier], *(town for k in loads for town in LOADS[k][1:]), DEPOTS[haulier]]
    distance = sum(math.dist(TOWNS[start], TOWNS[end]) for start, end in pairwise(stops))
    return COST_PER_TRUCK + COST_PER_KM * distance


def routing(coalition):
    """The unsolved model of these hauliers, who carry their own loads on their own trucks."""
    loads = [k for k, (owner, _, _) in enumerate(LOADS) if owner in coalition]
    routes = [*permutations(loads, 1), *permutations(loads, 2)]
    problem = pulp.LpProblem("routing", pulp.LpMinimize)
    # Give a decision the same name in every coalition's model, so that they can be compared.
    driven = {
        (haulier, route): problem.add_variable(f"{haulier}_{route}", cat="Binary")
        for haulier in coalition
        for route in routes
    }
    problem += pulp.lpSum(trip_cost(*trip) * chosen for trip, chosen in driven.items())
    for k in loads:
        problem += pulp.lpSum(chosen for (_, route), chosen in driven.items() if k in route) == 1
    for haulier in coalition:
        problem += pulp.lpSum(driven[haulier, route] for route in routes) <= TRUCKS[haulier]
    return problem


hauliers = list(DEPOTS)
game = coreproj.Game.from_builder(routing, hauliers)
alone = [game.worth([haulier]) for haulier in hauliers]
proposal = [cost * game.total / sum(alone) for cost in alone]  # everyone saves the same share
result = coreproj.project(game, proposal)

print(f"{'':8}{'Alone':>10}{'Proposed':>10}{'Stable':>10}")
for haulier, *bills in zip(hauliers, alone, proposal, result.allocation, strict=True):
    print(f"{haulier:8}", *(f"{amount:10.2f}" for amount in bills), sep="")
print(f"Together they pay {game.total:.2f}, and apart {sum(alone):.2f}.")
coreproj.write_report(result, "hauliers.html", title="Pooled routes (made-up data)")
print("The report is in hauliers.html.")
