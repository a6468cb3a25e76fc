"""The verifiers' own searches of tables, models and auctions."""
