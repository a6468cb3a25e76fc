"""Seeded models for the benchmarks and the tests. Each family gives `build`, for n members."""

import cvxpy as cp
import numpy as np

HOURS = 24


def community(n, rng):
    """Households behind one meter. Half have panels, and a third have lossy batteries."""
    hours = np.arange(HOURS)
    daily = 0.5 + 0.5 * np.exp(-((hours - 8) ** 2) / 6) + np.exp(-((hours - 19) ** 2) / 8)
    load = daily * rng.uniform(0.4, 1.2, (n, 1)) * rng.lognormal(0, 0.35, (n, HOURS))
    sun = np.sin(np.pi * (hours - 6) / 13).clip(0) * (hours <= 19)
    panels = rng.uniform(2, 6, n) * (rng.permutation(n) < n // 2)
    net = load - panels[:, None] * sun * rng.uniform(0.7, 1, (n, HOURS))
    owners = np.sort(rng.permutation(n)[: max(n // 3, 1)])
    capacity = rng.uniform(4, 12, len(owners))
    selling = 0.06
    buying = selling * (2 + 3 * (daily - daily.min()) / np.ptp(daily))

    def build(z):
        charge, discharge, stored = (cp.Variable((len(owners), HOURS), nonneg=True) for _ in "abc")
        bought = cp.Variable(HOURS, nonneg=True)
        sold = cp.Variable(HOURS, nonneg=True)
        room = cp.outer(cp.multiply(capacity, z[owners]), np.ones(HOURS))
        constraints = [
            bought - sold == z @ net + cp.sum(charge - discharge, axis=0),
            stored == stored[:, np.roll(hours, 1)] + 0.95 * charge - discharge / 0.95,
            stored <= room,
            charge <= room / 3,
            discharge <= room / 3,
        ]
        return cp.Problem(cp.Minimize(buying @ bought - selling * cp.sum(sold)), constraints)

    return build


def production(n, rng):
    """Owen's linear production, with 10 resources and 10 goods."""
    technology = rng.random((10, 10))
    prices = 1 + rng.random(10)
    owned = rng.random((n, 10))

    def build(z):
        made = cp.Variable(10, nonneg=True)
        return cp.Problem(cp.Maximize(prices @ made), [technology @ made <= z @ owned])

    return build


def exchange(n, rng, goods=3):
    """The paper's market, with the utilities Σ aⱼ·√xⱼ. √(z·x) is √x for a member, and else 0."""
    tastes = rng.uniform(0.2, 1, (n, goods))
    owned = rng.random((n, goods)) ** 2 + 0.01

    def build(z):
        held = cp.Variable((n, goods), nonneg=True)
        root = cp.Variable((n, goods))
        inside = cp.outer(z, np.ones(goods))
        x, r, w = (cp.vec(part, order="F") for part in (held, root, inside))
        constraints = [cp.SOC(x + w, cp.vstack([2 * r, x - w])), cp.sum(held, axis=0) <= z @ owned]
        return cp.Problem(cp.Maximize(cp.sum(cp.multiply(tastes, root))), constraints)

    return build


def location(n, rng):
    """Customers who share facilities, each open or shut."""
    sites = max(n // 2, 3)
    distance = np.linalg.norm(rng.random((n, 1, 2)) - rng.random((sites, 2)), axis=2)
    opening = rng.uniform(0.5, 1.5, sites)

    def build(z):
        is_open = cp.Variable(sites, boolean=True)
        served = cp.Variable((n, sites), nonneg=True)
        constraints = [cp.sum(served, axis=1) == z, served <= cp.outer(np.ones(n), is_open)]
        cost = opening @ is_open + cp.sum(cp.multiply(distance, served))
        return cp.Problem(cp.Minimize(cost), constraints)

    return build


def _vehicle_flow(rng, loads, capacity, vehicles):
    """Routes from a depot, which is point 0. A flow of the loads cuts off subtours."""
    n = len(loads)
    points = rng.random((n + 1, 2))
    tails, heads = np.nonzero(~np.eye(n + 1, dtype=bool))
    length = np.linalg.norm(points[tails] - points[heads], axis=1)
    leaving = (tails == np.arange(n + 1)[:, None]).astype(float)
    entering = (heads == np.arange(n + 1)[:, None]).astype(float)

    def build(z):
        driven = cp.Variable(len(length), boolean=True)
        carried = cp.Variable(len(length), nonneg=True)
        constraints = [
            leaving[1:] @ driven == z,
            entering[1:] @ driven == z,
            leaving[0] @ driven <= vehicles,
            (entering - leaving)[1:] @ carried == cp.multiply(loads, z),
            carried <= capacity * driven,
        ]
        return cp.Problem(cp.Minimize(length @ driven), constraints)

    return build


def tour(n, rng):
    """A travelling salesman, who visits the members."""
    return _vehicle_flow(rng, np.ones(n), capacity=n, vehicles=1)


def routing(n, rng):
    """Loads of 10 to 40, on vehicles of 100."""
    return _vehicle_flow(rng, rng.integers(10, 41, n), capacity=100, vehicles=n)


def lots(n, rng, periods=12):
    """Retailers who order together. Each order has a set-up cost, and each holds its own stock."""
    demand = rng.integers(0, 21, (n, periods))
    holding = rng.uniform(0.5, 1.5, n)
    set_up = rng.uniform(100, 300, periods)

    def build(z):
        is_ordering = cp.Variable(periods, boolean=True)
        ordered = cp.Variable((n, periods), nonneg=True)
        stock = cp.Variable((n, periods), nonneg=True)
        needed = cp.multiply(demand, cp.outer(z, np.ones(periods)))
        constraints = [
            stock == stock @ np.eye(periods, k=1) + ordered - needed,
            ordered <= cp.outer(demand.sum(axis=1), is_ordering),
        ]
        return cp.Problem(cp.Minimize(set_up @ is_ordering + cp.sum(holding @ stock)), constraints)

    return build


def bins(n, rng):
    """Items of 20 to 60, in as few bins of 100 as will hold them."""
    sizes = rng.integers(20, 61, n)

    def build(z):
        is_used = cp.Variable(n, boolean=True)
        placed = cp.Variable((n, n), boolean=True)
        constraints = [cp.sum(placed, axis=1) == z, sizes @ placed <= 100 * is_used]
        return cp.Problem(cp.Minimize(cp.sum(is_used)), constraints)

    return build


def commitment(n, rng, hours=12):
    """Firms that pool their demands and their thermal units, with minimum loads and start-ups."""
    capacity = rng.uniform(50, 150, (n, 1))
    daily = 0.55 + 0.25 * np.sin(np.pi * np.arange(hours) / hours)
    demand = capacity * daily * rng.uniform(0.75, 1.2, (n, hours))
    fuel = rng.uniform(20, 50, n)
    idling = rng.uniform(100, 400, n)
    start_up = rng.uniform(200, 1000, n)

    def build(z):
        is_on = cp.Variable((n, hours), boolean=True)
        started = cp.Variable((n, hours), nonneg=True)
        output = cp.Variable((n, hours), nonneg=True)
        constraints = [
            cp.sum(output, axis=0) == z @ demand,
            is_on <= cp.outer(z, np.ones(hours)),
            output <= cp.multiply(capacity, is_on),
            output >= cp.multiply(0.4 * capacity, is_on),
            started >= is_on - is_on @ np.eye(hours, k=1),
        ]
        cost = cp.sum(fuel @ output + idling @ is_on + start_up @ started)
        return cp.Problem(cp.Minimize(cost), constraints)

    return build


INTEGER_PLAYERS = {"tour": 12, "routing": 10, "lots": 20, "bins": 12, "commitment": 8}
_FAMILIES = community, production, exchange, location, tour, routing, lots, bins, commitment
MODELS = {family.__name__: family for family in _FAMILIES}


def model(family, n, seed):
    return MODELS[family](n, np.random.default_rng([seed, n]))


def equal_savings(game):
    """Each player gets its own worth, and an equal share of the rest."""
    alone = np.array([game.worth([player]) for player in game.players])
    return alone + (game.total - alone.sum()) / game.n
