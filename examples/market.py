"""From endowments and utilities to the failure of a trade, its ledger and the Chebyshev core."""

import coreproj
from coreproj.games import Market, utilities

market = Market(
    [[9, 1], [1, 4], [2, 7]],  # grain and wool
    [utilities.cobb_douglas([0.5, 0.5])] * 3,
    players=["Farm", "Mill", "Fold"],
)
game = market.game()

# A trade that wastes nothing, but leaves the mill with most of the gain.
outcome = market.payoffs([[3, 3], [5, 5], [4, 4]])
print(f"Failure of the trade: {coreproj.failure(game, outcome):.4f}")
print(coreproj.project(game, outcome).ledger())
print("Competitive payoffs:", market.competitive_payoffs().round(4))
print(coreproj.chebyshev_core(game))
