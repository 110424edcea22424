site_name: evoeco
site_description: Stochastic eco-evolutionary dynamics
theme:
  name: readthedocs
exclude_docs: |
  /gallery.py
  __pycache__/
validation:
  omitted_files: warn
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            show_source: false
            show_bases: false
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            heading_level: 2
nav:
  - index.md
  - tutorial.md
  - gallery.md
  - How to:
      - how-to/games.md
      - how-to/reactions.md
      - how-to/mutation.md
      - how-to/stepping.md
      - how-to/environments.md
      - how-to/plugins.md
      - how-to/moran.md
      - how-to/sweeps.md
  - Manual:
      - model.md
      - features.md
      - theory.md
      - diffusion.md
      - plots.md
      - trees.md
      - command-line.md
      - files.md
      - other-tools.md
      - warnings.md
      - limits.md
  - Papers:
      - papers/huang-2015.md
      - papers/constable-mckane-2017.md
      - papers/czuppon-gokhale-2018.md
      - papers/park-2019.md
  - API:
      - reference/core.md
      - reference/tools.md
      - reference/plugins.md
  - Project:
      - architecture.md
      - engine.md
      - verification.md
      - performance.md
      - contributing.md
