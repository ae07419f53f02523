site_name: hsijax
strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
exclude_docs: "*.py"

theme:
  font: false # so that the site loads nothing from another host
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - toc: {permalink: true}
  - pymdownx.superfences
  - pymdownx.snippets: {check_paths: true}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            extensions: [docs/signatures.py]
            filters: public
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_signature_annotations: true
            show_labels: false
            show_source: true
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}

nav:
  - Start: index.md
  - The researcher's way: [reproducing.md, equations.md, extending.md, comparing.md, clusters.md]
  - Further experiments: [networks.md, beyond.md, gradients.md, python.md, examples.md]
  - Maps: [first-map.md, own-data.md, page.md, labelling.md, assessing.md, laboratory.md]
  - Explanation:
      - evaluation.md
      - auto.md
      - papers.md
      - methods.md
      - leaderboard.md
      - results.md
      - The papers' tables:
          - papers/li2015.md
          - papers/peng2015.md
          - papers/shang2019.md
          - papers/deshmukh.md
          - papers/barburiceanu2019.md
      - speed.md
  - Reference:
      - command-line.md
      - cubes.md
      - labels.md
      - scenes.md
      - formats.md
      - Python API:
          - api.md
          - reference/workflow.md
          - reference/methods.md
          - reference/core.md
          - reference/spectra.md
          - reference/bands.md
          - reference/features.md
          - reference/kernels.md
          - reference/classifiers.md
          - reference/fusion.md
          - reference/evaluation.md
          - reference/evaluation.splits.md
          - reference/evaluation.acquisition.md
          - reference/evaluation.estimates.md
          - reference/io.md
          - reference/reports.md
          - reference/labeller.md
          - reference/sklearn.md
          - reference/testing.md
          - reference/errors.md
      - glossary.md
