site_name: bayes_epi
site_description: Bayesian inference on epidemic models
site_dir: build/site
strict: true
exclude_docs: |
  *.py
  __pycache__/
hooks: [docs/site_hooks.py]
validation: { anchors: warn, omitted_files: warn, unrecognized_links: warn }
not_in_nav: chains/README.md

theme: { name: readthedocs, highlightjs: false, navigation_depth: 2 }

markdown_extensions:
  - mkdocs-click
  - toc: { permalink: true, toc_depth: 3 }

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: { warn_missing_types: false, warn_unknown_params: false }
            filters: public
            heading_level: 3
            inherited_members: true
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - Start:
      - index.md
      - other-tools.md
  - Guides:
      - data.md
      - rt.md
      - late-reports.md
      - nowcasts.md
      - mishaps.md
      - positivity.md
      - wastewater.md
      - surveys.md
      - beds.md
      - together.md
      - severity.md
      - variants.md
      - stochastic.md
      - care-home.md
      - superspreading.md
      - outbreak-over.md
      - forecasts.md
      - hubs.md
      - scenarios.md
      - strata.md
      - contacts.md
      - checking.md
      - reports.md
      - batch.md
      - writing-a-model.md
  - Methods:
      - models.md
      - spline.md
      - reporting.md
      - likelihoods.md
      - sampling.md
      - exact.md
      - benchmarks.md
  - Reference:
      - commands.md
      - reference.md
      - chain-format.md
      - architecture.md
