# The settings of Zensical, which build.py runs.
site_name: fairgym

theme:
  font: false  # or each page would fetch its fonts
  icon:
    logo: lucide/scale
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
extra_css: [site/wide.css]
extra:
  generator: false
  polyfills: [site/iframe-worker.js]

markdown_extensions:
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}
plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          paths: [source]
          options:
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            show_bases: false
            separate_signature: true
            merge_init_into_class: true
            members_order: source
            filters: ["!^_"]
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}

nav:
  - Home: index.md
  - Start: [tutorial.md, concepts.md, benchmark.md, leaderboard.md]
  - Research: [policies.md, training.md, evaluating.md, worst-cases.md, extending.md]
  - Environments: [environments.md, items.md, votes.md, several-items.md, variants.md, reports.md]
  - Real data: [data.md, auditing.md, allocating.md]
  - Findings: [results.md, paper.md, barrier.md]
  - Look up: [reference.md, limits.md, changelog.md, contributing.md]
