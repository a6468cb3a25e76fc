# The quick part of `make lint`, with the tools that it installs in .venv.
repos:
  - repo: local
    hooks:
      - id: ruff
        name: Ruff
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: format
        name: Ruff's formatter
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: one-assignment
        name: One assignment a line
        entry: .venv/bin/python tests/one_assignment.py
        language: system
        files: \.(py|pyx|pxi)$
