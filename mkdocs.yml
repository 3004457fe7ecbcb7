site_name: popsparse
site_dir: build/site
use_directory_urls: false
strict: true
validation:
  anchors: warn
  omitted_files: warn
theme:
  name: readthedocs
  highlightjs: false
markdown_extensions:
  - tables
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_signature_annotations: true
            separate_signature: true
            show_if_no_docstring: true
            show_source: false
            members_order: source
            filters: ["!^_"]
            docstring_style: numpy
nav:
  - First results: index.md
  - Grids:
      - acopf.md
      - auto.md
      - case-files.md
      - upper-bound.md
      - studies.md
  - Any polynomial problem:
      - polynomial-optimization.md
      - problem-files.md
      - sparsity.md
      - relaxations.md
  - Proofs and solvers:
      - certificates.md
      - solvers.md
      - method.md
  - Figures:
      - benchmarks.md
      - paper.md
      - comparison.md
  - api.md
  - architecture.md
