"""A seeded stress run: `make stress`, or `PYTHONPATH=.:tests python -m stress --help`.

Each seed draws a game (`traits`, `kinds`, `families`) and questions about it (`questions`). The
`checks` put them to the library, and a `trial` compares what comes back with the `truth`, which
`exact` works out in integers. Games too large for that are in `large`.
"""
