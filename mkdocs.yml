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
  - index.md
  - Tutorials:
      - tutorials/first-results.md
      - tutorials/by-hand.md
  - How to:
      - how-to/modelling-languages.md
      - how-to/trajectories-and-poses.md
      - how-to/sums-of-squares.md
      - how-to/check-a-proof.md
      - how-to/own-groups.md
      - how-to/plug-in.md
      - how-to/front-end.md
      - how-to/check-a-dispatch.md
      - how-to/hours-and-outages.md
      - how-to/studies.md
      - how-to/objectives.md
      - how-to/controls.md
      - how-to/own-constraints.md
      - how-to/infeasible.md
  - Reference:
      - reference/glossary.md
      - reference/polynomial-optimization.md
      - reference/search.md
      - reference/sums-of-squares.md
      - reference/arrays.md
      - reference/formulas.md
      - reference/functions.md
      - reference/logic.md
      - reference/problem-files.md
      - reference/relaxations.md
      - reference/acopf.md
      - reference/grid-model.md
      - reference/case-files.md
      - reference/other-formats.md
      - reference/solvers.md
      - reference/limits.md
      - reference/certificate-file.md
      - reference/proof-format.md
      - reference/benchmarks.md
      - reference/paper.md
      - reference/comparison.md
      - reference/api.md
  - Explanation:
      - explanation/answers.md
      - explanation/search.md
      - explanation/moments.md
      - explanation/sparsity.md
      - explanation/low-rank.md
      - explanation/branching.md
      - explanation/points.md
      - explanation/certificates.md
      - explanation/grids.md
      - explanation/architecture.md
