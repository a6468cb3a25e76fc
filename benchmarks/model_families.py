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


MODELS = {family.__name__: family for family in (community, production, exchange, location)}


def model(family, n, seed):
    return MODELS[family](n, np.random.default_rng([seed, n]))


def equal_savings(game):
    """Each player gets its own worth, and an equal share of the rest."""
    alone = np.array([game.worth([player]) for player in game.players])
    return alone + (game.total - alone.sum()) / game.n
