# The quick checks of .ci/run. They use the tools of the active environment, so that versions are declared only in
# pyproject.toml.
repos:
  - repo: local
    hooks:
      - id: generate
        name: stubs and tables
        entry: python -m tools.generate
        language: system
        files: ^(robust_filters/(filters/|noise/|engine/options)|tools/|docs/.*\.md|README\.md)
        pass_filenames: false
      - id: ruff-check
        name: ruff check
        entry: ruff check --fix --force-exclude
        language: system
        types_or: [python, pyi, jupyter]
      - id: ruff-format
        name: ruff format
        entry: ruff format --force-exclude
        language: system
        types_or: [python, pyi, jupyter, markdown]
      - id: lint-imports
        name: layers
        entry: lint-imports --no-cache
        language: system
        files: ^(robust_filters/|pyproject\.toml)
        pass_filenames: false
