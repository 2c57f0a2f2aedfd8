# The hooks run the tools in .venv, so that they are the versions that CI uses.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: import-layers
        name: import layers
        entry: .venv/bin/lint-imports
        language: system
        files: ^(services/.*\.py|pyproject\.toml)$
        pass_filenames: false
      - id: buf-lint
        name: buf lint
        entry: .venv/bin/buf lint protos
        language: system
        files: ^protos/
        pass_filenames: false
